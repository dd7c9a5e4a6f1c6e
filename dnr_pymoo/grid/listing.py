"""All the states that a question allows, where there are few enough to try each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array, records
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.zones import Zones
from dnr_pymoo.kernels.listing import TOO_MANY, Listing, list_trees

_NO_CAP = 2**30
_STEPS_PER_EDGE, _LEAST_STEPS = 2, 1_000_000  # for each state that may be listed, and in all
_MOST_BYTES = 200_000_000
_BATCH = 4096


class Listed(NamedTuple):
    opened: Array  # rows of open edges
    shed: Array | float = 0.0  # see `Zones.shed`


def all_trees(graph: SwitchGraph, most: int) -> Iterator[Listed] | None:
    """Every radial configuration, in batches. None if there are more than `most`."""
    count = graph.codification.count[0]
    if count is None or count > most:
        return None
    return map(Listed, graph.codification.configurations(_BATCH))


def trees_within(graph: SwitchGraph, cap: int, most: int) -> Iterator[Listed] | None:
    """Those that take at most `cap` operations."""
    required = np.ones(graph.n_nodes, bool)
    required[graph.ends[graph.spare >= 0]] = False
    required[0] = True
    found = _trees(graph, graph.ends, np.ones(graph.ends.shape, bool), required, cap, most)
    if found is None:
        return None
    closed, live = found
    for row in np.flatnonzero(~live.all(axis=1)):
        # A tree reaches the spare parts too, by ties that stay open after all.
        tree = graph.nearest_tree(closed[row])
        closed[row] = True
        closed[row, tree] = False
    return (Listed(opened) for opened, _ in _by_length(closed))


def partial_trees(zones: Zones, cap: int | None, most: int) -> Iterator[Listed] | None:
    """Every radial state within the cap that keeps supplied what is supplied now. `Zones.is_allowed` sifts them."""
    found = _trees(zones.graph, zones.ends, zones.may_feed, zones.live_now, _NO_CAP if cap is None else cap, most)
    if found is None:
        return None
    closed, live = found
    return (Listed(opened, zones.shed(live[rows])) for opened, rows in _by_length(closed))


def _by_length(closed: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of states with equally many open edges, each with its rows."""
    lengths = (~closed).sum(axis=1)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        yield np.nonzero(~closed[rows])[1].astype(INDEX).reshape(len(rows), length), rows


def _trees(
    graph: SwitchGraph, ends: Array, may_feed: Array, required: Array, cap: int, most: int
) -> tuple[Array, Array] | None:
    edges = records(len(ends), operations=np.int64, was_closed=bool, joins_required=bool)
    edges["operations"] = abs(graph.toll)
    edges["was_closed"] = graph.closed
    is_proper = ends[:, 0] != ends[:, 1]
    edges["joins_required"] = required[ends].all(axis=1) & is_proper

    edge, side = np.nonzero(np.column_stack([is_proper, np.ones(len(ends), bool)]))
    order = np.argsort(ends[edge, 1 - side], kind="stable")
    edge, side = edge[order], side[order]
    arcs = records(len(edge), end=np.int64, edge=np.int64, may_feed=bool)
    arcs["end"], arcs["edge"], arcs["may_feed"] = ends[edge, side], edge, may_feed[edge, side]

    zones = records(len(required), first_arc=np.int64, end_arc=np.int64, required=bool, live=bool)
    zones["first_arc"], zones["end_arc"] = np.searchsorted(ends[edge, 1 - side], np.arange(len(zones)) + [[0], [1]])
    zones["required"] = required

    counts = ("arc", "next_try", "length", "missing", "openings", "closings", "ties_needed")
    frontier = records(len(ends) + 1, **dict.fromkeys(counts, np.int64))
    frontier["missing"] = required.sum() - 1
    frontier["ties_needed"] = required.sum() - 1 - (edges["joins_required"] & graph.closed).sum()

    most = min(most, _MOST_BYTES // (len(ends) + 1))
    closed = np.empty((most, len(ends)), bool)
    live = np.empty((most, len(zones)), bool)
    listing = Listing(zones, arcs, edges, graph.closed.copy(), frontier)
    n_ties = int((~graph.closed).sum())
    steps = max(_STEPS_PER_EDGE * len(ends) * most, _LEAST_STEPS)
    count = list_trees(listing, int(cap) - len(graph.forced), n_ties, steps, closed, live)
    return None if count == TOO_MANY else (closed[:count], live[:count])
