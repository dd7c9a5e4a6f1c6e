"""The compiled sweep, set up for one grid."""

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import FLAWLESS, N_FIGURES
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.exchanges import swapped
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.batch import NO_EXTRAS, Extras, solve_batch
from dnr_pymoo.kernels.sweep.best_case import bound_batch
from dnr_pymoo.kernels.sweep.feeder import new_workspace
from dnr_pymoo.kernels.sweep.slots import new_slots


class SweepEngine:
    def __init__(self, grid: Grid, graph: SwitchGraph) -> None:
        self.grid = grid
        self.graph = graph

    def at(self, power: Array, shares: Array) -> "SweepEngine":
        """For other load cases. `power` is by real or reactive, node and case."""
        weights = self.grid.weights.sum() * shares
        return SweepEngine(self.grid._replace(power=np.ascontiguousarray(power), weights=weights), self.graph)

    def solve(self, opened: Array, extras: Extras = NO_EXTRAS) -> Array:
        engine = (
            SweepEngine(self.grid._replace(power=self.grid.power.copy()), self.graph) if len(extras.sites) else self
        )
        return engine._sweep(self.graph.with_idle_spares(opened), extras)

    def solve_with_voltages(self, opened: Array, extras: Extras = NO_EXTRAS) -> tuple[Array, Array]:
        """The figures, and the complex voltages by row, load case and node. Those of dead nodes are NaN."""
        grid = self.grid
        voltages = np.full((len(opened), len(grid.weights), len(grid.nodes)), np.nan, complex)
        if not grid.one_by_one or len(grid.weights) == 1:
            return self.solve(opened, extras._replace(voltages=voltages)), voltages
        for case in range(len(grid.weights)):
            alone = self.at(grid.power[:, :, [case]], np.ones(1))
            voltages[:, [case]] = alone.solve_with_voltages(opened, extras)[1]
        return self.solve(opened, extras), voltages

    def solve_steps(self, opened: Array, powers: Array, extras: Extras = NO_EXTRAS) -> Array:
        """The figures of one row of open edges at each step. `powers` are by step, real or reactive, and node."""
        engine = self.at(np.empty((*powers.shape[1:], 1)), np.ones(1))
        rows = np.tile(self.graph.with_idle_spares(opened[None]), (len(powers), 1))
        return engine._sweep(rows, extras._replace(powers=np.ascontiguousarray(powers)))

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
        extras = NO_EXTRAS._replace(wanted=wanted)
        return self._sweep(swapped(opened, swaps), extras) - self._sweep(np.tile(opened, (len(swaps), 1)), extras)

    def _sweep(self, opened: Array, extras: Extras) -> Array:
        figures = np.empty((len(opened), N_FIGURES))
        closed = np.ones(len(self.grid.branches), bool)
        solve_batch(self.grid, opened, extras, closed, new_workspace(self.grid), np.empty(N_FIGURES), figures)
        return figures
