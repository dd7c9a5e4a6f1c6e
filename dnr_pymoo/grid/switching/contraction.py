"""From a board on which the rules have been decided to the switch graph."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.bays import strands
from dnr_pymoo.grid.switching.double_cables import DoubleCable
from dnr_pymoo.grid.switching.edges import EdgeMaker
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.graph import Edge, SwitchGraph
from dnr_pymoo.grid.switching.spares import chains
from dnr_pymoo.grid.switching.supply_direction import Supply


def contract(
    board: Board, supply: Supply, spare: Array, doubles: list[DoubleCable], isolation: list[int], forced: list[int]
) -> SwitchGraph:
    wiring = board.wiring
    ends = board.ends.copy()
    tier, reachable = supply
    # Each edge stands in the place of one joint. Its other joints are contracted or left out.
    used = board.usable & reachable[ends].all(axis=1)
    free = board.free & used
    inner = strands(wiring)[2]
    spare = spare.copy()
    latest = tier[ends].max(axis=1)
    maker = EdgeMaker(board)
    edges: dict[int, Edge] = {}
    for joints, between in chains(board, spare, reachable):
        first = joints[0]
        edges[first] = maker.chain(joints, between)
        ends[first] = ends[joints][~np.isin(ends[joints], between)]
        latest[first] = latest[joints].max()
        used[np.isin(board.ends, between).any(axis=1)] = False
        used[first] = True
        inner[between] = True
        spare[between] = -1
    for double in doubles:
        free[double.joints] = False
        for cut in double.cuts:
            edges[cut[0]] = maker.double_cable(cut)
            free[cut[0]] = True
        if double.cuts:
            used[double.cuts[0][1:]] = False
    looped = 2 * np.flatnonzero(np.equal(*board.ends[: 2 * wiring.n_lines, 0].reshape(-1, 2).T))
    used[looped + 1] &= ~used[looped]  # a line with both ends on one bus is no loop
    free &= used

    # What an earlier tier feeds hangs on one further vertex, as the sources do.
    root = wiring.n_vertices
    physical = ends.copy()
    ends[tier[ends] < latest[:, None]] = root
    feeds = np.column_stack([np.unique(wiring.sources), np.full(len(np.unique(wiring.sources)), root)])
    order = _in_order(board, free)
    links = np.vstack([ends[used & ~free], feeds])
    group = components(root + 1, links)
    groups = np.unique(group[ends[order]])
    node = np.zeros(root + 1, np.int64)
    others = groups[groups != group[root]]
    node[others] = 1 + np.arange(len(others))
    n_vertices = len(np.unique(np.concatenate([links.ravel(), ends[order].ravel(), [root]])))
    return SwitchGraph(
        wiring=wiring,
        edges=[edges.get(joint) or maker.single(joint) for joint in order.tolist()],
        ends=node[group[ends[order]]],
        n_nodes=1 + len(others),
        tier=tier,
        edge_tier=latest[order],
        spare=spare[physical[order]],
        inner=inner,
        edge_vertices=physical[order],
        fixed_links=physical[used & ~free],
        isolation=isolation,
        forced=forced,
        fixed_loops=len(links) - n_vertices + 1 + len(others),
        reasons=board.reasons,
        notes=list(board.notes),
    )


def _in_order(board: Board, free: Array) -> Array:
    """The joints that become edges. Their order gives keys their meaning, so stored checkpoints depend on it."""
    n_ends = 2 * board.wiring.n_lines
    both = np.zeros(len(free), bool)
    both[:n_ends] = (free[:n_ends:2] & free[1:n_ends:2]).repeat(2)
    at_couplers = np.flatnonzero(free & board.wiring.is_coupler)
    return np.concatenate([at_couplers, np.flatnonzero((free & ~both)[:n_ends]), np.flatnonzero(both)])
