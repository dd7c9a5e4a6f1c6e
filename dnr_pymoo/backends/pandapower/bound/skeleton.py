"""A grid as parts that meet only at the sources, each made of junctions, chains between them, and dead ends."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest, components, core_edges, incidence
from dnr_pymoo.kernels.sweep.arrays import Grid


class Chain(NamedTuple):
    nodes: list[int]  # from one junction to another; node 0 is the sources
    branches: list[int]

    def turned(self) -> "Chain":
        return Chain(self.nodes[::-1], self.branches[::-1])


@dataclass(frozen=True)
class Part:
    nodes: Array
    chains: list[Chain]
    dead_ends: list[tuple[int, int, int]]  # parent, branch and child, from the tips inwards

    @property
    def branches(self) -> list[int]:
        in_chains = [branch for chain in self.chains for branch in chain.branches]
        return in_chains + [branch for _, branch, _ in self.dead_ends]


def ends_of(grid: Grid) -> Array:
    return np.column_stack([grid.branches["start"], grid.branches["end"]]).astype(np.int64)


def descending(n_nodes: int, ends: Array, closed: Array) -> list[tuple[int, int, int]]:
    """Parent, branch and child along a tree, from the sources down."""
    rows = np.flatnonzero(closed)
    forest = Forest(n_nodes, ends[rows], np.zeros(1, np.int64))
    below = forest.order[forest.edge[forest.order] >= 0]
    return list(zip(forest.parent[below].tolist(), rows[forest.edge[below]].tolist(), below.tolist()))


def split(grid: Grid, as_one: bool) -> list[Part]:
    ends = ends_of(grid)
    size = len(grid.nodes)
    proper = ends[:, 0] != ends[:, 1]
    core = core_edges(size, ends) & proper
    label = np.sign(np.arange(size)) if as_one else components(size, ends[ends.all(axis=1)])
    parts = {number: Part(np.flatnonzero(label == number), [], []) for number in np.unique(label[1:]).tolist()}
    for parent, branch, child in reversed(descending(size, ends, proper)):
        if not core[branch]:
            parts[label[child]].dead_ends.append((parent, branch, child))
    rows = np.flatnonzero(core).tolist()
    done: set[int] = set()
    arcs = incidence(size, ends[core])
    for junction in [node for node in range(size) if node == 0 or len(arcs[node]) > 2]:
        for node, edge in arcs[junction]:
            if edge in done:
                continue
            chain = Chain([junction, node], [rows[edge]])
            while node != 0 and len(arcs[node]) == 2:
                node, edge = next(arc for arc in arcs[node] if arc[1] != edge)
                chain.nodes.append(node)
                chain.branches.append(rows[edge])
            done.add(edge)
            parts[label[max(chain.nodes)]].chains.append(chain)
    return list(parts.values())
