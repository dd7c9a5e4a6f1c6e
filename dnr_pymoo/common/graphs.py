"""The few graph routines that several parts of the package share. Edges are rows of two node numbers."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from dnr_pymoo.common.arrays import Array


def adjacency(n_nodes: int, ends: Array) -> csr_array:
    rows, columns = ends.astype(np.int32).T
    return coo_array((np.ones(len(ends)), (rows, columns)), shape=(n_nodes, n_nodes)).tocsr()


def components(n_nodes: int, ends: Array) -> Array:
    """For each node, the number of its connected part."""
    return connected_components(adjacency(n_nodes, ends), directed=False)[1].astype(np.int64)


def incidence(n_nodes: int, ends: Array) -> list[list[tuple[int, int]]]:
    """For each node, its (neighbour, edge) pairs."""
    arcs: list[list[tuple[int, int]]] = [[] for _ in range(n_nodes)]
    for edge, (start, end) in enumerate(ends.tolist()):
        arcs[start].append((end, edge))
        arcs[end].append((start, edge))
    return arcs


def core_edges(n_nodes: int, ends: Array) -> Array:
    """Which edges are left when all dead ends that do not hold node 0 have been pruned."""
    arcs = incidence(n_nodes, ends)
    degree = [len(node_arcs) for node_arcs in arcs]
    core = [True] * len(ends)
    leaves = [node for node in range(1, n_nodes) if degree[node] == 1]
    while leaves:
        for neighbour, edge in arcs[leaves.pop()]:
            if core[edge]:
                core[edge] = False
                degree[neighbour] -= 1
                if degree[neighbour] == 1 and neighbour != 0:
                    leaves.append(neighbour)
    return np.array(core, dtype=bool)


def loop_closers(n_nodes: int, ends: Array, order: Array) -> list[int]:
    """The edges that would close a loop when those in `order` are added one by one (Kruskal)."""
    forest = DisjointSet(range(n_nodes))
    return [edge for edge, (start, end) in zip(order.tolist(), ends[order].tolist()) if not forest.merge(start, end)]


def reached(n_nodes: int, arcs: Array, starts: Array) -> Array:
    """Which nodes can be reached from `starts` along arcs, each from its first node to its second."""
    graph = adjacency(n_nodes + 1, np.vstack([arcs, _from_root(n_nodes, starts)]))
    found = np.zeros(n_nodes + 1, bool)
    found[breadth_first_order(graph, n_nodes, return_predecessors=False)] = True
    return found[:-1]


def joined(n_nodes: int, ends: Array, starts: Array) -> Array:
    """Which nodes are connected with any of `starts`."""
    return reached(n_nodes, np.vstack([ends, ends[:, ::-1]]), starts)


def _from_root(root: int, nodes: Array) -> Array:
    return np.column_stack([np.full(len(nodes), root), nodes])


class Forest:
    """Breadth-first trees from `roots`, and from the first node of each part that has none."""

    def __init__(self, n_nodes: int, ends: Array, roots: Array | None = None) -> None:
        self.ends = ends
        self.part = components(n_nodes, ends)
        roots = np.empty(0, np.int64) if roots is None else roots
        firsts = np.unique(self.part, return_index=True)[1]
        roots = np.concatenate([roots, firsts[~np.isin(self.part[firsts], self.part[roots])]])
        graph = adjacency(n_nodes + 1, np.vstack([ends, _from_root(n_nodes, roots)]))
        order, parent = breadth_first_order(graph, n_nodes, directed=False)
        self.order = order[1:]
        self.parent = parent[:-1].astype(np.int64)  # a root's parent is `n_nodes`
        self.edge = np.full(n_nodes, -1)  # to the parent
        for near, far in (ends.T, ends.T[::-1]):
            tree_edges = np.flatnonzero(self.parent[far] == near)
            self.edge[far[tree_edges]] = tree_edges

    def sums_below(self, values: Array) -> Array:
        """For each node, the sum over its subtree."""
        sums = [*values.tolist(), 0]
        for node, parent in zip(self.order[::-1].tolist(), self.parent[self.order[::-1]].tolist()):
            sums[parent] += sums[node]
        return np.array(sums[:-1])

    def sums_above(self, values: Array) -> Array:
        """For each node, the sum over the path from its root."""
        sums = [*values.tolist(), 0]
        for node, parent in zip(self.order.tolist(), self.parent[self.order].tolist()):
            sums[node] += sums[parent]
        return np.array(sums[:-1])

    def carried(self, at_roots: Array, drop: Array) -> Array:
        """Values from the roots down, falling by `drop` along each edge from its first node to its second."""
        forwards = np.append(self.ends[:, 0], -1)[self.edge] == self.parent
        change = np.where(forwards, -1, 1) * np.append(drop, 0.0)[self.edge]
        return self.sums_above(np.where(self.edge < 0, at_roots, change))

    def below_bridges(self) -> Array:
        """For each edge that lies on no loop, the node below it, and -1 for the others. It needs one root a part.

        Each edge outside the trees adds a random number at one end and takes it off at the other. The numbers cancel
        in a subtree exactly if no such edge leaves it, but for a chance of 2⁻⁶².
        """
        others = np.setdiff1d(np.arange(len(self.ends)), self.edge)
        marks = np.zeros(len(self.edge), object)
        numbers = np.random.default_rng(0).integers(1, 2**62, len(others)).astype(object)
        np.add.at(marks, self.ends[others, 0], numbers)
        np.subtract.at(marks, self.ends[others, 1], numbers)
        nodes = np.flatnonzero((self.sums_below(marks) == 0) & (self.edge >= 0))
        below = np.full(len(self.ends), -1)
        below[self.edge[nodes]] = nodes
        return below


def on_loops(n_nodes: int, ends: Array, sources: Array) -> Array:
    """Which edges lie on a loop, with all sources taken as one node."""
    node = np.arange(n_nodes)
    node[sources] = sources[:1]
    return Forest(n_nodes, node[ends]).below_bridges() < 0
