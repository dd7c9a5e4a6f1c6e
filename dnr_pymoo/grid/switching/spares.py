"""What is dead and empty: it is energised only to carry load."""

from collections import defaultdict

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.freedom import Board


def find_spares(board: Board, was_live: Array, reachable: Array) -> tuple[Array, Array]:
    """By vertex: the number of its spare part or -1, and whether it is reachable and on no dead end of spare parts.

    A bare cable with its bays is spare also if only the outage has left it dead.
    """
    wiring, ends = board.wiring, board.ends
    dead = reachable & ~board.live
    if not dead.any():
        return np.full(wiring.n_vertices, -1), reachable
    part = board.parts(board.closed & dead[ends].all(axis=1))

    def count(vertices: Array) -> Array:
        return np.bincount(part, vertices)[part]

    is_line = wiring.table == "line"
    in_bay = np.zeros(wiring.n_vertices, bool)
    in_bay[ends[wiring.is_coupler]] = True
    is_bare = (count(is_line) <= 1) & (count(~is_line & ~in_bay) == 0)
    spare = dead & (count(wiring.powered) == 0) & (is_bare | ~was_live)
    board.free &= ~(spare[ends[:, 0]] & (part[ends[:, 0]] == part[ends[:, 1]]))
    while True:
        ties = ends[board.free & reachable[ends].all(axis=1)]
        dead_ends = spare & reachable & (np.bincount(part[ties].ravel(), minlength=len(part))[part] < 2)
        if not dead_ends.any():
            return np.where(spare & reachable, part, -1), reachable
        reachable = reachable & ~dead_ends


def chains(board: Board, spare: Array, reachable: Array) -> list[tuple[list[int], Array]]:
    """Open joints in series that only ever close together, and the vertices between them, with at most one line."""
    wiring, ends = board.wiring, board.ends
    if wiring.element == "line" or (spare < 0).all():
        return []
    used = board.usable & reachable[ends].all(axis=1)
    degree = np.bincount(ends[used].ravel(), minlength=wiring.n_vertices)
    is_plain = (degree == 2) & ~wiring.shunted & np.isin(wiring.table, ("bus", "line"))
    vertices = defaultdict(list)  # by spare part
    for vertex in np.flatnonzero(spare >= 0).tolist():
        vertices[int(spare[vertex])].append(vertex)
    ties = defaultdict(list)  # by spare part
    for joint in np.flatnonzero(used & ~board.closed & (spare[ends] >= 0).any(axis=1)).tolist():
        for part in spare[ends[joint]].tolist():
            ties[part].append(joint)

    n_lines = {
        part: int((wiring.table[inside] == "line").sum()) for part, inside in vertices.items() if is_plain[inside].all()
    }
    n_lines = {part: count for part, count in n_lines.items() if count <= 1}
    groups = DisjointSet(n_lines)
    for joint in sorted({joint for part in n_lines for joint in ties[part]}):
        start, end = spare[ends[joint]].tolist()
        if start in groups and end in groups:
            together = groups.subset(start) | groups.subset(end)
            if sum(n_lines[part] for part in together) <= 1:
                groups.merge(start, end)

    # Two chains cannot share the joint between them, so one of the two is left as it is.
    series = []
    taken: set[int] = set()
    for parts in groups.subsets():
        joints = {joint for part in parts for joint in ties[part]}
        if taken.isdisjoint(joints) and len(joints) > len(parts):
            taken |= joints
            series.append((sorted(joints), np.array([vertex for part in parts for vertex in vertices[part]])))
    return series
