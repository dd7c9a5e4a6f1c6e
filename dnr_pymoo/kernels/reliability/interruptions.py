"""The faults of each area in turn: who loses supply, and whom remote control brings back."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, kernel, signed
from dnr_pymoo.kernels.reliability.areas import dominates, find_areas
from dnr_pymoo.kernels.reliability.arrays import CUSTOMER_HOURS, ENERGY_KWH, INTERRUPTIONS, N_SUMS, Sections, Walk
from dnr_pymoo.kernels.reliability.cells import find_cells
from dnr_pymoo.kernels.reliability.remote_control import find_ways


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


@kernel
def _add_up_bundles(walk: Walk, area: int) -> None:
    """Each gets the load that it dominates, and the hours of the area's faults that keep it waiting."""
    state, bundles = walk.state[0], walk.bundles
    for bundle in bundles[: state.n_bundles]:
        bundle.customers = bundle.kw = bundle.manual_h = 0.0
    for number in walk.reached[: state.n_reached]:
        if number < state.n_live_cells:
            cell = walk.cells[number]
            bundles[cell.bundle].customers += cell.customers
            bundles[cell.bundle].kw += cell.kw
            if cell.area == area:
                bundles[cell.bundle].manual_h += cell.manual_h
    for number in range(1, state.n_bundles):
        bundles[number].manual_h += bundles[walk.above_bundle[number]].manual_h
    for number in range(state.n_bundles - 1, 0, -1):
        bundles[walk.above_bundle[number]].customers += bundles[number].customers
        bundles[walk.above_bundle[number]].kw += bundles[number].kw


@kernel
def _charge(walk: Walk, area: int, n_affected: int) -> None:
    """Add the area's faults to what each cell sees, and note for each of its own cells who is off."""
    state, cells = walk.state[0], walk.cells
    failures = remote_h = manual_h = customers = kw = 0.0
    for number in walk.affected[:n_affected]:
        cell = cells[number]
        if number < state.n_live_cells:
            customers += cell.customers
            kw += cell.kw
            if cell.area == area:
                failures += cell.failures
                remote_h += cell.remote_h
                manual_h += cell.manual_h
    within_reach = walk.bundles[0]
    for number in walk.affected[:n_affected]:
        cell = cells[number]
        is_reached = cell.reached_by == state.trip
        cell.seen_failures += failures
        cell.seen_h += remote_h + (walk.bundles[cell.bundle].manual_h if is_reached else manual_h)
        if cell.area == area:
            cell.off_customers, cell.off_kw = customers, kw
            cell.waiting_customers, cell.waiting_kw = customers - within_reach.customers, kw - within_reach.kw
            if is_reached:
                cell.waiting_customers += walk.bundles[cell.bundle].customers
                cell.waiting_kw += walk.bundles[cell.bundle].kw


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
            state.trip += 1
            n_affected = _list_affected(walk, area, state.trip)
            find_ways(sections, walk, n_affected)
            _add_up_bundles(walk, area)
            _charge(walk, area, n_affected)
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
