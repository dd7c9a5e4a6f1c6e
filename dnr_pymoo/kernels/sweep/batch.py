"""Every feeder of every configuration of a batch through the sweep."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOADING_PERCENT, N_FIGURES, UNSOLVED, VM_MAX_PU, VM_MIN_PU
from dnr_pymoo.kernels.compiling import entry, inlined
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import Workspace, solve_feeder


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
def solve_batch(
    grid: Grid,
    opened: Array,
    powers: Array,
    wanted: Array,
    closed: Array,
    space: Workspace,
    part: Array,
    figures: Array,
) -> None:
    """Each row may have `powers` of its own, and `wanted` feeders. Where those are empty, the grid's all count."""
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
