"""The backward/forward sweep of one feeder, in all load cases at once.

The feeder is laid out in breadth-first order, in *slots*: slot 0 is the source and slot 1 the head. Values that
differ by load case stand at `slot * n_cases + case`. Everything behind a transformer is referred to the source's
side, so that the iteration itself meets no ratios.
"""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.compiled import INDEX, Array, inlined, kernel, records, signed, summing, unsigned
from dnr_pymoo.sweep.arrays import Grid
from dnr_pymoo.sweep.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    OVERLOAD,
    OVERVOLTAGE,
    TOLERANCE,
    UNDERVOLTAGE,
    UNSOLVED,
    VM_MAX_PU,
    VM_MIN_PU,
)

# The largest change of a voltage in the last sweep. It leaves losses and voltages within about 1e-7.
_SETTLED = 2e-8
_MOST_SWEEPS = 400
_PER_LINE = 8


class Slots(NamedTuple):
    tree: Array  # node, branch to the parent, parent's slot, r, x, and for a grid that is not plain: scale, shunt
    p: Array
    q: Array
    e: Array  # the voltage is e + jf
    f: Array
    a: Array  # the current in the branch from the parent is a + jb
    b: Array
    last_e: Array  # before the last sweep, if there are several cases
    last_f: Array


def new_slots(grid: Grid) -> Slots:
    size = len(grid.nodes) + 2
    tree = records(
        size, node=INDEX, branch=INDEX, parent=INDEX, r=np.float64, x=np.float64, scale=np.float64, shunt=np.complex128
    )
    # Each array starts on a cache line, or every vector instruction would straddle two.
    length = -(-size * len(grid.weights) // _PER_LINE) * _PER_LINE
    memory = np.empty(8 * length + _PER_LINE)
    first = -(memory.ctypes.data // memory.itemsize) % _PER_LINE
    return Slots(tree, *memory[first : first + 8 * length].reshape(8, length))


@inlined
def _lay_out(grid: Grid, closed: Array, feeder: int, tree: Array) -> int:
    """Walk the closed branches from the feeder's head, and return the number of slots."""
    tree[0].node = 0
    tree[1].node, tree[1].branch, tree[1].parent = grid.arcs[feeder].node, grid.arcs[feeder].branch, 0
    slot, count, last = 1, 2, len(tree) - 1
    while slot < count:
        node, arrival = grid.nodes[tree[slot].node], tree[slot].branch
        tree[slot].r, tree[slot].x = grid.branches[arrival].r, grid.branches[arrival].x
        for at in range(node.first_arc, node.end_arc):
            # Written in any case and kept by counting, which spares the processor a guess.
            arc = grid.arcs[at]
            tree[count].node, tree[count].branch, tree[count].parent = arc.node, arc.branch, slot
            count = min(count + (closed[arc.branch] & (arc.branch != arrival)), last)
        slot += 1
    return count


@inlined
def _refer_to_source(grid: Grid, tree: Array, count: int) -> None:
    """A slot's true voltage is `scale` times the referred one: impedances divide by its square, shunts multiply."""
    tree[0].scale, tree[0].shunt = 1.0, 0.0
    for slot in range(1, count):
        own, parent, branch = tree[slot], tree[tree[slot].parent], grid.branches[tree[slot].branch]
        forwards = branch.end == own.node
        own.scale = parent.scale / branch.ratio if forwards else parent.scale * branch.ratio
        at_end = own.scale if forwards else parent.scale
        own.r, own.x = own.r / at_end**2, own.x / at_end**2
        own.shunt = (grid.nodes[own.node].shunt + (branch.end_shunt if forwards else branch.start_shunt)) * own.scale**2
        parent.shunt += (branch.start_shunt if forwards else branch.end_shunt) * parent.scale**2


@inlined
def _draw_currents(slots: Slots, count: int, cases: int, plain: bool) -> None:
    """I = conj(S / V) + y V."""
    tree, p, q, e, f, a, b, _, _ = slots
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
def _sweep_one_case(slots: Slots, count: int) -> float:
    """Add the currents towards the source, drop V = V_parent - z J away from it, and return the largest change."""
    tree, _, _, e, f, a, b, _, _ = slots
    for back in range(2, count):
        slot = unsigned(count + 1 - back)
        parent = tree[slot].parent
        a[parent] += a[slot]
        b[parent] += b[slot]
    change = 0.0
    for slot in range(unsigned(1), unsigned(count)):
        own = tree[slot]
        new_e = e[own.parent] - (own.r * a[slot] - own.x * b[slot])
        new_f = f[own.parent] - (own.r * b[slot] + own.x * a[slot])
        change = max(change, (new_e - e[slot]) ** 2 + (new_f - f[slot]) ** 2)
        e[slot], f[slot] = new_e, new_f
    return change


@kernel
def _sweep_cases(slots: Slots, count: int, cases: int) -> None:
    """The same, with the load cases in the innermost loops, which the compiler turns into vector instructions."""
    tree, _, _, e, f, a, b, _, _ = slots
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
    _, _, _, e, f, _, _, last_e, last_f = slots
    change = 0.0
    for at in range(unsigned(cases), unsigned(count * cases)):
        change += (e[at] - last_e[at]) ** 2 + (f[at] - last_f[at]) ** 2
        last_e[at], last_f[at] = e[at], f[at]
    return change / cases


@inlined
def _iterate(slots: Slots, count: int, cases: int, plain: bool) -> bool:
    """Sweep until the voltages settle. Where no solution exists the changes stop shrinking."""
    earlier = previous = np.inf
    if cases > 1:
        _change_of_cases(slots, count, cases)
    for _ in range(_MOST_SWEEPS):
        _draw_currents(slots, count, cases, plain)
        if cases == 1:
            change = _sweep_one_case(slots, count)
        else:
            _sweep_cases(slots, count, cases)
            change = _change_of_cases(slots, count, cases)
        if change < _SETTLED**2:
            return True
        if not change < earlier:
            return False
        earlier, previous = previous, change
    return False


@inlined
def _excess(ratio: float) -> float:
    return ratio if ratio > TOLERANCE else 0.0


@inlined
def _measure_two_ports(grid: Grid, slots: Slots, slot: int, figures: Array) -> None:
    """Add the loss in the shunts, and the loading of a branch's members from the true voltages at its ends."""
    tree, e, f = slots.tree, slots.e, slots.f
    branch, cases = grid.branches[tree[slot].branch], len(grid.weights)
    forwards = branch.end == tree[slot].node
    start, end = (signed(tree[slot].parent), slot) if forwards else (slot, signed(tree[slot].parent))
    lossy = grid.nodes[tree[slot].node].lossy
    g_start = (branch.start_shunt.real + (0.0 if forwards else lossy)) * tree[start].scale ** 2
    g_end = (branch.end_shunt.real + (lossy if forwards else 0.0)) * tree[end].scale ** 2
    for case in range(cases):
        here, there = unsigned(start * cases + case), unsigned(end * cases + case)
        lost = g_start * (e[here] * e[here] + f[here] * f[here]) + g_end * (e[there] * e[there] + f[there] * f[there])
        figures[LOSS_KW] += grid.weights[case] * lost
    for index in range(branch.first_member, branch.end_member):
        member, square = grid.members[index], 0.0
        for case in range(cases):
            at_start = complex(e[start * cases + case], f[start * cases + case]) * tree[start].scale
            at_end = complex(e[end * cases + case], f[end * cases + case]) * tree[end].scale
            into_start = _square(member.ss * at_start + member.se * at_end)
            into_end = _square(member.es * at_start + member.ee * at_end)
            if member.by_power:
                into_start, into_end = into_start * _square(at_start), into_end * _square(at_end)
            square = max(square, max(into_start, into_end))
        if member.is_branch:
            figures[LOADING_PERCENT] = max(figures[LOADING_PERCENT], math.sqrt(square))
        figures[OVERLOAD] += _excess(math.sqrt(square) * member.per_limit - 1.0)


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _measure(grid: Grid, slots: Slots, count: int, cases: int, figures: Array) -> None:
    """Equation 1 of the paper, the sum of r |J|², and the excesses over equations 4 and 5."""
    tree, _, _, e, f, a, b, _, _ = slots
    loss = vm_max = loading = under = over = overload = 0.0
    vm_min = np.inf
    for slot in range(1, count):
        lowest, highest, largest, mean = np.inf, 0.0, 0.0, 0.0
        for case in range(cases):
            at = unsigned(slot * cases + case)
            voltage, current = e[at] * e[at] + f[at] * f[at], a[at] * a[at] + b[at] * b[at]
            lowest, highest, largest = min(lowest, voltage), max(highest, voltage), max(largest, current)
            mean += grid.weights[case] * current
        loss += tree[slot].r * mean
        node, branch = grid.nodes[tree[slot].node], grid.branches[tree[slot].branch]
        if not grid.plain:
            lowest, highest = lowest * tree[slot].scale ** 2, highest * tree[slot].scale ** 2
            _measure_two_ports(grid, slots, slot, figures)
        elif branch.loading > 0.0:
            own = math.sqrt(largest) * branch.loading
            loading, overload = max(loading, own), overload + _excess(own * branch.per_limit - 1.0)
        if node.is_bus:
            vm_min, vm_max = min(vm_min, lowest), max(vm_max, highest)
            if lowest < node.low * node.low:
                under += _excess(1.0 - math.sqrt(lowest) / node.low)
            if highest > node.high * node.high:
                over += _excess(math.sqrt(highest) / node.high - 1.0)
    figures[LOSS_KW] += loss
    figures[VM_MIN_PU], figures[VM_MAX_PU] = math.sqrt(vm_min), math.sqrt(vm_max)
    figures[LOADING_PERCENT] = max(figures[LOADING_PERCENT], loading)
    figures[UNDERVOLTAGE], figures[OVERVOLTAGE] = under, over
    figures[OVERLOAD] += overload


@kernel
def solve_feeder(grid: Grid, closed: Array, feeder: int, slots: Slots, figures: Array) -> int:
    """Write the feeder's figures and return its number of slots: 1 if its head is open, 0 without a solution."""
    for figure in range(len(figures)):
        figures[figure] = np.inf if figure == VM_MIN_PU else 0.0
    head = grid.arcs[feeder].branch
    if not closed[head]:
        return 1
    count, cases = _lay_out(grid, closed, feeder, slots.tree), len(grid.weights)
    if not grid.plain:
        _refer_to_source(grid, slots.tree, count)
    for slot in range(count):
        node = slots.tree[slot].node
        for case in range(cases):
            at = unsigned(slot * cases + case)
            slots.p[at], slots.q[at] = grid.power[0, node, case], grid.power[1, node, case]
            slots.e[at], slots.f[at] = grid.branches[head].source_vm, 0.0
    if _iterate(slots, count, cases, grid.plain):
        _measure(grid, slots, count, cases, figures)
        if math.isfinite(figures[LOSS_KW]):
            return count
    for figure in range(len(figures)):
        figures[figure] = UNSOLVED[figure]
    return 0
