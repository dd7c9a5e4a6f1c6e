"""What no solution of a radial configuration can beat, for those on which the sweep does not settle.

A branch carries at least the power S of all that lies behind it, as losses only add to that. With v a squared voltage,
v is then at most v_parent - 2 (r P + x Q), and the branch loses at least r |S|² / v (Baran and Wu 1989; Low 2014).
It holds for constant powers and for r, x ≥ 0. A shunt counts as if its voltage were `_HIGHEST_PU` or 0.
"""

import math

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, UNDERVOLTAGE, UNSOLVED, UNSOLVED_VIOLATION
from dnr_pymoo.kernels.compiling import entry, kernel
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.slots import Slots, lay_out, refer_to_source

_HIGHEST_PU = 1.5


@kernel
def _add_least_flows(grid: Grid, slots: Slots, count: int, case: int) -> None:
    """Into p and q."""
    tree = slots.tree
    for slot in range(1, count):
        highest = (_HIGHEST_PU / tree[slot].scale) ** 2
        slots.p[slot] = grid.power[0, tree[slot].node, case] + min(tree[slot].shunt.real, 0.0) * highest
        slots.q[slot] = grid.power[1, tree[slot].node, case] + min(-tree[slot].shunt.imag, 0.0) * highest
    for slot in range(count - 1, 0, -1):
        slots.p[tree[slot].parent] += slots.p[slot]
        slots.q[tree[slot].parent] += slots.q[slot]


@kernel
def _bound_feeder(grid: Grid, slots: Slots, count: int, figures: Array) -> None:
    tree, squared = slots.tree, slots.e
    refer_to_source(grid, tree, count)
    squared[0] = 1.0
    for slot in range(1, count):
        slots.worst[slot].lowest = np.inf
    for case in range(len(grid.weights)):
        _add_least_flows(grid, slots, count, case)
        for slot in range(1, count):
            branch, p, q = tree[slot], slots.p[slot], slots.q[slot]
            squared[slot] = squared[branch.parent] - 2 * (branch.r * p + branch.x * q)
            if squared[slot] <= 0.0:
                figures[UNDERVOLTAGE] = UNSOLVED_VIOLATION
                return
            figures[LOSS_KW] += grid.weights[case] * branch.r * (max(p, 0.0) ** 2 + max(q, 0.0) ** 2) / squared[slot]
            slots.worst[slot].lowest = min(slots.worst[slot].lowest, squared[slot])
    for slot in range(1, count):
        node = grid.nodes[tree[slot].node]
        vm_pu = tree[slot].scale * math.sqrt(slots.worst[slot].lowest)
        if node.is_bus and vm_pu < node.low:
            figures[UNDERVOLTAGE] += 1.0 - vm_pu / node.low


@entry
def bound_batch(grid: Grid, opened: Array, closed: Array, slots: Slots, figures: Array) -> None:
    """Add the least loss and the least undervoltage to each row of `figures`."""
    for row in range(len(opened)):
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = False
        for feeder in range(len(grid.first_head) - 1):
            _bound_feeder(grid, slots, lay_out(grid, closed, feeder, slots.tree), figures[row])
        if figures[row, UNDERVOLTAGE] >= UNSOLVED_VIOLATION:
            for figure in range(len(UNSOLVED)):
                figures[row, figure] = UNSOLVED[figure]
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = True
