"""What it takes to get from one configuration of a schedule to the next.

A tie that is open at both ends is dead. Once it has been closed, it stays live: only its last switch opens again, and
never a disconnector. So the state of a period depends on the periods before it.
"""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.kernels.schedule import BARRED


def dead_ties(graph: SwitchGraph) -> Array:
    """By edge: it is open at several switches."""
    return ~graph.closed & (abs(graph.toll) > 1)


def are_counted_exactly(graph: SwitchGraph) -> bool:
    """If not, `operations_between` may count too many, or bar a change that some plan could make."""
    return not (dead_ties(graph).any() or len(graph.spare_edges))


def operations_between(graph: SwitchGraph, opened: Array) -> Array:
    """From each configuration to each, or BARRED. A tie that was found dead counts as dead whenever it closes.

    An edge with only disconnectors moves only while it is dead, which is before the first period. And an empty bus
    that has carried load stays in use.
    """
    is_open = graph.really_open(opened)
    varies = is_open.any(axis=0) & ~is_open.all(axis=0)

    def openings(weight: Array) -> Array:
        counted = is_open[:, varies & (weight != 0)]
        return (~counted * weight[varies & (weight != 0)]).astype(np.float32) @ counted.T.astype(np.float32)

    weight = abs(graph.toll)
    between = (openings(np.where(dead_ties(graph), 1, weight)) + openings(weight).T).astype(np.int32)
    if not graph.breaks.all() or len(graph.spare_edges):
        weak = openings(~graph.breaks)
        between[weak + weak.T + openings(graph.spare.max(axis=1) >= 0) > 0] = BARRED
    return between


def states_in_turn(graph: SwitchGraph, opened: Array, order: Array) -> list[frozenset[Id]]:
    """The open elements of each period. `order` has their rows of `opened`."""
    alone = {row: graph.open_elements(opened[row]) for row in set(order.tolist())}
    ties = [graph.edges[edge].elements for edge in np.flatnonzero(dead_ties(graph))]
    stay_closed: set[Id] = set()
    states = []
    for row in order.tolist():
        stay_closed.update(index for *others, last in ties if last not in alone[row] for index in others)
        states.append(alone[row] - stay_closed)
    return states
