"""The least load to leave off, where every trial takes a solution by OpenDSS."""

from collections.abc import Callable, Iterator

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.zones import Zones, open_edges

_MOST_ORDERS = 4


def with_load_off(zones: Zones, fits: Callable[[Array], bool], most_trials: int) -> list[Array]:
    """Masks of closed edges. Each tie in turn takes what it can, and each of the first few ties is once the first."""
    graph = zones.graph
    start = zones.settled(graph.closed_edges(graph.start) & graph.closed)
    ties = [edge for edge, _ in _ways_in(zones, start) if not graph.closed[edge]]
    found = []
    for first in ties[:_MOST_ORDERS]:
        growth = _Growth(zones, start, fits, most_trials // min(len(ties), _MOST_ORDERS))
        found.append(zones.trimmed(growth.from_tie(first)))
    return found


def _ways_in(zones: Zones, closed: Array) -> Iterator[tuple[int, int]]:
    """Each edge that leads from a live zone to a dead one, and that zone."""
    live = zones.live(closed)[zones.ends]
    for edge, side in np.argwhere(zones.may_feed & ~live & live[:, ::-1]).tolist():
        yield edge, int(zones.ends[edge, side])


class _Growth:
    """It tries all that hangs behind an edge at once. If that is too much, it takes the first zone and goes on."""

    def __init__(self, zones: Zones, closed: Array, fits: Callable[[Array], bool], most_trials: int) -> None:
        self.zones = zones
        self.closed = closed
        self._fits = fits
        self._trials_left = most_trials
        self._weight = zones.weighted_kw.max(axis=0) + 1e-5 * zones.load_kw.max(axis=0)

    def from_tie(self, first: int) -> Array:
        refused: set[int] = set()
        while self._trials_left > 0:
            ways = [way for way in _ways_in(self.zones, self.closed) if way[0] not in refused]
            if not ways:
                break
            behind = {edge: self._behind(zone) for edge, zone in ways}
            # A tie's own area comes before any other tie.
            edge, zone = max(ways, key=lambda way: (way[0] == first, self._rank(way[0], behind[way[0]][0])))
            taken, inner = behind[edge]
            if not self._take(edge, inner) and (taken.sum() == 1 or not self._take(edge, inner[:0])):
                refused.add(edge)
        return self.closed

    def _rank(self, edge: int, taken: Array) -> tuple[bool, float]:
        return bool(self.zones.graph.closed[edge]), float(self._weight[taken].sum())

    def _behind(self, zone: int) -> tuple[Array, Array]:
        """The dead zones that are joined to this one, and the edges of a tree on them."""
        zones = self.zones
        edges = np.flatnonzero(self.closed & ~zones.live(self.closed)[zones.ends].any(axis=1))
        forest = Forest(zones.count, zones.ends[edges], np.array([zone]))
        taken = forest.part == forest.part[zone]
        return taken, edges[forest.edge[taken & (forest.edge >= 0)]]

    def _take(self, edge: int, inner: Array) -> bool:
        zones = self.zones
        closed = self.closed & zones.live(self.closed)[zones.ends].all(axis=1)
        closed[[edge, *inner]] = True
        closed = np.where(zones.live(closed)[zones.ends].any(axis=1), closed, zones.graph.closed)
        cap = zones.question.most_operations
        self._trials_left -= 1
        if cap is not None and zones.graph.operations(open_edges(closed)) > cap or not self._fits(closed):
            return False
        self.closed = closed
        return True
