"""The screen's work for one configuration: a check of the phases, and one small dense solve."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed


class Cuts(NamedTuple):
    coupling: Array  # G, by conductor
    first: Array  # conductor of each edge, and the end of the last
    links: Array  # start, end, edge: between groups of nodes that no edge parts. Group 0 has supply.
    needed: Array  # groups


class Scratch(NamedTuple):
    conductor: Array  # by row of the factors
    lower: Array  # L·D·Lᵀ = G of the open conductors, with 1 / D on the diagonal
    scaled: Array
    forward: Array  # L⁻¹·i₀
    series: Array
    leader: Array
    is_open: Array


def new_scratch(cuts: Cuts, size: int) -> Scratch:
    """For at most this many open conductors."""
    groups = 1 + max(own.max(initial=0) for own in (cuts.needed, cuts.links["start"], cuts.links["end"]))
    scaled, forward, series = np.empty((3, size), complex)
    factors = np.empty(size, np.int64), np.empty((size, size), complex), scaled, forward, series
    return Scratch(*factors, np.empty(groups, np.int64), np.zeros(len(cuts.first), bool))


@inlined
def _root(leader: Array, group: int) -> int:
    while leader[group] != group:
        leader[group] = leader[leader[group]]
        group = signed(leader[group])
    return group


@kernel
def _unsupplied(cuts: Cuts, own: Scratch) -> int:
    for group in range(len(own.leader)):
        own.leader[group] = group
    for link in cuts.links:
        if not own.is_open[link.edge]:
            start, end = _root(own.leader, link.start), _root(own.leader, link.end)
            own.leader[max(start, end)] = min(start, end)
    count = 0
    for group in cuts.needed:
        count += _root(own.leader, group) != 0
    return count


@kernel
def _add_row(cuts: Cuts, current: Array, own: Scratch, row: int, conductor: int) -> None:
    own.conductor[row] = conductor
    pivot, forward = cuts.coupling[conductor, conductor], current[conductor]
    for column in range(row):
        value = cuts.coupling[conductor, own.conductor[column]]
        for inner in range(column):
            value -= own.scaled[inner] * own.lower[column, inner]
        factor = value * own.lower[column, column]
        own.scaled[column], own.lower[row, column] = value, factor
        pivot, forward = pivot - value * factor, forward - factor * own.forward[column]
    # A phase that is dead and empty has no current to cancel.
    square = pivot.real**2 + pivot.imag**2
    own.lower[row, row], own.forward[row] = pivot.conjugate() / square if square > 1e-14 else 0j, forward


@entry
def respond(cuts: Cuts, current: Array, gains: Array, opened: Array, own: Scratch, found: Array, lost: Array) -> None:
    """Add `gains`·e to each row of `found`. A row that starts as the one before keeps that part of the factors."""
    known = 0
    for number in range(len(opened)):
        for edge in opened[number]:
            own.is_open[edge] = True
        lost[number] = _unsupplied(cuts, own)
        for edge in opened[number]:
            own.is_open[edge] = False
        size = 0
        for edge in opened[number]:
            for conductor in range(cuts.first[edge], cuts.first[edge + 1]):
                if size >= known or own.conductor[size] != conductor:
                    _add_row(cuts, current, own, size, conductor)
                    known = size + 1
                size += 1
        for row in range(size):
            own.series[row] = own.forward[row] * own.lower[row, row]
        for row in range(size - 1, -1, -1):
            series, conductor = own.series[row], own.conductor[row]
            for column in range(row):
                own.series[column] -= own.lower[row, column] * series
            for output in range(gains.shape[1]):
                found[number, output] += gains[conductor, output] * series
