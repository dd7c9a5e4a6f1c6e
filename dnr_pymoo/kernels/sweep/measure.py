"""The figures of a solved feeder: the sum of r |J|² (equation 1 of the paper) and the excesses (4 and 5)."""

import math
from typing import Any

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    OVERLOAD,
    OVERVOLTAGE,
    TOLERANCE,
    UNDERVOLTAGE,
    VM_MAX_PU,
    VM_MIN_PU,
)
from dnr_pymoo.kernels.compiling import inlined, kernel, signed, unsigned
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.slots import Slots, scale_above


@inlined
def _excess(ratio: float) -> float:
    return ratio if ratio > TOLERANCE else 0.0


@inlined
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _beyond(node: Any, lowest: float, highest: float) -> tuple[float, float]:
    """The under- and overvoltage, from squared voltages."""
    under = _excess(1.0 - math.sqrt(lowest) / node.low) if lowest < node.low * node.low else 0.0
    over = _excess(math.sqrt(highest) / node.high - 1.0) if highest > node.high * node.high else 0.0
    return under, over


@inlined
def measure_plain(grid: Grid, slots: Slots, count: int, cases: int, figures: Array) -> None:
    tree, e, f, a, b = slots.tree, slots.e, slots.f, slots.a, slots.b
    loss = vm_max = loading = under = over = overload = 0.0
    vm_min = np.inf
    for slot in range(1, count):
        lowest, highest = np.inf, 0.0  # of the squared voltage
        largest = mean = 0.0  # of the squared current
        for case in range(cases):
            at = unsigned(slot * cases + case)
            voltage = e[at] * e[at] + f[at] * f[at]
            current = a[at] * a[at] + b[at] * b[at]
            lowest, highest = min(lowest, voltage), max(highest, voltage)
            largest = max(largest, current)
            mean += grid.weights[case] * current
        loss += tree[slot].r * mean
        node, branch = grid.nodes[tree[slot].node], grid.branches[tree[slot].branch]
        if branch.loading > 0.0:
            percent = math.sqrt(largest) * branch.loading
            loading = max(loading, percent)
            overload += _excess(percent * branch.per_limit - 1.0)
        if node.is_bus:
            node_under, node_over = _beyond(node, lowest, highest)
            vm_min, vm_max = min(vm_min, lowest), max(vm_max, highest)
            under += node_under
            over += node_over
    figures[LOSS_KW] = loss
    figures[VM_MIN_PU], figures[VM_MAX_PU] = math.sqrt(vm_min), math.sqrt(vm_max)
    figures[LOADING_PERCENT] = loading
    figures[UNDERVOLTAGE], figures[OVERVOLTAGE] = under, over
    figures[OVERLOAD] = overload


@kernel
def gather(grid: Grid, slots: Slots, count: int, first: int, cases: int) -> float:
    """Note the extremes of the load cases in the slots, which start with case `first`, and return their loss."""
    tree, e, f = slots.tree, slots.e, slots.f
    loss = 0.0
    for slot in range(1, count):
        link = tree[slot]
        worst = slots.worst[slot]
        branch = grid.branches[link.branch]
        forwards = branch.end == link.node
        above = scale_above(grid, tree, slot)
        if first == 0:
            worst.lowest, worst.highest, worst.p = np.inf, 0.0, -np.inf
        for case in range(cases):
            here = unsigned(slot * cases + case)
            there = unsigned(signed(link.parent) * cases + case)
            near = complex(e[here] * link.scale, f[here] * link.scale)
            far = complex(e[there] * above, f[there] * above)
            at_start, at_end = (far, near) if forwards else (near, far)
            a, b = slots.a[here], slots.b[here]
            lost = link.r * (a * a + b * b) + grid.nodes[link.node].lossy * square(near)
            lost += branch.start_shunt.real * square(at_start) + branch.end_shunt.real * square(at_end)
            loss += grid.weights[first + case] * lost
            worst.lowest, worst.highest = min(worst.lowest, square(near)), max(worst.highest, square(near))
            worst.p = max(worst.p, e[here] * a + f[here] * b)
            for index in range(branch.first_member, branch.end_member):
                member = grid.members[index]
                into_start = square(member.ss * at_start + member.se * at_end)
                into_end = square(member.es * at_start + member.ee * at_end)
                if member.by_power:
                    into_start, into_end = into_start * square(at_start), into_end * square(at_end)
                slots.loading[member.rated] = max(slots.loading[member.rated], max(into_start, into_end))
    return loss


@kernel
def conclude(grid: Grid, slots: Slots, count: int, figures: Array) -> None:
    """Compare what `gather` has noted with the limits, and clear the loadings."""
    vm_min, vm_max = np.inf, 0.0
    for slot in range(1, count):
        worst = slots.worst[slot]
        node = grid.nodes[slots.tree[slot].node]
        branch = grid.branches[slots.tree[slot].branch]
        for index in range(branch.first_member, branch.end_member):
            member = grid.members[index]
            # The windings of a transformer share one rating, which thus counts once.
            loading = math.sqrt(slots.loading[member.rated])
            slots.loading[member.rated] = 0.0
            if member.is_branch:
                figures[LOADING_PERCENT] = max(figures[LOADING_PERCENT], loading)
            figures[OVERLOAD] += _excess(loading * member.per_limit - 1.0)
        figures[OVERLOAD] += _excess((worst.p - branch.max_p) * branch.per_p)
        if node.is_bus:
            vm_min, vm_max = min(vm_min, worst.lowest), max(vm_max, worst.highest)
            under, over = _beyond(node, worst.lowest, worst.highest)
            figures[UNDERVOLTAGE] += under
            figures[OVERVOLTAGE] += over
    figures[VM_MIN_PU], figures[VM_MAX_PU] = math.sqrt(vm_min), math.sqrt(vm_max)
