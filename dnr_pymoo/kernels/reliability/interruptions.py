"""The faults of each cell in turn: who loses supply, and whom remote control brings back."""

from typing import Any

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed
from dnr_pymoo.kernels.reliability.areas import dominates, find_areas
from dnr_pymoo.kernels.reliability.arrays import CUSTOMER_HOURS, ENERGY_KWH, INTERRUPTIONS, N_SUMS, Sections, Walk
from dnr_pymoo.kernels.reliability.cells import find_cells


@kernel
def _list_affected(walk: Walk, area: int, trip: int) -> int:
    """The cells that are off once the area has tripped: those that it dominates, and the dead ones next to them."""
    cells, n_live = walk.cells, walk.state[0].n_live_cells
    walk.affected[0] = area
    cells[area].affected_by = trip
    done, count = 0, 1
    while done < count:
        cell = cells[walk.affected[done]]
        for at in range(cell.first_crossing, cell.end_crossing):
            other = signed(walk.crossings[at].cell)
            if cells[other].affected_by == trip:
                continue
            if other >= n_live or walk.crossings[at].is_closed and dominates(walk, area, other):
                cells[other].affected_by = trip
                walk.affected[count] = other
                count += 1
        done += 1
    return count


@inlined
def _may_enter(walk: Walk, section: int, trip: int) -> bool:
    barrier = walk.sections[section].barrier
    return barrier < 0 or walk.cells[barrier].affected_by != trip


@inlined
def _is_remote(arc: Any, crossing: Any) -> bool:
    return arc.is_remote or not crossing.is_closed


@kernel
def _spread(sections: Sections, walk: Walk, start: int, trip: int, fault: int, is_supply: bool) -> None:
    """Settle the cells that the fault reaches through fuses, or that supply reaches through any allowed way."""
    cells = walk.cells
    cells[start].settled_by = fault
    walk.stack[0] = start
    count = 1
    while count:
        count -= 1
        cell = cells[walk.stack[count]]
        cell.supplied_by = fault if is_supply else 0
        for at in range(cell.first_crossing, cell.end_crossing):
            crossing = walk.crossings[at]
            arc, other = sections.arcs[crossing.arc], cells[crossing.cell]
            if other.affected_by != trip or other.settled_by == fault:
                continue
            if not _is_remote(arc, crossing) or is_supply and arc.may_feed and _may_enter(walk, arc.end, trip):
                other.settled_by = fault
                walk.stack[count] = crossing.cell
                count += 1


@inlined
def _borders_on_supply(sections: Sections, walk: Walk, number: int, trip: int) -> bool:
    """Through a breaker that may close again, or a remote-controlled tie. A blown fuse stays open."""
    for at in range(walk.cells[number].first_crossing, walk.cells[number].end_crossing):
        crossing = walk.crossings[at]
        arc = sections.arcs[crossing.arc]
        is_live = walk.cells[crossing.cell].affected_by != trip
        if is_live and _is_remote(arc, crossing) and arc.may_feed_back and _may_enter(walk, arc.start, trip):
            return True
    return False


@kernel
def _fail(sections: Sections, walk: Walk, faulted: int, trip: int, n_affected: int) -> None:
    state, cells = walk.state[0], walk.cells
    state.mark += 1
    fault, source = state.mark, cells[faulted]
    _spread(sections, walk, faulted, trip, fault, False)
    for number in walk.affected[:n_affected]:
        if cells[number].settled_by != fault and _borders_on_supply(sections, walk, number, trip):
            _spread(sections, walk, number, trip, fault, True)
    source.off_customers = source.off_kw = source.waiting_customers = source.waiting_kw = 0.0
    for number in walk.affected[:n_affected]:
        cell = cells[number]
        if number < state.n_live_cells:
            cell.seen_failures += source.failures
            cell.seen_h += source.remote_h
            source.off_customers += cell.customers
            source.off_kw += cell.kw
            if cell.supplied_by != fault:
                cell.seen_h += source.manual_h
                source.waiting_customers += cell.customers
                source.waiting_kw += cell.kw


@kernel
def assess(sections: Sections, closed: Array, first_head: int, end_head: int, walk: Walk, sums: Array) -> None:
    """Write the sums of all that these arcs of section 0 supply."""
    state, cells = walk.state[0], walk.cells
    for index in range(N_SUMS):
        sums[index] = 0.0
    find_cells(sections, closed, first_head, end_head, walk, sums)
    find_areas(sections, walk)
    for area in range(1, state.n_live_cells):
        if cells[area].area == area:
            state.mark += 1
            trip = state.mark
            n_affected = _list_affected(walk, area, trip)
            faulted = area
            while faulted:
                if cells[faulted].failures > 0.0:
                    _fail(sections, walk, faulted, trip, n_affected)
                faulted = cells[faulted].next_in_area
    for number in range(1, state.n_live_cells):
        sums[INTERRUPTIONS] += cells[number].customers * cells[number].seen_failures
        sums[CUSTOMER_HOURS] += cells[number].customers * cells[number].seen_h
        sums[ENERGY_KWH] += cells[number].kw * cells[number].seen_h


@entry
def assess_batch(sections: Sections, opened: Array, closed: Array, walk: Walk, sums: Array) -> None:
    """Each row of `opened` holds the gates that are open."""
    for row in range(len(opened)):
        for gate in opened[row]:
            closed[gate] = False
        assess(sections, closed, 0, signed(sections.nodes[0].end_arc), walk, sums[row])
        for gate in opened[row]:
            closed[gate] = True
