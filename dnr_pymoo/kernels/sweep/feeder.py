"""The power flow of one feeder."""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, UNSOLVED, VM_MIN_PU
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, unsigned
from dnr_pymoo.kernels.quick_compiler.linking import address_of, call_at
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.compensation import System, new_system
from dnr_pymoo.kernels.sweep.iteration import iterate
from dnr_pymoo.kernels.sweep.measure import conclude, gather, measure_plain
from dnr_pymoo.kernels.sweep.one_by_one import solve_one_by_one
from dnr_pymoo.kernels.sweep.slots import Slots, lay_out, new_slots, refer_to_source, swing


class Workspace(NamedTuple):
    slots: Slots
    system: System
    method: int  # the address of the kernel for this kind of grid, which is compiled once and only if it is needed


def unbound_workspace(grid: Grid) -> Workspace:
    """It has the type of every workspace, and can solve nothing."""
    return Workspace(new_slots(grid), new_system(grid), 0)


class Workspaces:
    """A new one for each call, so that threads can share a grid."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._method = grid, 0

    def new(self) -> Workspace:
        grid, space = self._grid, unbound_workspace(self._grid)
        address = _plain if grid.plain else _one_by_one if grid.one_by_one else _referred
        self._method = self._method or address(grid, space, np.empty(0))
        return Workspace(space.slots, space.system, self._method)

    def __reduce__(self) -> tuple[type, tuple[Grid]]:
        return Workspaces, (self._grid,)  # an address means nothing in another process


@entry
def _plain(grid: Grid, space: Workspace, figures: Array) -> int:
    return address_of(_solve_plain, (grid, space, 0, 0, figures))


@entry
def _referred(grid: Grid, space: Workspace, figures: Array) -> int:
    return address_of(_solve_referred, (grid, space, 0, 0, figures))


@entry
def _one_by_one(grid: Grid, space: Workspace, figures: Array) -> int:
    return address_of(_solve_one_by_one, (grid, space, 0, 0, figures))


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
def _solve_plain(grid: Grid, space: Workspace, feeder: int, count: int, figures: Array) -> None:
    slots, cases = space.slots, len(grid.weights)
    _start(grid, slots, feeder, count, grid.branches[slots.tree[1].branch].source_vm)
    if iterate(slots, count, cases, True):
        measure_plain(grid, slots, count, cases, figures)


@kernel
def _solve_referred(grid: Grid, space: Workspace, feeder: int, count: int, figures: Array) -> None:
    slots, cases = space.slots, len(grid.weights)
    refer_to_source(grid, slots.tree, count)
    _start(grid, slots, feeder, count, 1.0)
    if iterate(slots, count, cases, False):
        figures[LOSS_KW] = gather(grid, slots, count, 0, cases)
        conclude(grid, slots, count, figures)


@kernel
def _solve_one_by_one(grid: Grid, space: Workspace, feeder: int, count: int, figures: Array) -> None:
    figures[LOSS_KW] = solve_one_by_one(grid, space.slots, space.system, feeder, count)
    conclude(grid, space.slots, count, figures)


@kernel
def solve_feeder(grid: Grid, closed: Array, feeder: int, space: Workspace, figures: Array) -> int:
    """Write the feeder's figures and return its number of slots: 1 if its head is open, 0 without a solution."""
    for figure in range(len(figures)):
        figures[figure] = np.inf if figure == VM_MIN_PU else 0.0
    count = lay_out(grid, closed, feeder, space.slots.tree)
    if count == 1:
        return 1
    figures[LOSS_KW] = np.nan
    call_at(space.method, (grid, space, feeder, count, figures))
    if math.isfinite(figures[LOSS_KW]):
        return count
    for figure in range(len(figures)):
        figures[figure] = UNSOLVED[figure]
    return 0
