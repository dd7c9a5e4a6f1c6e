"""The power flow of one feeder."""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, UNSOLVED, VM_MIN_PU
from dnr_pymoo.kernels.compiling import inlined, kernel, unsigned
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.compensation import System, new_system
from dnr_pymoo.kernels.sweep.iteration import iterate
from dnr_pymoo.kernels.sweep.measure import conclude, gather, measure_plain
from dnr_pymoo.kernels.sweep.one_by_one import solve_one_by_one
from dnr_pymoo.kernels.sweep.slots import Slots, lay_out, new_slots, refer_to_source, swing


class Workspace(NamedTuple):
    slots: Slots
    system: System | None  # None spares the compiler all that only a grid with loops, generators or taps needs


def new_workspace(grid: Grid) -> Workspace:
    """Each call takes a new one, so that threads can share a grid."""
    return Workspace(new_slots(grid), new_system(grid) if grid.one_by_one else None)


@inlined
def _start(grid: Grid, slots: Slots, feeder: int, count: int, voltage: float) -> None:
    cases = len(grid.weights)
    for slot in range(count):
        node = slots.tree[slot].node
        for case in range(cases):
            at = unsigned(slot * cases + case)
            slots.p[at], slots.q[at] = grid.power[0, node, case], grid.power[1, node, case]
            slots.e[at], slots.f[at] = voltage * swing(grid, feeder, case), 0.0


@kernel
def _solve_all_cases_at_once(grid: Grid, slots: Slots, feeder: int, count: int, figures: Array) -> None:
    cases = len(grid.weights)
    voltage = grid.branches[slots.tree[1].branch].source_vm
    if not grid.plain:
        refer_to_source(grid, slots.tree, count)
        voltage = 1.0
    _start(grid, slots, feeder, count, voltage)
    if not iterate(slots, count, cases, grid.plain):
        return
    if grid.plain:
        measure_plain(grid, slots, count, cases, figures)
    else:
        figures[LOSS_KW] = gather(grid, slots, count, 0, cases)
        conclude(grid, slots, count, figures)


@inlined
def _solve(grid: Grid, slots: Slots, system: System | None, feeder: int, count: int, figures: Array) -> None:
    if system is None:
        _solve_all_cases_at_once(grid, slots, feeder, count, figures)
    else:
        figures[LOSS_KW] = solve_one_by_one(grid, slots, system, feeder, count)
        conclude(grid, slots, count, figures)


@kernel
def solve_feeder(grid: Grid, closed: Array, feeder: int, space: Workspace, figures: Array) -> int:
    """Write the feeder's figures and return its number of slots: 1 if its head is open, 0 without a solution."""
    for figure in range(len(figures)):
        figures[figure] = np.inf if figure == VM_MIN_PU else 0.0
    count = lay_out(grid, closed, feeder, space.slots.tree)
    if count == 1:
        return 1
    figures[LOSS_KW] = np.nan
    _solve(grid, space.slots, space.system, feeder, count, figures)
    if math.isfinite(figures[LOSS_KW]):
        return count
    for figure in range(len(figures)):
        figures[figure] = UNSOLVED[figure]
    return 0
