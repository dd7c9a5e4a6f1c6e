"""The load cases of a feeder one after the other, for grids with loops, generators, tap changers or varying loads."""

import math

import numpy as np

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.compensation import (
    System,
    add_currents,
    correct,
    find_unknowns,
    hold_at_limits,
    prepare,
    turn_generators,
)
from dnr_pymoo.kernels.sweep.iteration import MOST_SWEEPS, SETTLED, sweep_one_case
from dnr_pymoo.kernels.sweep.measure import gather, square
from dnr_pymoo.kernels.sweep.slots import Slots, refer_to_source, slot_of, swing

_PATIENCE = 8  # sweeps without a smaller change
_MOST_TAP_STEPS = 30  # pandapower's


@inlined
def _draw(grid: Grid, slots: Slots, system: System, count: int, case: int) -> None:
    """I = conj(S / V) + y V, where S has shares that follow |V| and |V|²."""
    for slot in range(1, count):
        link = slots.tree[slot]
        voltage = complex(slots.e[slot], slots.f[slot])
        p, q = grid.power[0, link.node, case], grid.power[1, link.node, case]
        vm_squared = square(voltage)
        if len(grid.shares):
            vm = link.scale * math.sqrt(vm_squared)
            shares = grid.shares[link.node]
            p *= 1.0 + shares[0] * (vm - 1.0) + shares[1] * (vm * vm - 1.0)
            q *= 1.0 + shares[2] * (vm - 1.0) + shares[3] * (vm * vm - 1.0)
        system.drawn[slot] = (complex(p / vm_squared, -q / vm_squared) + link.shunt) * voltage


@kernel
def _iterate(grid: Grid, slots: Slots, system: System, count: int, case: int, size: int) -> bool:
    """Each correction is swept with the same load currents, so that the loads never see the loops cut."""
    least = np.inf
    waited = 0
    for _ in range(MOST_SWEEPS):
        _draw(grid, slots, system, count, case)
        turn_generators(grid, slots, system, size)
        change = 0.0
        for corrected in range(2 if size else 1):
            if corrected:
                correct(grid, slots, system, size)
            for slot in range(count):
                slots.a[slot], slots.b[slot] = system.drawn[slot].real, system.drawn[slot].imag
            add_currents(slots, system, size)
            change += sweep_one_case(slots, count)
        if change < SETTLED**2:
            return True
        least, waited = (change, 0) if change < least else (least, waited + 1)
        if waited > _PATIENCE:
            return False
    return False


@kernel
def _move_taps(grid: Grid, slots: Slots, count: int, reset: bool) -> bool:
    """One step of each tap changer whose voltage is out of its band, or back to the start. Did any move?

    Each position is a branch of its own, from `first`, which gives the lowest voltage, to `last`.
    """
    moved = False
    for tap in grid.taps:
        watched = slot_of(slots, count, signed(tap.node))
        ends = grid.branches[tap.branch]
        vm = slots.tree[watched].scale * math.sqrt(slots.e[watched] ** 2 + slots.f[watched] ** 2)
        step = signed(vm < tap.low) - signed(vm > tap.high) if watched else 0  # 1, -1, or 0 within the band
        for node in (ends.start, ends.end):
            slot = slot_of(slots, count, signed(node))
            now = signed(slots.tree[slot].branch)
            if slot and (now == tap.branch or tap.first <= now <= tap.last):
                slots.tree[slot].branch = tap.stored if reset else min(max(now + step, tap.first), tap.last)
                moved |= slots.tree[slot].branch != now
    return moved


@kernel
def _solve_case(grid: Grid, slots: Slots, system: System, count: int, case: int, start: float) -> bool:
    for slot in range(count):
        slots.e[slot], slots.f[slot] = start, 0.0
    for step in range(_MOST_TAP_STEPS + 2):
        if not _move_taps(grid, slots, count, step == 0) and step:
            return True
        refer_to_source(grid, slots.tree, count)
        size = find_unknowns(grid, slots, system, count)
        is_changed = True
        while is_changed:
            if size:
                prepare(grid, slots, system, size)
            if not _iterate(grid, slots, system, count, case, size):
                return False
            is_changed = hold_at_limits(grid, slots, system, size)
    return False


@kernel
def solve_one_by_one(grid: Grid, slots: Slots, system: System, feeder: int, count: int) -> float:
    """The loss, or NaN. The currents are left where a sweep of all cases at once would leave them."""
    cases = len(grid.weights)
    loss = 0.0
    for slot in range(count):
        slots.worst[slots.tree[slot].node].slot = slot
    for case in range(cases):
        if not _solve_case(grid, slots, system, count, case, swing(grid, feeder, case)):
            return np.nan
        loss += gather(grid, slots, count, case, 1)
        for slot in range(count):
            slots.last_e[slot * cases + case], slots.last_f[slot * cases + case] = slots.a[slot], slots.b[slot]
    for at in range(count * cases):
        slots.a[at], slots.b[at] = slots.last_e[at], slots.last_f[at]
    return loss
