"""The compiled engine: every feeder of every configuration through the backward/forward sweep."""

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import LOADING_PERCENT, N_FIGURES, UNSOLVED, VM_MAX_PU, VM_MIN_PU
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.compiling import entry, inlined
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import Workspace, Workspaces, solve_feeder

_NO_POWERS = np.empty((0, 0, 0))


class SweepEngine:
    def __init__(self, grid: Grid, graph: SwitchGraph) -> None:
        self.grid, self.graph, self._spaces = grid, graph, Workspaces(grid)

    def solve(self, opened: Array) -> Array:
        return self._run(opened, _NO_POWERS)

    def solve_steps(self, opened: Array, powers: Array) -> Array:
        """The figures of one row of open edges at each step. `powers` are by step, real or reactive, and node."""
        one = {"power": np.empty((*powers.shape[1:], 1)), "weights": self.grid.weights.sum(keepdims=True)}
        engine = SweepEngine(self.grid._replace(**one), self.graph)
        return engine._run(np.tile(opened, (len(powers), 1)), np.ascontiguousarray(powers))

    def changes(self, closed: Array, swaps: Array) -> Array:
        """How each swap, of an open edge for a closed one, changes the summed figures. Only its feeders are swept."""
        grid, opened = self.grid, np.flatnonzero(~closed).astype(INDEX)
        ends = np.column_stack([grid.branches["start"], grid.branches["end"]])[: grid.taps["first"].min(initial=2**31)]
        inner = np.delete(ends, grid.branch_of_edge[opened], axis=0)
        part, wanted = components(len(grid.nodes), inner[inner.all(axis=1)]), ends[grid.branch_of_edge[swaps[:, 0]]]
        is_near = (part[grid.heads["node"]] == part[wanted][:, :, None]).any(axis=1)
        is_near = np.logical_or.reduceat(is_near, grid.first_head[:-1], axis=1)
        rows = np.tile(opened, (2, len(swaps), 1))
        rows[1, np.arange(len(swaps)), np.searchsorted(opened, swaps[:, 0])] = swaps[:, 1]
        before, after = (self._sweep(own, _NO_POWERS, np.ascontiguousarray(is_near)) for own in rows)
        return after - before

    def _run(self, opened: Array, powers: Array) -> Array:
        if len(spare := self.graph.spare_edges) and opened.size:
            opened = np.hstack([opened, np.where(self.graph.idle(opened), spare, opened[:, :1]).astype(INDEX)])
        return self._sweep(opened, powers, np.ones((0, 0), bool))

    def _sweep(self, opened: Array, powers: Array, wanted: Array) -> Array:
        """`wanted` is by row and feeder, or empty for all."""
        figures, closed = np.empty((len(opened), N_FIGURES)), np.ones(len(self.grid.branches), bool)
        _solve(self.grid, opened, powers, wanted, closed, self._spaces.new(), np.empty(N_FIGURES), figures)
        return figures


@inlined
def _combine(total: Array, part: Array) -> None:
    for figure in range(N_FIGURES):
        if figure == VM_MIN_PU:
            total[figure] = min(total[figure], part[figure])
        elif figure in (VM_MAX_PU, LOADING_PERCENT):
            total[figure] = max(total[figure], part[figure])
        else:
            total[figure] += part[figure]


@entry
def _solve(
    grid: Grid,
    opened: Array,
    powers: Array,
    wanted: Array,
    closed: Array,
    space: Workspace,
    part: Array,
    figures: Array,
) -> None:
    for row in range(len(opened)):
        for node in range(powers.shape[2]):
            grid.power[0, node, 0], grid.power[1, node, 0] = powers[row, 0, node], powers[row, 1, node]
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = False
        for figure in range(N_FIGURES):
            figures[row, figure] = grid.at_sources[figure]
        for feeder in range(len(grid.first_head) - 1):
            if len(wanted) and not wanted[row, feeder]:
                continue
            if solve_feeder(grid, closed, feeder, space, part) == 0:
                for figure in range(N_FIGURES):
                    figures[row, figure] = UNSOLVED[figure]
                break
            _combine(figures[row], part)
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = True
