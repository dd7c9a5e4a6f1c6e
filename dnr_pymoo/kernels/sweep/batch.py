"""Every feeder of every configuration of a batch through the sweep."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOADING_PERCENT, N_FIGURES, UNSOLVED, VM_MAX_PU, VM_MIN_PU
from dnr_pymoo.kernels.compiling import entry, inlined
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import Workspace, solve_feeder
from dnr_pymoo.kernels.sweep.slots import Slots


@inlined
def _combine(total: Array, part: Array) -> None:
    for figure in range(N_FIGURES):
        if figure == VM_MIN_PU:
            total[figure] = min(total[figure], part[figure])
        elif figure in (VM_MAX_PU, LOADING_PERCENT):
            total[figure] = max(total[figure], part[figure])
        else:
            total[figure] += part[figure]


class Extras(NamedTuple):
    """What only some batches have, each by row. An array without rows stands for none."""

    powers: Array  # in the place of the grid's, for its one load case: by real or reactive, and node
    wanted: Array  # by feeder, whether it counts
    sites: Array  # the nodes of placed devices
    feeds: Array  # the complex power that each of those feeds in
    voltages: Array  # to be filled in, by load case and node


NO_EXTRAS = Extras(
    np.empty((0, 0, 0)),
    np.ones((0, 0), bool),
    np.empty((0, 0), np.int64),
    np.empty((0, 0), complex),
    np.empty((0, 0, 0), complex),
)


@inlined
def feed_in(grid: Grid, node: int, power: complex) -> None:
    for case in range(len(grid.weights)):
        grid.power[0, node, case] -= power.real
        grid.power[1, node, case] -= power.imag


@inlined
def _note_voltages(grid: Grid, slots: Slots, count: int, voltages: Array) -> None:
    """A grid that is solved `one_by_one` must have a single load case for this."""
    cases = len(grid.weights)
    for slot in range(1, count):
        scale = 1.0 if grid.plain else slots.tree[slot].scale
        for case in range(cases):
            at = slot * cases + case
            voltages[case, slots.tree[slot].node] = complex(scale * slots.e[at], scale * slots.f[at])


@entry
def solve_batch(
    grid: Grid,
    opened: Array,
    extras: Extras,
    closed: Array,
    space: Workspace,
    part: Array,
    figures: Array,
) -> None:
    """Powers and devices change `grid.power`, so with them it must be the caller's own."""
    powers, wanted = extras.powers, extras.wanted
    for row in range(len(opened)):
        for node in range(powers.shape[2]):
            grid.power[0, node, 0], grid.power[1, node, 0] = powers[row, 0, node], powers[row, 1, node]
        for device in range(extras.sites.shape[1]):
            feed_in(grid, extras.sites[row, device], extras.feeds[row, device])
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = False
        for figure in range(N_FIGURES):
            figures[row, figure] = grid.at_sources[figure]
        for feeder in range(len(grid.first_head) - 1):
            if len(wanted) and not wanted[row, feeder]:
                continue
            count = solve_feeder(grid, closed, feeder, space, part)
            if count == 0:
                for figure in range(N_FIGURES):
                    figures[row, figure] = UNSOLVED[figure]
                break
            _combine(figures[row], part)
            if len(extras.voltages):
                _note_voltages(grid, space.slots, count, extras.voltages[row])
        for device in range(extras.sites.shape[1]):
            feed_in(grid, extras.sites[row, device], -extras.feeds[row, device])
        for edge in opened[row]:
            closed[grid.branch_of_edge[edge]] = True
