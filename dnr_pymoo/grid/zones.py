"""A network as zones that no switch divides, for states that leave some of them dead. Zone 0 holds the sources."""

import numpy as np
from scipy.sparse import csr_array

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.graphs import Forest, components, joined
from dnr_pymoo.grid.question import Question

_SOURCES = np.zeros(1, np.int64)


class Zones:
    """A state here is a mask of closed edges."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.graph = graph = question.graph
        wiring = graph.wiring
        root = wiring.n_vertices
        feeds = np.column_stack([wiring.sources, np.full(len(wiring.sources), root)])
        part = components(root + 1, np.vstack([graph.fixed_links, feeds]))
        others = np.setdiff1d(part[graph.edge_vertices], part[root])
        self.count = len(others) + 1
        # What no edge borders on counts as zone 0, where nothing is ever cut off.
        number = np.zeros(root + 1, np.int64)
        number[others] = np.arange(1, self.count)
        self.of_vertex = number[part[:root]]
        self.ends = self.of_vertex[graph.edge_vertices]
        self.is_powered = np.bincount(self.of_vertex, wiring.powered, self.count) > 0
        self.live_now = self.live(graph.closed)
        buses = np.arange(wiring.n_buses)
        membership = csr_array((np.ones(len(buses)), (self.of_vertex[buses], buses)), (self.count, len(buses)))
        tables = question.demand.weighted_kw, question.demand.load_kw
        by_zone = [(membership @ table).toarray() for table in tables]  # and by shape
        beyond_reach = [table.T @ ~question.within_reach for table in tables]
        peaks = (_peak_cases(question.shapes, kw[~self.live_now], other) for kw, other in zip(by_zone, beyond_reach))
        shapes = question.shapes[np.union1d(*peaks)]
        # By zone, in each of the load cases in which the load that is off can be at its most.
        self.weighted_kw, self.load_kw = (shapes @ kw.T for kw in by_zone)
        self._off_anyway = [shapes @ kw for kw in beyond_reach]

    def shed(self, live: Array) -> Array:
        """For each row of live zones, how much more is off than if all were live: weighted by priority, and in kW."""
        pairs = zip((self.weighted_kw, self.load_kw), self._off_anyway)
        return np.stack([(~live @ kw.T + anyway).max(axis=-1) - anyway.max() for kw, anyway in pairs], axis=-1).round(9)

    def live(self, closed: Array) -> Array:
        return joined(self.count, self.ends[closed], _SOURCES)

    @property
    def may_feed(self) -> Array:
        """By edge and end. A zone is fed in its earliest tier, or supply would flow up."""
        tier = self.graph.edge_tier[:, None]
        earliest = np.full(self.count, tier.max(initial=0))
        np.minimum.at(earliest, self.ends, tier)
        return (earliest[self.ends] == tier) & (self.ends > 0)

    def tree(self, closed: Array) -> Forest:
        return Forest(self.count, self.ends[closed], _SOURCES)

    def settled(self, closed: Array) -> Array:
        """No tie closes onto something empty, and between dead zones nothing moves."""
        idle = self._edges_to_nothing(closed)
        closed = closed.copy()
        closed[idle] &= self.graph.closed[idle]
        return np.where(self.live(closed)[self.ends].any(axis=1), closed, self.graph.closed)

    def trimmed(self, closed: Array) -> Array:
        """Empty branches of the tree stay dead too, wherever that takes fewer operations."""
        for edge in self._edges_to_nothing(closed):
            shorter = self.settled(closed & (np.arange(len(closed)) != edge))
            if self.graph.operations(open_edges(shorter)) < self.graph.operations(open_edges(closed)):
                closed = shorter
        return closed

    def is_allowed(self, closed: Array) -> bool:
        """It is settled, and nothing empty is switched off from several sides, as a line open at both ends would be."""
        live = self.live(closed)
        area = components(self.count, self.ends[closed])
        newly_open = self.ends[self.graph.closed & ~closed]
        sides = np.bincount(area[newly_open[~live[newly_open]]], minlength=self.count)
        is_empty = np.bincount(area, self.is_powered, self.count) == 0
        return np.array_equal(closed, self.settled(closed)) and not (is_empty & (sides > 1)).any()

    def _edges_to_nothing(self, closed: Array) -> Array:
        """The closed edges behind which nothing needs supply, from the sources outwards."""
        tree = self.tree(closed)
        is_idle = (tree.sums_below(self.is_powered | self.live_now) == 0) & (tree.edge >= 0)
        return np.flatnonzero(closed)[tree.edge[tree.order[is_idle[tree.order]]]]


def open_edges(closed: Array) -> Array:
    return np.flatnonzero(~closed).astype(INDEX)


def _peak_cases(shapes: Array, load_kw: Array, other_kw: Array) -> Array:
    """Of a long series: the steps in which each of the dead zones, or all of them together, draw most."""
    if len(shapes) <= 100:
        return np.arange(len(shapes))
    loads = np.vstack([load_kw[load_kw.any(axis=1)], load_kw.sum(axis=0) + other_kw, other_kw])
    return np.unique([(shapes @ load).argmax() for load in loads])
