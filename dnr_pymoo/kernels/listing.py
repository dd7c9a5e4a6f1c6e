"""Listing every tree on zone 0 that holds the required zones and takes at most so many operations.

The tree grows outwards. Its *frontier* is the arcs that leave it, each of which is decided in turn: it closes, and its
far zone joins the tree, or it opens. An edge that the tree never touches stays as it is.
"""

from typing import NamedTuple

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined

TOO_MANY = -1
_CLOSING, _OPENING, _DONE = range(3)  # what is to be tried next at a place of the frontier


class Listing(NamedTuple):
    zones: Array  # first_arc, end_arc, required, live
    arcs: Array  # end, edge, may_feed
    edges: Array  # operations, was_closed, joins_required: two different zones that are both required
    closed: Array  # by edge
    frontier: Array  # arc, next_try; and before it is decided: length, missing, openings, closings, ties_needed


@inlined
def _extend_frontier(listing: Listing, zone: int, length: int) -> int:
    for at in range(listing.zones[zone].first_arc, listing.zones[zone].end_arc):
        if not listing.zones[listing.arcs[at].end].live:
            listing.frontier[length].arc = at
            length += 1
    listing.zones[zone].live = True
    return length


@inlined
def _decide(listing: Listing, place: int, closes: bool) -> None:
    """Write the counts after the decision into the next place."""
    now, then = listing.frontier[place], listing.frontier[place + 1]
    arc = listing.arcs[now.arc]
    edge = listing.edges[arc.edge]
    listing.closed[arc.edge] = closes
    then.next_try = _CLOSING
    then.length = _extend_frontier(listing, arc.end, now.length) if closes else now.length
    then.missing = now.missing - (closes and listing.zones[arc.end].required)
    then.closings = now.closings + (edge.operations if closes and not edge.was_closed else 0)
    is_opened = edge.was_closed and not closes
    then.openings = now.openings + (edge.operations if is_opened else 0)
    then.ties_needed = now.ties_needed + (is_opened and edge.joins_required)


@entry
def list_trees(listing: Listing, cap: int, n_ties: int, most_steps: int, closed: Array, live: Array) -> int:
    """Write a row of `closed` edges and of `live` zones for each tree. Returns their number, or `TOO_MANY`.

    The first place of the frontier holds the counts to start from. `ties_needed` is the fewest edges that must close.
    """
    listing.frontier[0].length = _extend_frontier(listing, 0, 0)
    place = count = 0
    for _ in range(most_steps):
        now = listing.frontier[place]
        is_hopeless = now.openings + max(now.closings, now.ties_needed) > cap or now.ties_needed > n_ties
        if not is_hopeless and place == now.length and not now.missing:
            if count == len(closed):
                return TOO_MANY
            for edge in range(len(listing.closed)):
                closed[count, edge] = listing.closed[edge]
            for zone in range(len(listing.zones)):
                live[count, zone] = listing.zones[zone].live
            count += 1
        if not is_hopeless and place < now.length and now.next_try != _DONE:
            arc = listing.arcs[now.arc]
            closes = now.next_try == _CLOSING and arc.may_feed and not listing.zones[arc.end].live
            now.next_try = _OPENING if closes else _DONE
            _decide(listing, place, closes)
            place += 1
            continue
        if place == 0:
            return count
        place -= 1
        arc = listing.arcs[listing.frontier[place].arc]
        if listing.frontier[place].next_try == _OPENING:
            listing.zones[arc.end].live = False
        listing.closed[arc.edge] = listing.edges[arc.edge].was_closed
    return TOO_MANY
