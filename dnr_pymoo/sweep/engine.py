"""The compiled engine: every feeder of every configuration through the backward/forward sweep."""

import numpy as np

from dnr_pymoo.compiled import INDEX, Array, entry, inlined, signed
from dnr_pymoo.sweep.arrays import Grid
from dnr_pymoo.sweep.feeder import Slots, new_slots, solve_feeder
from dnr_pymoo.sweep.figures import LOADING_PERCENT, N_FIGURES, UNSOLVED, VM_MAX_PU, VM_MIN_PU
from dnr_pymoo.switching.graph import SwitchGraph


class SweepEngine:
    def __init__(self, grid: Grid, graph: SwitchGraph) -> None:
        self.grid, self.graph = grid, graph

    def solve(self, opened: Array) -> Array:
        if len(spare := self.graph.spare_edges) and opened.size:
            opened = np.hstack([opened, np.where(self.graph.idle(opened), spare, opened[:, :1]).astype(INDEX)])
        figures = np.empty((len(opened), N_FIGURES))
        closed = np.ones(len(self.grid.branches), bool)
        _solve(self.grid, opened, closed, new_slots(self.grid), np.empty(N_FIGURES), figures)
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
def _solve(grid: Grid, opened: Array, closed: Array, slots: Slots, part: Array, figures: Array) -> None:
    for row in range(len(opened)):
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = False
        for figure in range(N_FIGURES):
            figures[row, figure] = grid.at_sources[figure]
        for feeder in range(signed(grid.nodes[0].end_arc)):
            if solve_feeder(grid, closed, feeder, slots, part) == 0:
                for figure in range(N_FIGURES):
                    figures[row, figure] = UNSOLVED[figure]
                break
            _combine(figures[row], part)
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = True
