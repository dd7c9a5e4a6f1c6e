"""The moves that lead from a state towards a radial target without cutting off anyone who is supplied.

`closed` and `target` say of each edge whether it is closed, and `live` of each vertex whether it is supplied.
Each move brings the first two nearer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import adjacency, components, loop_closers
from dnr_pymoo.grid.switching.graph import SwitchGraph


class Move(NamedTuple):
    purpose: str
    edges: tuple[int, ...]  # change state in this order

    def applied_to(self, closed: Array) -> Array:
        closed = closed.copy()
        closed[list(self.edges)] ^= True
        return closed


def loop_openings(graph: SwitchGraph, closed: Array, target: Array, live: Array) -> list[Move]:
    """After all of these, in any order, what is live is radial."""
    closed = closed & live[graph.vertices].all(axis=1)
    if closed.sum() < len(np.union1d(graph.ends[closed], [0])):
        return []
    order = np.concatenate([np.flatnonzero(closed & target), np.flatnonzero(closed & ~target)])
    return [Move("open_loop", (edge,)) for edge in loop_closers(graph.n_nodes, graph.ends, order)]


def preparations(graph: SwitchGraph, closed: Array, target: Array, live: Array) -> list[Move]:
    """Dead areas are split, and then disconnectors close while no current can pass through them."""
    edges = closed & ~target & ~live[graph.vertices[:, 0]]
    if not edges.any():
        edges = ~closed & target & ~graph.breaks
    return [Move("resupply", (edge,)) for edge in np.flatnonzero(edges).tolist()]


def possible_moves(graph: SwitchGraph, closed: Array, target: Array, live: Array) -> list[Move]:
    """From a state in which what is live is radial."""
    if (closed == target).all():
        return []
    if moves := preparations(graph, closed, target, live):
        return moves
    to_open, to_close = closed & ~target, ~closed & target
    # Once the earlier tiers are done, all that node 0 stands for in this one is supplied.
    in_tier = graph.edge_tier == graph.edge_tier[closed != target].min()
    part = components(graph.n_nodes, graph.ends[closed])
    fed = (part == part[0])[graph.ends] & in_tier[:, None]
    closed, to_open = closed & fed[:, 0], to_open & fed[:, 0]
    feeding = np.flatnonzero(to_close & (fed[:, 0] != fed[:, 1]))
    # Once nothing else is dead, a spare cable is energised only when its transfer is due.
    waiting: list[int] = []
    is_dead = ~fed & (to_close & in_tier)[:, None]
    while len(feeding) and (graph.spare[is_dead] >= 0).all():
        edge = int(feeding[0])
        waiting.append(edge)
        fed |= np.isin(graph.ends, graph.ends[edge]) & in_tier[:, None]
        closed[edge], to_close[edge] = True, False
        feeding = np.flatnonzero(to_close & (fed[:, 0] != fed[:, 1]))
    moves = transfers(graph, closed, to_close & fed.all(axis=1), to_open, waiting)
    return [Move("resupply", (edge,)) for edge in feeding.tolist()] + moves


def transfers(
    graph: SwitchGraph, closed: Array, to_close: Array, to_open: Array, waiting: Sequence[int] = ()
) -> list[Move]:
    """Each edge to close, paired with each edge to open on the loop that it forms, after any `waiting` edge on it."""
    order, parent = breadth_first_order(adjacency(graph.n_nodes, graph.ends[closed]), 0, directed=False)
    edge_above = {}
    for edge in [*np.flatnonzero(to_open).tolist(), *waiting]:
        start, end = graph.ends[edge].tolist()
        edge_above[end if parent[end] == start else start] = edge
    # For each node, those edges between it and the sources.
    above: list[tuple[int, ...]] = [()] * graph.n_nodes
    for node, up in zip(order[1:].tolist(), parent[order[1:]].tolist()):
        above[node] = (*above[up], edge_above[node]) if node in edge_above else above[up]
    moves = []
    for edge, (start, end) in zip(np.flatnonzero(to_close).tolist(), graph.ends[to_close].tolist()):
        loop = sorted(set(above[start]).symmetric_difference(above[end]))
        first = [spare for spare in waiting if spare in loop]
        moves += [Move("transfer", (*first, edge, other)) for other in loop if to_open[other]]
    return moves
