"""The shortest path through time, over some candidate configurations.

A *label* is the best way to end a block of time in a candidate, with at most so many changes and operations. It holds
the violation so far, which decides, and the energy plus the price of the operations.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel

STAYED, BARRED = -1, -1


class Labels(NamedTuple):
    """By changes, operations and candidate. Without a cap, that axis has one place, and its unit is 0."""

    violation: Array
    cost: Array


class Transitions(NamedTuple):
    operations: Array  # from each candidate to each, or BARRED
    price: float
    change_unit: int
    operation_unit: int


@inlined
def _is_less(violation: float, cost: float, rival_violation: float, rival_cost: float) -> bool:
    return violation < rival_violation or (violation == rival_violation and cost < rival_cost)


@kernel
def _leave(old: Labels, new: Labels, changes: int, used: int, source: int, moves: Transitions, came: Array) -> None:
    """Offer each other candidate a change from this label."""
    violation, cost = old.violation[changes, used, source], old.cost[changes, used, source]
    level = changes + moves.change_unit
    for target in range(len(moves.operations)):
        operations = moves.operations[source, target]
        total = used + operations * moves.operation_unit
        if operations > 0 and total < new.cost.shape[1]:
            priced = cost + moves.price * operations
            if _is_less(violation, priced, new.violation[level, total, target], new.cost[level, total, target]):
                new.violation[level, total, target] = violation
                new.cost[level, total, target] = priced
                came[level, total, target] = source


@entry
def extend_labels(violation: Array, energy: Array, moves: Transitions, old: Labels, new: Labels, came: Array) -> None:
    """`violation` and `energy` are by block and candidate. Both sets of labels start equal, and end as the last.

    `came` gets, by block and label, the candidate of the block before if that was another. A label that a change has
    beaten need not be left: by the triangle inequality, the label that has beaten it gets everywhere for no more.
    """
    n_changes, n_used, n_candidates = old.cost.shape
    for block in range(len(energy)):
        for changes in range(n_changes - moves.change_unit if block else 0):
            for used in range(n_used):
                for source in range(n_candidates):
                    if came[block, changes, used, source] == STAYED and old.cost[changes, used, source] < np.inf:
                        _leave(old, new, changes, used, source, moves, came[block])
        for changes in range(n_changes):
            for used in range(n_used):
                for state in range(n_candidates):
                    new.violation[changes, used, state] += violation[block, state]
                    new.cost[changes, used, state] += energy[block, state]
                    old.violation[changes, used, state] = new.violation[changes, used, state]
                    old.cost[changes, used, state] = new.cost[changes, used, state]


@entry
def trace_back(came: Array, moves: Transitions, state: int, path: Array) -> None:
    """From the label of this candidate that may use all changes and operations."""
    changes, used = came.shape[1] - 1, came.shape[2] - 1
    for block in range(len(path) - 1, -1, -1):
        path[block] = state
        source = came[block, changes, used, state]
        if source != STAYED:
            changes -= moves.change_unit
            used -= moves.operations[source, state] * moves.operation_unit
            state = source
