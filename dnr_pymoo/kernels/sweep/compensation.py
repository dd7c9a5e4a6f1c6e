"""Loops that stay closed and generators that hold a voltage, as currents on a radial feeder.

A loop is cut at a node, and a current passes between the two halves until their voltages agree. A generator draws a
reactive current until its voltage is right. Each *unknown* is one real number u with one real equation. It draws the
current w u at its one or two nodes, which changes a voltage by that times the impedance of the path that the two nodes
share. So one small linear system corrects them all (Shirmohammadi et al. 1988; Luo and Semlyen 1990).
"""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.slots import Slots, slot_of

# A smaller pivot belongs to two generators on one busbar or a loop without impedance, where one unknown is enough.
_SINGULAR = 1e-14


class System(NamedTuple):
    terms: Array  # the feeder's unknowns: row in the grid's; slot and weight at each node; value; held at a limit
    matrix: Array  # how each equation changes with each unknown
    inverse: Array
    path: Array  # by slot: a current on its way to the source
    drawn: Array  # by slot: the current of its loads


def new_system(grid: Grid) -> System:
    size = len(grid.unknowns)
    terms = records(size, row=np.int64, slot=(np.int64, 2), weight=(complex, 2), value=float, gap=float, held=float)
    by_slot = np.zeros((2, len(grid.nodes) + 2 if grid.one_by_one else 0), complex)
    return System(terms, np.zeros((size, size)), np.zeros((size, size)), by_slot[0], by_slot[1])


@kernel
def find_unknowns(grid: Grid, slots: Slots, system: System, count: int) -> int:
    """Those of this feeder, each at 0 and free."""
    size = 0
    for row in range(len(grid.unknowns)):
        unknown = grid.unknowns[row]
        if slot_of(slots, count, signed(unknown.node[0])):
            term = system.terms[size]
            term.row = row
            term.value = 0.0
            term.held = np.nan
            for side in range(2):
                slot = term.slot[side] = slot_of(slots, count, signed(unknown.node[side]))
                term.weight[side] = unknown.weight[side] * (slots.tree[slot].scale if slot else 0.0)
            size += 1
    return size


@kernel
def prepare(grid: Grid, slots: Slots, system: System, size: int) -> None:
    """Invert the matrix, unless it is the last one, as it always is for a meshed core."""
    tree, terms, path = slots.tree, system.terms, system.path
    changed = False
    for column in range(size):
        for side in range(2):
            slot = terms[column].slot[side]
            weight = grid.unknowns[terms[column].row].weight[side] * tree[slot].scale
            while slot:
                path[slot] += weight
                slot = signed(tree[slot].parent)
        for row in range(size):
            entry = 0.0
            unknown = grid.unknowns[terms[row].row]
            for side in range(2):
                slot = terms[row].slot[side]
                drop = 0j
                probe = (1.0 + 0j if unknown.is_generator else unknown.weight[side]) * tree[slot].scale
                while slot:
                    drop += complex(tree[slot].r, tree[slot].x) * path[slot]
                    slot = signed(tree[slot].parent)
                entry += probe.real * drop.real + probe.imag * drop.imag
            if not (math.isnan(terms[row].held) and math.isnan(terms[column].held)):
                entry = 0.0
            changed |= entry != system.matrix[row, column]
            system.matrix[row, column] = entry
        for side in range(2):
            slot = terms[column].slot[side]
            while slot:
                path[slot] = 0.0
                slot = signed(tree[slot].parent)
    # The mark tells a matrix from the corner of a larger one.
    for other in range(size, len(terms)):
        changed |= not math.isnan(system.matrix[other, other])
        system.matrix[other, other] = np.nan
    if changed:
        _invert(system, size)


@kernel
def _invert(system: System, size: int) -> None:
    """Gauss-Jordan in place, with the largest pivot of each column. The unknown of a column without one stays."""
    inverse, terms = system.inverse, system.terms
    for row in range(size):
        for column in range(size):
            inverse[row, column] = system.matrix[row, column]
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(inverse[row, column]) > abs(inverse[best, column]):
                best = row
        usable = abs(inverse[best, column]) > _SINGULAR
        best = best if usable else column
        terms[column].gap = best  # `gap` is free here, and keeps the pivot's row until the swap back below
        factor = 1.0 / inverse[best, column] if usable else 0.0
        inverse[best, column] = 1.0
        for at in range(size):
            scaled = inverse[best, at] * factor
            inverse[best, at] = inverse[column, at]
            inverse[column, at] = scaled
        for row in range(size):
            if row != column:
                factor = inverse[row, column]
                inverse[row, column] = 0.0
                for at in range(size):
                    inverse[row, at] -= factor * inverse[column, at]
    for column in range(size - 1, -1, -1):
        other = signed(terms[column].gap)
        for row in range(size):
            inverse[row, column], inverse[row, other] = inverse[row, other], inverse[row, column]


@inlined
def turn_generators(grid: Grid, slots: Slots, system: System, size: int) -> None:
    """Keep each one's current at right angles to its voltage. Its value times its scale is its reactive power."""
    for at in range(size):
        term = system.terms[at]
        if grid.unknowns[term.row].is_generator:
            e, f = slots.e[term.slot[0]], slots.f[term.slot[0]]
            inverse = slots.tree[term.slot[0]].scale / (e * e + f * f)
            term.weight[0] = complex(-f * inverse, e * inverse)


@inlined
def add_currents(slots: Slots, system: System, size: int) -> None:
    for at in range(size):
        term = system.terms[at]
        for side in range(2):
            slots.a[term.slot[side]] += term.weight[side].real * term.value
            slots.b[term.slot[side]] += term.weight[side].imag * term.value


@kernel
def correct(grid: Grid, slots: Slots, system: System, size: int) -> None:
    terms = system.terms
    for at in range(size):
        term = terms[at]
        unknown = grid.unknowns[term.row]
        term.gap = -unknown.target
        for side in range(2):
            e, f = slots.e[term.slot[side]], slots.f[term.slot[side]]
            if not unknown.is_generator:
                term.gap += term.weight[side].real * e + term.weight[side].imag * f
            elif side == 0:
                term.gap += slots.tree[term.slot[0]].scale * math.sqrt(e * e + f * f)
    for row in range(size):
        for column in range(size):
            terms[row].value += system.inverse[row, column] * terms[column].gap


@kernel
def hold_at_limits(grid: Grid, slots: Slots, system: System, size: int) -> bool:
    """As pandapower does, hold every generator that is beyond a reactive limit there for good. Was there any?"""
    any_held = False
    for at in range(size):
        term = system.terms[at]
        unknown = grid.unknowns[term.row]
        scale = slots.tree[term.slot[0]].scale
        allowed = min(max(term.value * scale, unknown.least), unknown.most)
        if math.isnan(term.held) and allowed != term.value * scale:
            term.held = allowed
            term.value = allowed / scale
            any_held = True
    return any_held
