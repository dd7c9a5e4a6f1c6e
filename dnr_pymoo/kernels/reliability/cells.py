"""The cells of a configuration, from the supply outwards.

Supply may enter a cell elsewhere than it does now only if it can flow back from there. A section's `barrier` is the
cell just above the nearest manual switch that it could not pass, such as one at a transformer, or -1.
"""

from typing import Any

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.reliability.arrays import CUSTOMER_HOURS, CUSTOMERS, ENERGY_KWH, Sections, Walk


@inlined
def _is_closed(arc: Any, closed: Array) -> bool:
    return arc.is_closed if arc.gate < 0 else closed[arc.gate]


@inlined
def _add_crossing(walk: Walk, arc: int, is_closed: bool) -> None:
    crossing = walk.crossings[walk.state[0].n_crossings]
    crossing.arc, crossing.is_closed = arc, is_closed
    walk.state[0].n_crossings += 1


@inlined
def _barrier_behind(walk: Walk, arc: Any) -> int:
    above = walk.sections[arc.start]
    return signed(above.barrier if arc.may_feed_back else above.cell)


@kernel
def _flood(sections: Sections, closed: Array, walk: Walk, entry: int, parent: int, sums: Array) -> None:
    """Add the cell at the end of the arc `entry`."""
    state, arc = walk.state[0], sections.arcs[entry]
    number = state.n_cells
    state.n_cells += 1
    cell = walk.cells[number]
    cell.parent = parent
    cell.area = number if arc.protects or parent == 0 else walk.cells[parent].area
    cell.first_crossing = state.n_crossings
    first = walk.sections[arc.end]
    first.walk, first.cell = state.walk, number
    first.barrier = -1 if arc.is_remote or parent == 0 else _barrier_behind(walk, arc)
    done = state.n_queued
    walk.queue[done] = arc.end
    count = done + 1
    customers = kw = failures = remote_h = manual_h = customer_hours = energy_kwh = 0.0
    while done < count:
        node = sections.nodes[walk.queue[done]]
        done += 1
        customers += node.customers
        kw += node.kw
        failures += node.failures
        remote_h += node.remote_h
        manual_h += node.manual_h
        customer_hours += node.customers * node.repair_h
        energy_kwh += node.kw * node.repair_h
        for at in range(node.first_arc, node.end_arc):
            arc = sections.arcs[at]
            is_closed = _is_closed(arc, closed)
            if not is_closed or arc.protects or arc.is_remote:
                if is_closed or arc.closes_remotely:
                    _add_crossing(walk, at, is_closed)
            elif walk.sections[arc.end].walk != state.walk:
                reached = walk.sections[arc.end]
                reached.walk, reached.cell, reached.barrier = state.walk, number, _barrier_behind(walk, arc)
                walk.queue[count] = arc.end
                count += 1
    state.n_queued = count
    cell.end_crossing = state.n_crossings
    cell.customers, cell.kw = customers, kw
    cell.failures, cell.remote_h, cell.manual_h = failures, remote_h, manual_h
    cell.seen_failures = cell.seen_h = 0.0
    if state.n_live_cells == 0:  # which stays 0 until the dead cells are added
        sums[CUSTOMERS] += customers
        sums[CUSTOMER_HOURS] += customer_hours
        sums[ENERGY_KWH] += energy_kwh


@inlined
def _is_dead(sections: Sections, closed: Array, section: int) -> bool:
    """Of one that the live cells have not reached."""
    if sections.is_whole:
        return True
    for at in range(sections.nodes[section].first_arc, sections.nodes[section].end_arc):
        if _is_closed(sections.arcs[at], closed):
            return False
    return True


@kernel
def _grow(sections: Sections, closed: Array, walk: Walk, sums: Array, into_dead: bool) -> None:
    state = walk.state[0]
    number = 0
    while number < state.n_cells:
        for at in range(walk.cells[number].first_crossing, walk.cells[number].end_crossing):
            crossing = walk.crossings[at]
            end = signed(sections.arcs[crossing.arc].end)
            is_new = walk.sections[end].walk != state.walk
            if is_new and (_is_dead(sections, closed, end) if into_dead else crossing.is_closed):
                _flood(sections, closed, walk, signed(crossing.arc), number, sums)
            crossing.cell = walk.sections[end].cell if walk.sections[end].walk == state.walk else 0
        number += 1


@kernel
def find_cells(sections: Sections, closed: Array, first_head: int, end_head: int, walk: Walk, sums: Array) -> None:
    """Those that these arcs of section 0 supply, and then the dead ones through which remote control could.

    It adds the customers to `sums`, with what they wait for repairs.
    """
    state, outside = walk.state[0], walk.cells[0]
    state.walk += 1
    state.n_queued = state.n_crossings = state.n_live_cells = 0
    state.n_cells = 1
    walk.sections[0].walk = state.walk
    for at in range(first_head, end_head):
        if _is_closed(sections.arcs[at], closed):
            _add_crossing(walk, at, True)
    outside.end_crossing = state.n_crossings
    _grow(sections, closed, walk, sums, False)
    state.n_live_cells, state.n_live_sections = state.n_cells, state.n_queued
    n_closed = 0
    for at in range(state.n_crossings):
        n_closed += walk.crossings[at].is_closed
    state.has_loops = n_closed != 2 * (state.n_cells - 1)  # a tree has one switch above each cell, seen from both sides
    _grow(sections, closed, walk, sums, True)
