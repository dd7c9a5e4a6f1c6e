"""The backward/forward sweep of a radial feeder with constant powers, in all load cases at once."""

import numpy as np

from dnr_pymoo.kernels.compiling import inlined, kernel, summing, unsigned
from dnr_pymoo.kernels.sweep.slots import Slots

# The largest change of a voltage in the last sweep. It leaves losses and voltages within about 1e-7.
SETTLED = 2e-8
MOST_SWEEPS = 400


@inlined
def _draw_currents(slots: Slots, count: int, cases: int, plain: bool) -> None:
    """I = conj(S / V) + y V."""
    tree, p, q, e, f, a, b = slots.tree, slots.p, slots.q, slots.e, slots.f, slots.a, slots.b
    for at in range(unsigned(cases), unsigned(count * cases)):
        inverse = 1.0 / (e[at] * e[at] + f[at] * f[at])
        a[at] = (p[at] * e[at] + q[at] * f[at]) * inverse
        b[at] = (p[at] * f[at] - q[at] * e[at]) * inverse
    if not plain:
        for slot in range(1, count):
            shunt = tree[slot].shunt
            for at in range(unsigned(slot * cases), unsigned((slot + 1) * cases)):
                a[at] += shunt.real * e[at] - shunt.imag * f[at]
                b[at] += shunt.real * f[at] + shunt.imag * e[at]


@inlined
def sweep_one_case(slots: Slots, count: int) -> float:
    """Add the currents towards the source, drop V = V_parent - z J away from it, and return the largest change."""
    tree, e, f, a, b = slots.tree, slots.e, slots.f, slots.a, slots.b
    for back in range(2, count):
        slot = unsigned(count + 1 - back)
        parent = tree[slot].parent
        a[parent] += a[slot]
        b[parent] += b[slot]
    change = 0.0
    for slot in range(unsigned(1), unsigned(count)):
        link = tree[slot]
        new_e = e[link.parent] - (link.r * a[slot] - link.x * b[slot])
        new_f = f[link.parent] - (link.r * b[slot] + link.x * a[slot])
        change = max(change, (new_e - e[slot]) ** 2 + (new_f - f[slot]) ** 2)
        e[slot], f[slot] = new_e, new_f
    return change


@kernel
def _sweep_cases(slots: Slots, count: int, cases: int) -> None:
    """The same, with the load cases in the innermost loops, which the compiler turns into vector instructions."""
    tree, e, f, a, b = slots.tree, slots.e, slots.f, slots.a, slots.b
    width = unsigned(cases)
    for back in range(2, count):
        slot = unsigned(count + 1 - back)
        here, there = slot * width, tree[slot].parent * width
        for case in range(width):
            a[there + case] += a[here + case]
            b[there + case] += b[here + case]
    for slot in range(unsigned(1), unsigned(count)):
        r, x = tree[slot].r, tree[slot].x
        here, there = slot * width, tree[slot].parent * width
        for case in range(width):
            at = here + case
            new_e = e[there + case] - (r * a[at] - x * b[at])
            new_f = f[there + case] - (r * b[at] + x * a[at])
            e[at], f[at] = new_e, new_f


@summing
def _change_of_cases(slots: Slots, count: int, cases: int) -> float:
    """The squared changes since the last call, as a mean over the cases. A maximum would keep the loop scalar."""
    e, f, last_e, last_f = slots.e, slots.f, slots.last_e, slots.last_f
    change = 0.0
    for at in range(unsigned(cases), unsigned(count * cases)):
        change += (e[at] - last_e[at]) ** 2 + (f[at] - last_f[at]) ** 2
        last_e[at], last_f[at] = e[at], f[at]
    return change / cases


@inlined
def iterate(slots: Slots, count: int, cases: int, plain: bool) -> bool:
    """Sweep until the voltages settle. Where no solution exists the changes stop shrinking."""
    earlier = previous = np.inf
    if cases > 1:
        _change_of_cases(slots, count, cases)
    for _ in range(MOST_SWEEPS):
        _draw_currents(slots, count, cases, plain)
        if cases == 1:
            change = sweep_one_case(slots, count)
        else:
            _sweep_cases(slots, count, cases)
            change = _change_of_cases(slots, count, cases)
        if change < SETTLED**2:
            return True
        if not change < earlier:
            return False
        earlier, previous = previous, change
    return False
