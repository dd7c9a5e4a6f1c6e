"""Once an area has tripped: the ways on which remote control can bring supply to the cells that are off.

Cells with closed fuses between them are a *bundle*, which remote control cannot divide. A blown fuse stays open.
A cell must wait for a crew if no way reaches it, or if the faulted bundle dominates its own.
"""

from typing import Any

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.reliability.arrays import Sections, Walk
from dnr_pymoo.kernels.reliability.dominators import refine


@inlined
def _is_off(walk: Walk, cell: int) -> bool:
    return walk.cells[cell].affected_by == walk.state[0].trip


@inlined
def _is_new(walk: Walk, cell: int) -> bool:
    return walk.cells[cell].reached_by != walk.state[0].trip


@inlined
def _may_enter(walk: Walk, section: int) -> bool:
    barrier = walk.sections[section].barrier
    return barrier < 0 or not _is_off(walk, barrier)


@inlined
def _is_remote(arc: Any, crossing: Any) -> bool:
    return arc.is_remote or not crossing.is_closed


@inlined
def _reach(walk: Walk, cell: int, bundle: int) -> None:
    state = walk.state[0]
    walk.cells[cell].reached_by, walk.cells[cell].bundle = state.trip, bundle
    walk.reached[state.n_reached] = cell
    state.n_reached += 1


@inlined
def _add_bundle(sections: Sections, walk: Walk, first: int, above: int) -> None:
    state = walk.state[0]
    bundle, done = state.n_bundles, state.n_reached
    state.n_bundles += 1
    walk.above_bundle[bundle] = above
    _reach(walk, first, bundle)
    while done < state.n_reached:
        cell = walk.cells[walk.reached[done]]
        done += 1
        for at in range(cell.first_crossing, cell.end_crossing):
            crossing = walk.crossings[at]
            other = signed(crossing.cell)
            if not _is_remote(sections.arcs[crossing.arc], crossing) and _is_off(walk, other) and _is_new(walk, other):
                _reach(walk, other, bundle)


@inlined
def _borders_on_supply(sections: Sections, walk: Walk, cell: int) -> bool:
    """Through a breaker that may close again, or a remote-controlled tie."""
    for at in range(walk.cells[cell].first_crossing, walk.cells[cell].end_crossing):
        crossing = walk.crossings[at]
        arc = sections.arcs[crossing.arc]
        is_way = not _is_off(walk, crossing.cell) and _is_remote(arc, crossing)
        if is_way and arc.may_feed_back and _may_enter(walk, arc.start):
            return True
    return False


@kernel
def find_ways(sections: Sections, walk: Walk, n_affected: int) -> None:
    """Bundle 0 is the supply."""
    state = walk.state[0]
    state.n_reached, state.n_bundles = 0, 1
    for cell in walk.affected[:n_affected]:
        if _is_new(walk, cell) and _borders_on_supply(sections, walk, cell):
            _add_bundle(sections, walk, cell, 0)
    done = n_ways = 0
    while done < state.n_reached:
        here = walk.cells[walk.reached[done]]
        done += 1
        for at in range(here.first_crossing, here.end_crossing):
            crossing = walk.crossings[at]
            arc, other = sections.arcs[crossing.arc], signed(crossing.cell)
            if _is_off(walk, other) and _is_remote(arc, crossing) and arc.may_feed and _may_enter(walk, arc.end):
                if _is_new(walk, other):
                    _add_bundle(sections, walk, other, here.bundle)
                walk.ways[n_ways, 0], walk.ways[n_ways, 1] = here.bundle, walk.cells[other].bundle
                n_ways += 1
    refine(walk.above_bundle, walk.ways, n_ways)
