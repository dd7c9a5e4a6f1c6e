"""Lines that run side by side, and so open and close together."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.bays import strands
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.wiring import Wiring


class DoubleCable(NamedTuple):
    lines: list[int]  # rows
    joints: list[int]  # all that lie on its loop
    cuts: list[list[int]]  # the ways to open it, each with one joint of every line


def find_phase_sets(board: Board, candidates: Array) -> list[DoubleCable]:
    """Open lines side by side that each have other phases, and so are one tie."""
    wiring = board.wiring
    if wiring.conductors is None:
        return []
    groups = defaultdict(list)
    is_tie = candidates[wiring.lines] & (board.free & ~board.closed)[: 2 * wiring.n_lines : 2]
    for row in np.flatnonzero(is_tie).tolist():
        groups[frozenset(board.ends[2 * row : 2 * row + 2, 0].tolist())].append(row)
    sets = (lines for lines in groups.values() if len(lines) > 1 and is_by_phase(wiring, lines))
    return [DoubleCable(lines, [2 * row for row in lines], [[2 * row for row in lines]]) for lines in sets]


def is_by_phase(wiring: Wiring, lines: list[int]) -> bool:
    """No two of these rows share a conductor's end."""
    conductors = wiring.conductors
    if conductors is None:
        return False
    nodes = conductors.links[np.isin(conductors.branch - wiring.n_buses, lines)]
    return len(np.unique(nodes)) == nodes.size


def find_double_cables(board: Board, candidates: Array) -> list[DoubleCable]:
    """`candidates` says by vertex which lines to consider."""
    wiring, ends = board.wiring, board.ends
    owner, terminal, _ = strands(wiring)
    fusing = wiring.is_coupler & board.closed
    span = board.parts(fusing)[terminal].reshape(-1, 2)
    is_whole = ~np.isin(np.arange(wiring.n_lines), owner[~board.closed] // 2)
    rows = np.flatnonzero(is_whole & candidates[wiring.lines] & (span[:, 0] != span[:, 1]))
    pair = np.sort(span[rows], axis=1) @ (wiring.n_vertices, 1)
    _, group, size = np.unique(pair, return_inverse=True, return_counts=True)
    if size.max(initial=0) < 2:
        return []
    groups = defaultdict(list)
    for number, row in zip(group[size[group] > 1].tolist(), rows[size[group] > 1].tolist()):
        groups[number].append(row)
    joints_of = defaultdict(list)  # by line end
    for joint in np.flatnonzero(np.isin(owner // 2, rows[size[group] > 1])).tolist():
        joints_of[int(owner[joint])].append(joint)
    busbars = nx.Graph((*ends[joint].tolist(), {"joint": joint}) for joint in np.flatnonzero(fusing).tolist())
    has_impedance = wiring.any_switch(~wiring.switches["ideal"]) & wiring.is_coupler

    cables = []
    for lines in groups.values():
        sides = [[2 * row + int(span[row, 0] != busbar) for row in lines] for busbar in span[lines[0]]]
        joints = [joint for side in sides for end in side for joint in joints_of[end]]
        for first, *others in (terminal[side].tolist() for side in sides):
            paths = (nx.shortest_path(busbars, first, other) for other in others if other != first)
            joints += [busbars.edges[step]["joint"] for path in paths for step in nx.utils.pairwise(path)]
        free = [[next((joint for joint in joints_of[end] if board.free[joint]), -1) for end in side] for side in sides]
        cuts = [cut for cut in free if min(cut) >= 0]
        if not cuts:  # neither side can open every line, but the two together may
            mixed = [max(options) for options in zip(*free)]
            if min(mixed) >= 0:
                cuts = [mixed]
        cables.append(DoubleCable(lines, joints, [] if has_impedance[joints].any() else cuts))
    return cables
