"""The power flow of one feeder."""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.compiled import Array, inlined, kernel, unsigned
from dnr_pymoo.sweep.arrays import Grid
from dnr_pymoo.sweep.compensation import System, new_system
from dnr_pymoo.sweep.figures import LOSS_KW, UNSOLVED, VM_MIN_PU
from dnr_pymoo.sweep.iteration import iterate
from dnr_pymoo.sweep.measure import conclude, gather, measure_plain
from dnr_pymoo.sweep.one_by_one import solve_one_by_one
from dnr_pymoo.sweep.slots import Slots, lay_out, new_slots, refer_to_source, swing


class Workspace(NamedTuple):
    slots: Slots
    system: System


def new_workspace(grid: Grid) -> Workspace:
    return Workspace(new_slots(grid), new_system(grid))


@inlined
def _solve_at_once(grid: Grid, slots: Slots, feeder: int, count: int, figures: Array) -> float:
    cases, start = len(grid.weights), grid.branches[slots.tree[1].branch].source_vm if grid.plain else 1.0
    if not grid.plain:
        refer_to_source(grid, slots.tree, count)
    for slot in range(count):
        node = slots.tree[slot].node
        for case in range(cases):
            at = unsigned(slot * cases + case)
            slots.p[at], slots.q[at] = grid.power[0, node, case], grid.power[1, node, case]
            slots.e[at], slots.f[at] = start * swing(grid, feeder, case), 0.0
    if not iterate(slots, count, cases, grid.plain):
        return np.nan
    if not grid.plain:
        return gather(grid, slots, count, 0, cases)
    measure_plain(grid, slots, count, cases, figures)
    return figures[LOSS_KW]


@kernel
def solve_feeder(grid: Grid, closed: Array, feeder: int, space: Workspace, figures: Array) -> int:
    """Write the feeder's figures and return its number of slots: 1 if its head is open, 0 without a solution."""
    for figure in range(len(figures)):
        figures[figure] = np.inf if figure == VM_MIN_PU else 0.0
    slots = space.slots
    count = lay_out(grid, closed, feeder, slots.tree)
    if count == 1:
        return 1
    if grid.one_by_one:
        figures[LOSS_KW] = solve_one_by_one(grid, slots, space.system, feeder, count)
    else:
        figures[LOSS_KW] = _solve_at_once(grid, slots, feeder, count, figures)
    if not grid.plain:
        conclude(grid, slots, count, figures)
    if math.isfinite(figures[LOSS_KW]):
        return count
    for figure in range(len(figures)):
        figures[figure] = UNSOLVED[figure]
    return 0
