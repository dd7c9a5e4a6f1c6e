"""The estimate's work for one configuration: a check of the phases, and one small dense solve."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed


class Cuts(NamedTuple):
    coupling: Array  # G, by conductor
    first: Array  # conductor of each edge, and the end of the last
    links: Array  # start, end, edge: between groups of nodes that no edge parts. Group 0 has supply.
    one_way: Array  # start, end: supply passes only from the first group to the second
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
    ends = [arcs[side] for arcs in (cuts.links, cuts.one_way) for side in ("start", "end")]
    groups = 1 + max(numbers.max(initial=0) for numbers in (cuts.needed, *ends))
    scaled, forward, series = np.empty((3, size), complex)
    return Scratch(
        conductor=np.empty(size, np.int64),
        lower=np.empty((size, size), complex),
        scaled=scaled,
        forward=forward,
        series=series,
        leader=np.empty(groups, np.int64),
        is_open=np.zeros(len(cuts.first), bool),
    )


@inlined
def _root(leader: Array, group: int) -> int:
    while leader[group] != group:
        leader[group] = leader[leader[group]]
        group = signed(leader[group])
    return group


@kernel
def _unsupplied(cuts: Cuts, scratch: Scratch) -> int:
    for group in range(len(scratch.leader)):
        scratch.leader[group] = group
    for link in cuts.links:
        if not scratch.is_open[link.edge]:
            start, end = _root(scratch.leader, link.start), _root(scratch.leader, link.end)
            scratch.leader[max(start, end)] = min(start, end)
    has_grown = True
    while has_grown:
        has_grown = False
        for arc in cuts.one_way:
            if _root(scratch.leader, arc.start) == 0 and _root(scratch.leader, arc.end) != 0:
                scratch.leader[_root(scratch.leader, arc.end)] = 0
                has_grown = True
    count = 0
    for group in cuts.needed:
        count += _root(scratch.leader, group) != 0
    return count


@kernel
def _add_row(cuts: Cuts, current: Array, scratch: Scratch, row: int, conductor: int) -> None:
    scratch.conductor[row] = conductor
    pivot = cuts.coupling[conductor, conductor]
    forward = current[conductor]
    for column in range(row):
        value = cuts.coupling[conductor, scratch.conductor[column]]
        for inner in range(column):
            value -= scratch.scaled[inner] * scratch.lower[column, inner]
        factor = value * scratch.lower[column, column]
        scratch.scaled[column] = value
        scratch.lower[row, column] = factor
        pivot = pivot - value * factor
        forward = forward - factor * scratch.forward[column]
    # A phase that is dead and empty has no current to cancel.
    square = pivot.real**2 + pivot.imag**2
    scratch.lower[row, row] = pivot.conjugate() / square if square > 1e-14 else 0j
    scratch.forward[row] = forward


@entry
def respond(
    cuts: Cuts, current: Array, gains: Array, opened: Array, scratch: Scratch, found: Array, lost: Array
) -> None:
    """Add `gains`·e to each row of `found`. A row that starts as the one before keeps that part of the factors."""
    known = 0
    for number in range(len(opened)):
        for edge in opened[number]:
            scratch.is_open[edge] = True
        lost[number] = _unsupplied(cuts, scratch)
        for edge in opened[number]:
            scratch.is_open[edge] = False
        size = 0
        for edge in opened[number]:
            for conductor in range(cuts.first[edge], cuts.first[edge + 1]):
                if size >= known or scratch.conductor[size] != conductor:
                    _add_row(cuts, current, scratch, size, conductor)
                    known = size + 1
                size += 1
        for row in range(size):
            scratch.series[row] = scratch.forward[row] * scratch.lower[row, row]
        for row in range(size - 1, -1, -1):
            series = scratch.series[row]
            conductor = scratch.conductor[row]
            for column in range(row):
                scratch.series[column] -= scratch.lower[row, column] * series
            for output in range(gains.shape[1]):
                found[number, output] += gains[conductor, output] * series
