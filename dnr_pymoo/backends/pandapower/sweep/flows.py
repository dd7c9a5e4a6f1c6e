"""The sweep with the user's own functions: from its voltages to the arrays that they read."""

from functools import cached_property

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.grid import BuiltGrid
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.own_values import with_own_values
from dnr_pymoo.grid.question import Question
from dnr_pymoo.kernels.sweep.batch import NO_EXTRAS, Extras

_VALUES_AT_ONCE = 250_000  # in any one array, unless a single configuration has more


class SweepWithFunctions:
    def __init__(self, question: Question, circuit: Circuit, built: BuiltGrid) -> None:
        self.question = question
        self.circuit = circuit
        self.built = built
        self.engine = SweepEngine(built.grid, question.graph)

    def evaluate(self, opened: Array, extras: Extras = NO_EXTRAS) -> Array:
        if not self.question.functions:
            return self.engine.solve(opened, extras)
        grid = self.built.grid
        at_once = max(_VALUES_AT_ONCE // (len(grid.weights) * max(len(grid.nodes), self.question.found.n_vertices)), 1)
        figures = np.empty((len(opened), self.question.n_figures))
        for start in range(0, len(opened), at_once):
            rows = slice(start, start + at_once)
            some = extras._replace(sites=extras.sites[rows], feeds=extras.feeds[rows])
            plain, voltages = self.engine.solve_with_voltages(opened[rows], some)
            fields = SweptFields(self, opened[rows], voltages)
            figures[rows] = with_own_values(self.question, opened[rows], plain, fields)
        return figures


class SweptFields:
    """Those of a `PowerFlow`, for a batch. The voltages are by row, load case and node."""

    def __init__(self, sweep: SweepWithFunctions, opened: Array, voltages: Array) -> None:
        self._graph = sweep.question.graph
        self._circuit = sweep.circuit
        self._built = sweep.built
        self._opened = opened
        self._voltages = voltages
        self._lines = sweep.circuit.case.first.get("line", 0) + np.arange(self._graph.wiring.n_lines)

    def __call__(self, name: str, rows: Array | slice) -> Array:
        return getattr(self, name)()[rows]

    def vm_pu(self) -> Array:
        voltages = self._at(self._circuit.case.node_of_bus)
        return np.sqrt(voltages.real**2 + voltages.imag**2)

    def i_ka(self) -> Array:
        case = self._circuit.case
        base_ka = self._circuit.base_mva / (np.sqrt(3) * case.kv[case.ends[self._lines]])
        return (abs(self._currents) * base_ka).max(axis=-1)

    def p_mw(self) -> Array:
        return self._power_mva.real

    def q_mvar(self) -> Array:
        return self._power_mva.imag

    def loading_percent(self) -> Array:
        ratings = self._circuit.ratings[self._circuit.ratings["rated"] < len(self._lines)]
        lines = ratings["rated"]
        carried = abs(
            self._currents[:, :, lines] * np.where(ratings["by_power"][:, None], self._ends[:, :, lines], 1.0)
        )
        loading = np.full(self._currents.shape[:-1], np.nan)
        loading[:, :, lines] = (carried * ratings["scale"]).max(axis=-1)
        return loading

    def _at(self, radial_nodes: Array) -> Array:
        node = self._built.node_of_radial[radial_nodes]
        voltages = self._voltages[:, :, np.maximum(node, 0)]
        source_vm = np.where(node == 0, self._built.radial.source_vm[radial_nodes], np.nan)
        voltages[:, :, node <= 0] = source_vm[node <= 0]
        return voltages

    @cached_property
    def _ends(self) -> Array:
        """The voltages at both ends of each line, and 0 where the line is open as a whole, or dead."""
        grid, branch = self._built.grid, self._built.branch_of[self._lines]
        is_open = np.zeros((len(self._opened), len(grid.branches) + 1), bool)
        is_open[:, grid.branch_of_edge] = self._graph.really_open(self._opened)
        is_open[:, -1] = True
        is_out = is_open[:, branch] | ~self._circuit.case.in_service[self._lines]
        voltages = self._at(self._built.radial.ends[self._lines])
        return np.where(is_out[:, None, :, None] | np.isnan(voltages).any(axis=-1, keepdims=True), 0.0, voltages)

    @cached_property
    def _currents(self) -> Array:
        admittance = self._circuit.case.admittance[self._lines].reshape(-1, 2, 2)
        return admittance[:, :, 0] * self._ends[..., :1] + admittance[:, :, 1] * self._ends[..., 1:]

    @cached_property
    def _power_mva(self) -> Array:
        return self._circuit.base_mva * self._ends[..., 0] * self._currents[..., 0].conj()
