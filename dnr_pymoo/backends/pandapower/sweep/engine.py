"""The compiled sweep, set up for one grid."""

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import FLAWLESS, N_FIGURES
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.exchanges import swapped
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.batch import solve_batch
from dnr_pymoo.kernels.sweep.best_case import bound_batch
from dnr_pymoo.kernels.sweep.feeder import new_workspace
from dnr_pymoo.kernels.sweep.slots import new_slots

_NO_POWERS = np.empty((0, 0, 0))
_ALL_FEEDERS = np.ones((0, 0), bool)


class SweepEngine:
    def __init__(self, grid: Grid, graph: SwitchGraph) -> None:
        self.grid = grid
        self.graph = graph

    def solve(self, opened: Array) -> Array:
        return self._sweep(self.graph.with_idle_spares(opened), _NO_POWERS, _ALL_FEEDERS)

    def solve_steps(self, opened: Array, powers: Array) -> Array:
        """The figures of one row of open edges at each step. `powers` are by step, real or reactive, and node."""
        one_case = {"power": np.empty((*powers.shape[1:], 1)), "weights": self.grid.weights.sum(keepdims=True)}
        engine = SweepEngine(self.grid._replace(**one_case), self.graph)
        rows = np.tile(self.graph.with_idle_spares(opened[None]), (len(powers), 1))
        return engine._sweep(rows, np.ascontiguousarray(powers), _ALL_FEEDERS)

    def best_case(self, opened: Array) -> Array:
        """Figures that no solution can beat. They are flawless where the argument of `bound_batch` does not hold."""
        grid, branches = self.grid, self.grid.branches
        figures = np.tile(grid.at_sources, (len(opened), 1))
        shunts = np.concatenate([branches["start_shunt"].real, branches["end_shunt"].real, grid.nodes["lossy"]])
        if grid.one_by_one or min(branches["r"].min(), branches["x"].min(), shunts.min()) < -1e-12:
            figures[:] = FLAWLESS
        else:
            closed = np.ones(len(branches), bool)
            bound_batch(grid, self.graph.with_idle_spares(opened), closed, new_slots(grid), figures)
        return figures

    def changes(self, closed: Array, swaps: Array) -> Array:
        """How each swap, of an open edge for a closed one, changes the summed figures. Only its feeders are swept."""
        grid = self.grid
        opened = np.flatnonzero(~closed).astype(INDEX)
        ends = np.column_stack([grid.branches["start"], grid.branches["end"]])[: grid.taps["first"].min(initial=2**31)]
        inner = np.delete(ends, grid.branch_of_edge[opened], axis=0)
        part = components(len(grid.nodes), inner[inner.all(axis=1)])
        closing = ends[grid.branch_of_edge[swaps[:, 0]]]
        is_near = (part[grid.heads["node"]] == part[closing][:, :, None]).any(axis=1)
        wanted = np.ascontiguousarray(np.logical_or.reduceat(is_near, grid.first_head[:-1], axis=1))
        before = self._sweep(np.tile(opened, (len(swaps), 1)), _NO_POWERS, wanted)
        return self._sweep(swapped(opened, swaps), _NO_POWERS, wanted) - before

    def _sweep(self, opened: Array, powers: Array, wanted: Array) -> Array:
        figures = np.empty((len(opened), N_FIGURES))
        closed = np.ones(len(self.grid.branches), bool)
        solve_batch(self.grid, opened, powers, wanted, closed, new_workspace(self.grid), np.empty(N_FIGURES), figures)
        return figures
