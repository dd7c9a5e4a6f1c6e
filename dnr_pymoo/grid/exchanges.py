"""Branch exchange on any fast model, one whole neighbourhood at a time."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.scores import OBJECTIVE, best_first, scores
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.objectives.operations import OPERATIONS


def exchanges(graph: SwitchGraph, opened: Array) -> Array:
    """The configuration itself, and all that differ from it in one edge. That edge is the last in its row."""
    closed = np.delete(np.arange(len(graph.edges)), opened)
    tree = Forest(graph.n_nodes, graph.ends[closed], np.zeros(1, np.int64))
    parent = tree.parent.tolist()
    edge_above = np.append(closed, -1)[tree.edge].tolist()
    rows = [opened[None]]
    for place, ends in enumerate(graph.ends[opened].tolist()):
        loop: set[int] = set()
        for node in ends:
            while node:
                loop ^= {edge_above[node]}
                node = parent[node]
        rows.append(np.column_stack([np.tile(np.delete(opened, place), (len(loop), 1)), sorted(loop)]))
    return np.vstack(rows).astype(INDEX)


def swapped(opened: Array, swaps: Array) -> Array:
    """A row of open edges for each swap, of one of the sorted `opened` for a closed edge."""
    rows = np.tile(opened, (len(swaps), 1))
    rows[np.arange(len(swaps)), np.searchsorted(opened, swaps[:, 0])] = swaps[:, 1]
    return rows


def descended(question: Question, evaluate: Callable[[Array], Array], opened: Array) -> Array:
    """By the steepest exchange each time. On a front, it keeps within the operations that it starts with."""
    graph = question.graph
    keeps_operations = len(question.objectives) > 1 and OPERATIONS in question.objectives
    cap = graph.operations(opened)
    seen = set()
    while opened.tobytes() not in seen:
        seen.add(opened.tobytes())
        rows = exchanges(graph, opened)
        if keeps_operations:
            rows = rows[graph.operations(rows) <= cap]
        scored = scores(question, rows, evaluate(rows))
        if keeps_operations:
            scored[:, OBJECTIVE:-1] = 0
        opened = np.sort(rows[best_first(scored)[0]])
    return opened
