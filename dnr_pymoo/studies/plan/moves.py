"""The moves that lead from a state towards a radial target without cutting off anyone who is supplied."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import adjacency, components, loop_closers
from dnr_pymoo.grid.switching.graph import SwitchGraph


class Move(NamedTuple):
    purpose: str
    edges: tuple[int, ...]  # change state in this order


def possible_moves(graph: SwitchGraph, closed: Array, target: Array, live: Array) -> list[Move]:
    """`closed` and `target` say of each edge whether it is closed, and `live` of each vertex whether it is supplied.

    Each move brings the first two nearer.
    """
    to_open, to_close = closed & ~target, ~closed & target
    # A dead area is split before it is fed, so that no feeder takes on more than it will keep.
    # Disconnectors close next, while no current can pass through them.
    for first in (to_open & ~live[graph.vertices[:, 0]], to_close & ~graph.breaks):
        if first.any():
            return [Move("resupply", (edge,)) for edge in np.flatnonzero(first).tolist()]
    # Once the earlier tiers are done, all that node 0 stands for in this one is supplied.
    in_tier = graph.edge_tier == graph.edge_tier[closed != target].min()
    part = components(graph.n_nodes, graph.ends[closed])
    fed = (part == part[0])[graph.ends] & in_tier[:, None]
    closed, to_open = closed & fed[:, 0], to_open & fed[:, 0]
    if closed.sum() >= len(np.union1d(graph.ends[closed], [0])):
        order = np.concatenate([np.flatnonzero(closed & target), np.flatnonzero(to_open)])
        return [Move("open_loop", (edge,)) for edge in loop_closers(graph.n_nodes, graph.ends, order)]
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
    transfers = _transfers(graph, closed, np.flatnonzero(to_close & fed.all(axis=1)), to_open, waiting)
    return [Move("resupply", (edge,)) for edge in feeding.tolist()] + transfers


def _transfers(graph: SwitchGraph, closed: Array, closing: Array, to_open: Array, waiting: list[int]) -> list[Move]:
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
    for edge, (start, end) in zip(closing.tolist(), graph.ends[closing].tolist()):
        loop = sorted(set(above[start]).symmetric_difference(above[end]))
        first = [spare for spare in waiting if spare in loop]
        moves += [Move("transfer", (*first, edge, other)) for other in loop if to_open[other]]
    return moves
