"""One configuration through every step of a long series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.reference import PandapowerJudge
from dnr_pymoo.backends.pandapower.solver import Solver
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.solution import JudgedEngine

_VALUES_AT_ONCE = 500_000
_QUIET_SECONDS = 1.5


class Series:
    def __init__(self, network: Network, solver: Solver) -> None:
        assert network.series is not None
        self.network, self.solver, self.steps = network, solver, network.series
        self._known: dict[tuple[bool, bytes], Array] = {}

    @property
    def is_swept(self) -> bool:
        """If not, every step takes a run of the judge."""
        return not self.solver.is_judged and not self.solver.approximated

    def figures(self, opened: Array) -> Array:
        """By step."""
        if (key := (self.is_swept, opened.tobytes())) not in self._known:
            parts, size = [], len(self.steps.hours)
            with tqdm(
                desc="all steps", total=size, unit="step", leave=False, delay=_QUIET_SECONDS, disable=None
            ) as bar:
                for part in self._swept(opened) if self.is_swept else self.judged(opened, np.arange(size)):
                    parts.append(part)
                    bar.update(len(part))
            self._known[key] = np.vstack(parts)
        return self._known[key]

    def judged(self, opened: Array, steps: Array) -> Iterator[Array]:
        network = self.network.on_steps(steps[:1], np.ones(1))
        judge = PandapowerJudge(network)
        engine = JudgedEngine(network, judge, self.solver.limits)
        for step in steps:
            judge.network = replace(network, scenarios=self.steps.some_of(step[None], np.ones(1)))
            yield engine.solve(opened[None])

    def _swept(self, opened: Array) -> Iterator[Array]:
        circuit, scenarios = self.solver.physics.circuit, self.network.scenarios
        assert scenarios is not None
        constant = circuit.power[:, :1] - circuit.per_shape @ scenarios.shapes[:1].T
        for shapes in np.array_split(self.steps.shapes, 1 + len(self.steps.hours) * len(constant) // _VALUES_AT_ONCE):
            powers = self.solver.model.powers(constant + circuit.per_shape @ shapes.T)
            yield self.solver.sweep.solve_steps(opened, powers.transpose(2, 0, 1))
