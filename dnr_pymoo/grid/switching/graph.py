"""A multigraph whose spanning trees are the configurations that the rules allow."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnr_pymoo.codification.codification import Codification
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.graphs import components, loop_closers
from dnr_pymoo.grid.switching.wiring import Id, Wiring

FROM_END, TO_END, WHOLE = range(3)


class Cut(NamedTuple):
    table: str  # a line or a coupler
    row: int
    end: int  # a line that is cut at one end stays charged from the other


class Edge(NamedTuple):
    """A place where the network can be opened."""

    closed: bool
    elements: tuple[int, ...]  # what must be operated to change its state, in this order
    joints: tuple[int, ...]  # of the wiring, which those operate
    cuts: tuple[Cut, ...]  # several in a double cable
    breaks: bool  # if not, it has only disconnectors, and must close before it is fed


@dataclass(frozen=True)
class SwitchGraph:
    """In its nodes, all that cannot switch is contracted.

    Node 0 holds the sources, and whatever an earlier tier feeds. So no loop of this graph leaves its tier.
    """

    wiring: Wiring  # with any outage isolated
    edges: list[Edge]
    ends: Array  # the two nodes of each edge
    n_nodes: int
    tier: Array  # by vertex
    edge_tier: Array
    spare: Array  # for both ends of each edge, the number of the spare part there, or -1
    inner: Array  # by vertex: inside a bay or an edge
    edge_vertices: Array  # the two vertices that each edge joins
    fixed_links: Array  # pairs of vertices that are joined in every configuration
    isolation: list[int]  # the elements that were opened to isolate the outage
    forced: list[int]  # closed between dead parts now, and open in every configuration
    fixed_loops: int
    reasons: dict[int, str]  # why the rules hold an element
    notes: list[str]

    @property
    def element(self) -> str:
        return self.wiring.element

    @property
    def present(self) -> frozenset[Id]:
        return self.wiring.present

    @property
    def n_loops(self) -> int:
        return len(self.edges) - self.n_nodes + 1

    @cached_property
    def codification(self) -> Codification:
        return Codification(self.n_nodes, self.ends)

    @cached_property
    def start(self) -> Array:
        """The present configuration if it is radial, or else one that the fewest operations reach."""
        return self.nearest_tree(self.closed)

    @property
    def has_choice_of_feeders(self) -> bool:
        """If not, configurations differ at most in the end at which an open line is open."""
        far = self.edge_vertices[:, 1]
        is_proper = self.ends[:, 0] != self.ends[:, 1]
        # The two ends of a line count once if they lie on the same node.
        ways = np.column_stack([self.ends[:, 0], np.where(self.wiring.table[far] == "line", far, ~np.arange(len(far)))])
        return len(np.unique(ways[is_proper], axis=0)) >= self.n_nodes

    @cached_property
    def busbar(self) -> Array:
        """By bus. Those that couplers fuse in every configuration share a number, and count once in a violation."""
        wiring = self.wiring
        fusing = wiring.is_coupler & wiring.closed_joints(self.with_edges(np.ones(len(self.edges), bool)))
        fusing &= wiring.any_switch(wiring.switches["ideal"]) & wiring.in_service[wiring.joints].all(axis=1)
        fusing[wiring.switches["joint"][self.cut_couplers]] = False
        return components(wiring.n_buses, wiring.joints[fusing])

    @cached_property
    def closed(self) -> Array:
        return np.array([edge.closed for edge in self.edges], dtype=bool)

    @cached_property
    def breaks(self) -> Array:
        return np.array([edge.breaks for edge in self.edges], dtype=bool)

    @cached_property
    def toll(self) -> Array:
        """The further operations that a configuration takes by having this edge open."""
        return np.array([len(edge.elements) * (1 if edge.closed else -1) for edge in self.edges], dtype=np.int64)

    @cached_property
    def spare_edges(self) -> Array:
        return np.flatnonzero((self.spare >= 0).any(axis=1))

    @cached_property
    def cut_couplers(self) -> list[int]:
        """The rows of the switches between buses at which an edge opens."""
        return [cut.row for edge in self.edges for cut in edge.cuts if cut.table == "switch"]

    def operations(self, opened: Array) -> Array:
        """Of each row of open edges."""
        saved = self.idle(opened) @ self.toll[self.spare_edges] if len(self.spare_edges) else 0
        return self._all_closed + self.toll[opened].sum(axis=-1) + saved

    def idle(self, opened: Array) -> Array:
        """Which of the `spare_edges` a tree closes only to reach a spare part. Those stay open after all."""
        holds = (self.spare[self.spare_edges, :, None] == np.unique(self.spare[self.spare >= 0])).sum(axis=1)
        in_tree = (opened[..., None] != self.spare_edges).all(axis=-2)
        closed = in_tree.copy()
        while (leaves := closed & ((closed @ holds == 1) @ holds.T > 0)).any():
            closed &= ~leaves
        return in_tree & ~closed

    def with_idle_spares(self, opened: Array) -> Array:
        """Rows of all the edges that are really open. A row is filled up with one of its own."""
        if not len(self.spare_edges) or not opened.size:
            return np.ascontiguousarray(opened, INDEX)
        return np.hstack([opened, np.where(self.idle(opened), self.spare_edges, opened[:, :1])]).astype(INDEX)

    def closed_edges(self, opened: Array) -> Array:
        closed = np.ones(len(self.edges), bool)
        closed[opened] = False
        if len(self.spare_edges):
            closed[self.spare_edges[self.idle(opened)]] = False
        return closed

    def open_elements(self, opened: Array) -> frozenset[Id]:
        """All elements that are open in the configuration with these open edges."""
        return self.with_edges(self.closed_edges(opened))

    def closed_elements(self, opened: Array) -> Array:
        """By row of open edges, and by element."""
        closed = np.tile(~self.wiring.among(self.with_edges(np.ones(len(self.edges), bool))), (len(opened), 1))
        edges, elements = self._operated
        closed[:, elements] = ~self.really_open(opened)[:, edges]
        return closed

    def really_open(self, opened: Array) -> Array:
        """By row of open edges, and by edge."""
        is_open = np.zeros((len(opened), len(self.edges)), bool)
        np.put_along_axis(is_open, self.with_idle_spares(opened).astype(np.int64), True, axis=1)
        return is_open

    @cached_property
    def _operated(self) -> Array:
        """Two rows: an edge, and the row of one of its elements."""
        row = {element: at for at, element in enumerate(self.wiring.elements.tolist())}
        pairs = [(number, row[element]) for number, edge in enumerate(self.edges) for element in edge.elements]
        return np.array(pairs, np.int64).reshape(-1, 2).T

    def with_edges(self, closed: Array) -> frozenset[Id]:
        changed = (self.edges[edge].elements for edge in np.flatnonzero(closed != self.closed).tolist())
        return self.present.symmetric_difference(index for elements in changed for index in elements).union(self.forced)

    def without_needless_openings(self, state: frozenset[Id]) -> frozenset[Id]:
        """Those that are `forced` need not be made where all around them stays dead."""
        for element in self.forced:
            live, with_it_closed = self.wiring.live_in(state), self.wiring.live_in(state - {element})
            if np.array_equal(live, with_it_closed):
                state -= {element}
        return state

    def edges_in(self, open_elements: Iterable[Id]) -> Array:
        """Which edges are closed in any state. A double cable is, as long as one of its lines is."""
        opened = frozenset(open_elements)
        closed = (
            not opened.issuperset(edge.elements) if edge.closed else opened.isdisjoint(edge.elements)
            for edge in self.edges
        )
        return np.fromiter(closed, bool, len(self.edges))

    def open_edges(self, open_elements: Iterable[Id]) -> Array:
        return np.flatnonzero(~self.edges_in(open_elements)).astype(INDEX)

    def closed_loops(self, open_elements: frozenset[Id]) -> int:
        """How many loops that may be opened are closed and live in any state."""
        live = self.wiring.live_in(open_elements)
        ends = self.ends[self.edges_in(open_elements) & live[self.vertices].all(axis=1)]
        return int(len(ends) - self.n_nodes + components(self.n_nodes, ends).max() + 1)

    def is_tree(self, opened: Array) -> bool:
        """Whether these open edges leave every node supplied, and no loop."""
        return len(opened) == self.n_loops and not components(self.n_nodes, np.delete(self.ends, opened, axis=0)).any()

    def nearest_tree(self, closed: Array) -> Array:
        """The open edges of a tree that has as much as it can in common with this state, by operations."""
        weight = np.where(closed, 1, -1) * abs(self.toll)
        return np.array(sorted(loop_closers(self.n_nodes, self.ends, np.argsort(-weight, kind="stable"))), INDEX)

    @cached_property
    def vertices(self) -> Array:
        """Those of each edge's first joint."""
        return self.wiring.joints[np.array([edge.joints[0] for edge in self.edges], dtype=np.int64)]

    @cached_property
    def _all_closed(self) -> int:
        return len(self.forced) - int(self.toll[self.toll < 0].sum())
