"""Which elements of a net may switch, as a multigraph whose spanning trees are its radial configurations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.compiled import Array
from dnr_pymoo.graphs import components
from dnr_pymoo.network.elements import BRANCH_BUSES, bus_rows, flags, open_elements, source_rows

WHOLE, FROM_END, TO_END = 0, 1, 2


class Edge(NamedTuple):
    """A place where the network can be opened."""

    vertices: tuple[int, int]
    closed: bool
    elements: tuple[int, ...]  # what must be operated to change its state
    table: str  # the line or bus-bus switch that it interrupts
    row: int
    cut: int  # a line that is cut at one end stays charged from the other


@dataclass(frozen=True)
class SwitchGraph:
    """The edges that can reach a source, between nodes in which all that cannot switch is contracted.

    Vertices are the rows of `net.bus`, followed by the middles of the lines that open at either end.
    Node 0 holds all sources.
    """

    element: str
    present: frozenset[int]  # the elements that are open now
    edges: list[Edge]
    ends: Array  # the two nodes of each edge
    n_nodes: int
    links: Array  # the pairs of vertices that are always joined
    sources: Array
    reachable: Array  # for each vertex, whether any configuration supplies it
    fixed_loops: int

    @property
    def n_loops(self) -> int:
        return len(self.edges) - self.n_nodes + 1

    @cached_property
    def vertices(self) -> Array:
        return np.array([edge.vertices for edge in self.edges], dtype=np.int64).reshape(-1, 2)

    @cached_property
    def closed(self) -> Array:
        return np.array([edge.closed for edge in self.edges], dtype=bool)

    def operation_counts(self) -> tuple[int, Array]:
        """`base` and `toll`, such that a configuration takes `base + toll[its open edges].sum()` operations."""
        toll = np.array([len(edge.elements) * (1 if edge.closed else -1) for edge in self.edges], dtype=np.int64)
        return int(-toll[toll < 0].sum()), toll

    def open_elements(self, open_edges: Iterable[int]) -> list[int]:
        """All elements that are open in a configuration, sorted."""
        changed = set(np.flatnonzero(~self.closed).tolist()).symmetric_difference(map(int, open_edges))
        return sorted(self.present.symmetric_difference(e for edge in changed for e in self.edges[edge].elements))


def build_switch_graph(net: pandapowerNet, element: str, locked: Iterable[int]) -> SwitchGraph:
    alive = flags(net.bus)
    links = list(_fixed_links(net, alive))
    edges = list(_bus_ties(net, alive, set(locked))) if element == "switch" else []
    split: list[tuple[Edge, Edge]] = []
    for parts in _line_edges(net, element, set(locked), alive, links):
        if len(parts) == 1:
            edges.append(parts[0])
        else:
            split.append((parts[0], parts[1]))

    sources = source_rows(net)
    joined = np.array([*links, *((sources[0], source) for source in sources[1:])], dtype=np.int64).reshape(-1, 2)
    group = components(len(alive), joined).tolist()
    n_groups = max(group) + 1
    for at_from, at_to in split:
        start, end = at_from.vertices
        if group[start] == group[end]:
            # This line is open in every configuration. Moving its open end would be no reconfiguration.
            edges.append(at_from if at_to.closed else at_to)
        else:
            edges += [at_from._replace(vertices=(start, len(group))), at_to._replace(vertices=(len(group), end))]
            group.append(n_groups)
            n_groups += 1

    groups = np.array(group)
    ends = groups[np.array([edge.vertices for edge in edges], dtype=np.int64).reshape(-1, 2)]
    part = components(n_groups, ends)
    root = groups[sources[0]]
    reached = part == part[root]
    order = [root, *np.flatnonzero(reached & (np.arange(n_groups) != root))]
    node = np.full(n_groups, -1)
    node[order] = np.arange(len(order))
    kept, reachable = reached[ends[:, 0]], reached[groups]
    return SwitchGraph(
        element=element,
        present=open_elements(net, element),
        edges=[edge for edge, keep in zip(edges, kept) if keep],
        ends=node[ends[kept]],
        n_nodes=len(order),
        links=joined[: len(links)],
        sources=sources,
        reachable=reachable,
        fixed_loops=int(reachable[joined[:, 0]].sum() - reachable.sum() + len(order)),
    )


def _fixed_links(net: pandapowerNet, alive: Array) -> Iterator[tuple[int, int]]:
    """Closed couplers, transformers and other branches that are no lines."""
    switch = net.switch
    closed, kinds = flags(switch, "closed"), switch.et.to_numpy()
    couplers = switch[closed & (kinds == "b")]
    for start, end in zip(bus_rows(net, couplers.bus), bus_rows(net, couplers.element)):
        if alive[start] and alive[end]:
            yield start, end
    for table, kind in (("trafo", "t"), ("trafo3w", "t3"), ("impedance", ""), ("tcsc", "")):
        opened = switch[~closed & (kinds == kind)]
        cut = set(zip(opened.element.tolist(), bus_rows(net, opened.bus).tolist()))
        frame = net[table][flags(net[table])]
        for index, *buses in zip(frame.index, *(bus_rows(net, frame[side]) for side in BRANCH_BUSES[table])):
            fed = [bus for bus in buses if alive[bus] and (index, bus) not in cut]
            yield from zip(fed, fed[1:])


def _bus_ties(net: pandapowerNet, alive: Array, locked: set[int]) -> Iterator[Edge]:
    switch = net.switch
    for row in np.flatnonzero((switch.et.to_numpy() == "b") & ~flags(switch, "closed")).tolist():
        start, end = bus_rows(net, [switch.bus.iat[row], switch.element.iat[row]])
        index = int(switch.index[row])
        if alive[start] and alive[end] and index not in locked:
            yield Edge((start, end), False, (index,), "switch", row, WHOLE)


def _line_edges(
    net: pandapowerNet, element: str, locked: set[int], alive: Array, links: list[tuple[int, int]]
) -> Iterator[list[Edge]]:
    """The one or two edges of each line that may switch. A line that stays closed is added to `links`."""
    on_lines = net.switch[net.switch.et.to_numpy() == "l"]
    switches: defaultdict[tuple[int, int], list[tuple[int, bool]]] = defaultdict(list)
    places = zip(on_lines.element.tolist(), bus_rows(net, on_lines.bus).tolist())
    for place, index, closed in zip(places, on_lines.index.tolist(), flags(on_lines, "closed")):
        switches[place].append((index, closed))

    line = net.line
    spans = zip(bus_rows(net, line.from_bus).tolist(), bus_rows(net, line.to_bus).tolist())
    for row, (index, span, in_service) in enumerate(zip(line.index.tolist(), spans, flags(line).tolist())):
        if not (alive[span[0]] and alive[span[1]]):
            continue
        at = {cut: switches.get((index, bus), []) for cut, bus in zip((FROM_END, TO_END), span)}
        opened = {cut: own for cut in at if (own := tuple(switch for switch, closed in at[cut] if not closed))}
        if element == "line":
            cut = next(iter(opened)) if in_service and len(opened) == 1 else WHOLE
            parts = [] if index in locked else [Edge(span, in_service and not opened, (index,), "line", row, cut)]
        elif not in_service or any(switch in locked for own in opened.values() for switch in own):
            parts = []
        elif len(opened) == 2:
            parts = [Edge(span, False, opened[FROM_END] + opened[TO_END], "line", row, WHOLE)]
        else:
            movable = {cut: opened.get(cut) or tuple(s for s, _ in at[cut] if s not in locked)[:1] for cut in at}
            parts = [Edge(span, cut not in opened, own, "line", row, cut) for cut, own in movable.items() if own]
        if parts:
            yield parts
        elif in_service and not opened:
            links.append(span)
