"""The few graph routines that several parts of the package share. Edges are rows of two node numbers."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from dnr_pymoo.compiled import Array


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
    degree = [len(own) for own in arcs]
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
