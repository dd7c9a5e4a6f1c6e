"""Sites and sizes for devices that feed power in, in turn with branch exchange. Like that, it ignores the limits.

With the load currents held fixed, devices of the sizes x change the loss by -b·x + x·H·x. H holds the resistance that
the ways of two devices to the source share. b follows from D, the sum of r J along a device's way.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed
from dnr_pymoo.kernels.local_search.descent import descend
from dnr_pymoo.kernels.local_search.queue import enqueue_all
from dnr_pymoo.kernels.local_search.tree import Tree, harvest, plant, random_below
from dnr_pymoo.kernels.local_search.trial import Trials, solve_all
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.batch import feed_in
from dnr_pymoo.kernels.sweep.feeder import solve_feeder

_MOST_ROUNDS, _SIZING_PASSES = 8, 4


class Siter(NamedTuple):
    """Powers are per unit."""

    devices: Array  # power: for each unit of its size; largest; is_generator. And node, size, trial: of a proposal
    total: float  # of all generators
    nodes: Array  # is_site; and by the last sweep: parent, r, way: the r up to the source, drop: D / V, vm
    order: Array  # parents first
    common: Array  # by device and node, the resistance that their ways share
    pull: Array  # b, by device
    coupling: Array  # H


def new_siter(grid: Grid, sites: Array, power: Array, largest: Array, n_generators: int, total: float) -> Siter:
    count, size = len(power), len(grid.nodes)
    reals = dict.fromkeys(("largest", "size", "trial"), float)
    devices = records(count, power=complex, **reals, node=np.int64, is_generator=bool)
    devices["power"], devices["largest"], devices["is_generator"] = power, largest, np.arange(count) < n_generators
    nodes = records(size, parent=np.int64, r=float, way=float, vm=float, drop=complex, is_site=bool)
    nodes["is_site"][sites] = True
    order = np.empty(size, np.int64)
    return Siter(devices, total, nodes, order, np.zeros((count, size)), np.zeros(count), np.zeros((count, count)))


@kernel
def _survey(grid: Grid, tree: Tree, trials: Trials, siter: Siter) -> int:
    """Sweep, and return the number of nodes in `order`, or 0 without a solution."""
    slots, cases = trials.space.slots, len(grid.weights)
    filled = 0
    for feeder in range(len(trials.trial)):
        count = solve_feeder(grid, tree.closed, feeder, trials.space, trials.trial[feeder])
        if count == 0:
            return 0
        for slot in range(1, count):
            link = slots.tree[slot]
            node, above = siter.nodes[link.node], signed(slots.tree[link.parent].node)
            current = 0j
            for case in range(cases):
                current += grid.weights[case] * complex(slots.a[slot * cases + case], slots.b[slot * cases + case])
            at = slot if grid.one_by_one else slot * cases
            node.parent, node.r, node.way = above, link.r, siter.nodes[above].way + link.r
            node.vm = np.sqrt(slots.e[at] ** 2 + slots.f[at] ** 2)
            node.drop = siter.nodes[above].drop + link.r * current / trials.kw_per_unit
            siter.order[filled] = link.node
            filled += 1
    return filled


@kernel
def _trace_way(siter: Siter, device: int, count: int) -> None:
    common = siter.common[device]
    for node in siter.order[:count]:
        common[node] = -1.0
    node = siter.devices[device].node
    while node and common[node] < 0.0:
        common[node] = siter.nodes[node].way
        node = siter.nodes[node].parent
    for node in siter.order[:count]:
        if common[node] < 0.0:
            common[node] = common[siter.nodes[node].parent]


@inlined
def _shared(siter: Siter, device: int, node: int, other: int) -> float:
    """H, of `device` at `node` and of `other` where it stands."""
    alike = (siter.devices[device].power * siter.devices[other].power.conjugate()).real
    return alike * siter.common[other, node] / (siter.nodes[node].vm * siter.nodes[siter.devices[other].node].vm)


@inlined
def _set_terms(siter: Siter, device: int, node: int) -> None:
    """Its b and its row of H, if it stood at `node`. b is that of the network without any device."""
    power, place = siter.devices[device].power, siter.nodes[node]
    pull = 2 * (place.drop * power).real / place.vm
    for other in range(len(siter.devices)):
        shared = _shared(siter, device, node, other)
        pull += 2 * shared * siter.devices[other].size
        siter.coupling[device, other] = siter.coupling[other, device] = shared
    siter.pull[device] = pull
    siter.coupling[device, device] = (power.real**2 + power.imag**2) * place.way / place.vm**2 + 1e-15


@inlined
def _slope(siter: Siter, device: int) -> float:
    slope = -siter.pull[device]
    for other in range(len(siter.devices)):
        slope += 2 * siter.coupling[device, other] * siter.devices[other].trial
    return slope


@kernel
def _best_sizes(siter: Siter, moved: int) -> float:
    """Into `trial`, one after the other, and return the change of the loss. At the cap, pairs trade their sizes."""
    devices, coupling = siter.devices, siter.coupling
    room = siter.total
    for device in devices:
        device.trial = device.size
        room -= device.size * device.is_generator
    for turn in range(_SIZING_PASSES * len(devices)):
        number = (moved + turn) % len(devices)
        device = devices[number]
        most = min(device.largest - device.trial, room if device.is_generator else np.inf)
        change = max(min(-_slope(siter, number) / (2 * coupling[number, number]), most), -device.trial)
        device.trial += change
        room -= change * device.is_generator
        for other in range(number if device.is_generator and room < 1e-12 else 0):
            bend = coupling[number, number] + coupling[other, other] - 2 * coupling[number, other]
            change = (_slope(siter, other) - _slope(siter, number)) / (2 * bend + 1e-15)
            change = min(change, min(device.largest - device.trial, devices[other].trial))
            change = max(change, max(-device.trial, devices[other].trial - devices[other].largest))
            device.trial += change
            devices[other].trial -= change
    loss = 0.0
    for number in range(len(devices)):
        loss += devices[number].trial * (_slope(siter, number) - siter.pull[number]) / 2
    return loss


@inlined
def _is_free(siter: Siter, node: int) -> bool:
    is_free = siter.nodes[node].is_site
    for device in siter.devices:
        is_free &= device.node != node
    return is_free


@kernel
def _move_device(grid: Grid, siter: Siter, moved: int, count: int) -> bool:
    """To the node at which, with all sizes chosen anew, the loss is least. Has it left its own?"""
    devices = siter.devices
    for device in range(len(devices)):
        _trace_way(siter, device, count)
    for device in range(len(devices)):
        _set_terms(siter, device, devices[device].node)
    best = devices[moved].node
    least = _best_sizes(siter, moved)
    least -= 1e-6 * abs(least)
    for node in siter.order[:count]:
        if _is_free(siter, node):
            _set_terms(siter, moved, node)
            loss = _best_sizes(siter, moved)
            if loss < least:
                best, least = node, loss
    _set_terms(siter, moved, best)
    _best_sizes(siter, moved)
    has_left = best != devices[moved].node
    _connect(grid, siter, -1.0)
    devices[moved].node = best
    for device in devices:
        device.size = device.trial
    _connect(grid, siter, 1.0)
    return has_left


@kernel
def _connect(grid: Grid, siter: Siter, sign: float) -> None:
    for device in siter.devices:
        feed_in(grid, device.node, sign * device.size * device.power)


@kernel
def _exchange_branches(grid: Grid, tree: Tree, trials: Trials, cap: int) -> bool:
    solve_all(grid, tree, trials)
    enqueue_all(tree)
    descend(grid, tree, cap, -1)
    return tree.state[0].n_moved > 0


@kernel
def _move_devices(grid: Grid, tree: Tree, trials: Trials, siter: Siter) -> bool:
    has_moved = False
    first = random_below(tree, len(siter.devices))
    for turn in range(len(siter.devices)):
        count = _survey(grid, tree, trials, siter)
        if count:
            has_moved |= _move_device(grid, siter, (first + turn) % len(siter.devices), count)
    return has_moved


@entry
def site_and_exchange(
    grid: Grid,
    tree: Tree,
    trials: Trials,
    drawn: Array,
    jobs: Array,
    opened: Array,
    siter: Siter,
    nodes: Array,
    sizes: Array,
) -> None:
    """Improve each row of `opened`, `nodes` and `sizes` in place. `grid.power` must be the caller's own."""
    for row in range(len(jobs)):
        tree.state[0].random = jobs[row].seed
        tree.state[0].fee = jobs[row].fee / trials.kw_per_unit
        plant(grid, tree, opened[row], drawn)
        for number in range(len(siter.devices)):
            siter.devices[number].node, siter.devices[number].size = nodes[row, number], sizes[row, number]
        _connect(grid, siter, 1.0)
        # Half start from their configuration, and half from their devices, so that both are passed on.
        if random_below(tree, 2):
            _move_devices(grid, tree, trials, siter)
        for _ in range(_MOST_ROUNDS):
            has_exchanged = _exchange_branches(grid, tree, trials, jobs[row].cap)
            if not _move_devices(grid, tree, trials, siter) and not has_exchanged:
                break
        _connect(grid, siter, -1.0)
        for number in range(len(siter.devices)):
            nodes[row, number], sizes[row, number] = siter.devices[number].node, siter.devices[number].size
        harvest(grid, tree, opened[row])
