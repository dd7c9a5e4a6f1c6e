"""All that is built once from a net's electrical data, and that searches with any seed or limits can share."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.converted_case import StepSolver, suits
from dnr_pymoo.backends.pandapower.reference import PandapowerJudge
from dnr_pymoo.backends.pandapower.sweep.circuit import build_circuit, unmodelled
from dnr_pymoo.backends.pandapower.sweep.controls import approximated
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.solution import Judge, Solution
from dnr_pymoo.grid.switching.wiring import Id

_REMEMBERED_VALUES = 4_000_000


class Physics:
    least_gain_kw = 0.0  # what an operation must earn in any case

    def __init__(self, network: Network) -> None:
        self._most = max(_REMEMBERED_VALUES // (network.found.n_vertices * len(network.case_weights)), 3)
        self._solutions: OrderedDict[Hashable, Solution | None] = OrderedDict()
        self._steps: StepSolver | None = None
        self._everything = np.ones(network.graph.wiring.n_vertices, bool)
        self._build(network)

    def _build(self, network: Network) -> None:
        self.judge: Judge = PandapowerJudge(network)
        self.circuit, self.unmodelled = build_circuit(network), unmodelled(network)
        self.approximated = approximated(network.net) if network.controls else []
        if not self.unmodelled and suits(network, self.circuit):
            self._steps = StepSolver(network, self.circuit)

    def solve(self, open_elements: frozenset[Id]) -> Solution | None:
        """The judge's solution of a state, which is remembered."""
        return self._remembered(open_elements, lambda: self.judge.run(open_elements))

    def solve_feeders(self, open_elements: frozenset[Id], wanted: Array) -> Solution | None:
        """A solution that holds at least the feeders of the `wanted` vertices."""
        steps, key = self._steps, (open_elements, np.packbits(wanted).tobytes())
        if steps is None or open_elements in self._solutions:
            return self.solve(open_elements)
        return self._remembered(key, lambda: steps.run(open_elements, wanted)) or self.solve(open_elements)

    def solve_quickly(self, open_elements: frozenset[Id]) -> Solution | None:
        """Of the whole network, by the quickest way."""
        return self.solve_feeders(open_elements, self._everything)

    def _remembered(self, key: Hashable, solve: Callable[[], Solution | None]) -> Solution | None:
        try:
            solution = self._solutions.pop(key)
        except KeyError:
            solution = solve()
        self._solutions[key] = solution
        if len(self._solutions) > self._most:
            self._solutions.popitem(last=False)
        return solution

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solutions": OrderedDict()}
