"""A wiring as the sections and arcs of the reliability kernels."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest, adjacency, components
from dnr_pymoo.grid.reliability.equipment import Equipment
from dnr_pymoo.grid.reliability.phases import feeds_all_phases
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.local_search.risk import Feeders
from dnr_pymoo.kernels.reliability.arrays import Sections, new_arcs
from dnr_pymoo.kernels.reliability.dominators import find_dominators


class Layout(NamedTuple):
    section: Array  # by vertex, from 1
    arcs: Array  # by their start; the gate of each is an edge of the switch graph
    joint: Array  # by arc, or -1 at the supply
    dependence: Forest  # whatever is switched, a section has no supply while one above it here is faulted


def lay_out(graph: SwitchGraph, equipment: Equipment, tier: Array) -> Layout:
    wiring = graph.wiring
    section = 1 + components(wiring.n_vertices, wiring.joints[equipment.is_usable & ~equipment.parts])
    joints = np.flatnonzero(equipment.is_usable & np.not_equal(*section[wiring.joints].T))
    ends = wiring.joints[joints]
    # Supply enters a section at its highest level, and never comes from a lower one.
    highest = np.full(section.max() + 1, tier.max())
    np.minimum.at(highest, section, tier)
    may_feed = (tier[ends] <= tier[ends[:, ::-1]]) & (tier == highest[section])[ends[:, ::-1]]
    if wiring.conductors is not None:
        may_feed &= feeds_all_phases(wiring, section, joints)

    forwards = new_arcs(len(joints))
    forwards["start"], forwards["end"] = section[ends].T
    forwards["may_feed"], forwards["may_feed_back"] = may_feed.T
    forwards["gate"], forwards["is_closed"] = (values[joints] for values in _gates(graph))
    for field in ("protects", "is_remote", "closes_remotely"):
        forwards[field] = getattr(equipment, field)[joints]
    supplies = new_arcs(len(sources := np.unique(section[wiring.sources])))
    supplies["end"], supplies["gate"] = sources, -1
    for field in ("is_closed", "protects", "is_remote", "may_feed"):
        supplies[field] = True

    arcs = np.concatenate([forwards, supplies, _reversed(forwards), _reversed(supplies)])
    order = np.argsort(arcs["start"], kind="stable")
    joint = np.tile(np.append(joints, np.full(len(supplies), -1)), 2)
    return Layout(section, arcs[order], joint[order], _dependence(len(highest), arcs[arcs["may_feed"]]))


def _gates(graph: SwitchGraph) -> tuple[Array, Array]:
    """By joint: the edge that opens and closes it or -1, and whether it is closed with all edges."""
    wiring = graph.wiring
    with_none, with_all = (
        wiring.closed_joints(graph.with_edges(np.full(len(graph.edges), closed))) for closed in (False, True)
    )
    gate = np.full(len(wiring.joints), -1)
    for number, edge in enumerate(graph.edges):
        gate[list(edge.joints)] = number
    return np.where(with_none == with_all, -1, gate), with_all


def _reversed(arcs: Array) -> Array:
    back = arcs.copy()
    back["start"], back["end"] = arcs["end"], arcs["start"]
    back["may_feed"], back["may_feed_back"] = arcs["may_feed_back"], arcs["may_feed"]
    return back


def _dependence(n_sections: int, arcs: Array) -> Forest:
    ways = np.column_stack([arcs["start"], arcs["end"]])
    order, parent = breadth_first_order(adjacency(n_sections, ways), 0)
    rank = np.full(n_sections, -1)
    rank[order] = np.arange(len(order))
    ways = rank[ways[rank[ways[:, 0]] >= 0]]
    dominator = np.append(0, rank[parent[order[1:]]])
    find_dominators(dominator, np.ascontiguousarray(ways[np.argsort(ways[:, 0], kind="stable")]))
    return Forest(n_sections, np.column_stack([order[dominator], order])[1:], np.zeros(1, np.int64))


def with_arcs(nodes: Array, arcs: Array, is_whole: bool = True) -> Sections:
    nodes = nodes.copy()
    nodes["first_arc"], nodes["end_arc"] = np.searchsorted(arcs["start"], np.arange(len(nodes)) + [[0], [1]])
    return Sections(nodes, arcs, is_whole)


def by_feeder(sections: Sections, gate_of_edge: Array, n_gates: int) -> Feeders:
    """For the local search. The sources' own sections become section 0, and so their faults are left out."""
    arcs = sections.arcs.copy()
    sources = arcs["end"][arcs["start"] == 0]
    for side in ("start", "end"):
        arcs[side][np.isin(arcs[side], sources)] = 0
    arcs = arcs[arcs["start"] != arcs["end"]]
    switches = arcs["gate"] >= 0
    arcs["gate"][switches] = gate_of_edge[arcs["gate"][switches]]

    # Heads that a closed loop joins in every configuration are one feeder.
    inner = arcs[~switches & arcs["is_closed"] & (arcs["start"] > 0) & (arcs["end"] > 0)]
    part = components(len(sections.nodes), np.column_stack([inner["start"], inner["end"]]))
    feeder = np.where(switches, len(part) + arcs["gate"], part[arcs["end"]]) * (arcs["start"] == 0)
    order = np.lexsort((feeder, arcs["start"]))
    arcs, heads = arcs[order], feeder[order][arcs["start"][order] == 0]
    first_head = np.append(np.unique(heads, return_index=True)[1], len(heads))
    by_gate = np.argsort(arcs["gate"], kind="stable")
    first_arc = np.searchsorted(arcs["gate"][by_gate], np.arange(n_gates + 1))
    return Feeders(with_arcs(sections.nodes, arcs, is_whole=False), first_head, by_gate, first_arc)
