"""Branch exchange by an engine alone, for networks that the compiled search has no grid of."""

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import LOSS_KW, Engine
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.problem import DNRProblem


def exchanges(graph: SwitchGraph, opened: Array) -> Array:
    """The configuration itself, and all that differ from it in one edge. That edge is the last in its row."""
    closed = np.delete(np.arange(len(graph.edges)), opened)
    tree = Forest(graph.n_nodes, graph.ends[closed], np.zeros(1, np.int64))
    parent, above, rows = tree.parent.tolist(), np.append(closed, -1)[tree.edge].tolist(), [opened[None]]
    for place, ends in enumerate(graph.ends[opened].tolist()):
        loop = set[int]()
        for node in ends:
            while node:
                loop ^= {above[node]}
                node = parent[node]
        rows.append(np.column_stack([np.tile(np.delete(opened, place), (len(loop), 1)), sorted(loop)]))
    return np.vstack(rows).astype(INDEX)


def scores(problem: DNRProblem, opened: Array, figures: Array) -> Array:
    """Rows of the violation, the first objective and the loss. They compare in this order."""
    objectives, constraints = problem.fitness(opened, figures)
    return np.column_stack([np.maximum(constraints, 0).sum(axis=1), objectives[:, 0], figures[:, LOSS_KW]])


def best_first(scored: Array) -> Array:
    return np.lexsort(scored.T[::-1])


def descended(problem: DNRProblem, engine: Engine, opened: Array) -> Array:
    """By the steepest exchange each time. On a front, it keeps within the operations that it starts with."""
    graph, seen = problem.network.graph, set[bytes]()
    cap = graph.operations(opened) if problem.n_obj > 1 and "operations" in problem.settings.objectives else np.inf
    while opened.tobytes() not in seen:
        seen.add(opened.tobytes())
        rows = exchanges(graph, opened)
        rows = rows[graph.operations(rows) <= cap] if cap < np.inf else rows
        scored = scores(problem, rows, engine.solve(rows))
        opened = np.sort(rows[best_first(scored if cap == np.inf else scored[:, ::2])[0]])
    return opened
