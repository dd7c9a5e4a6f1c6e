"""A circuit made radial in every configuration: parallel two-ports merged, and each loop that stays closed cut."""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.cuts import Cuts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest, components, loop_closers
from dnr_pymoo.grid.switching.graph import SwitchGraph


@dataclass(frozen=True)
class Radial:
    ends: Array  # those of the cuts, then ideal branches to the generators' own nodes, and from sources with a size
    source_vm: Array  # by node
    max_p: Array  # by branch, or NaN
    leader: Array  # the branch that each is merged into
    used: Array  # the leaders that can be live
    shorted: Array  # the two-ports with both ends on one node
    halves: Array  # for each cut loop, the new node and the one that it was split from
    turn: Array  # by how much the second one's voltage is turned against the first's; NaN if switching changes that
    group: Array  # by node: those that are joined in every configuration, apart from through a source


def make_radial(graph: SwitchGraph, circuit: Circuit, cuts: Cuts) -> Radial:
    """A generator gets a node of its own, where its power does not follow the voltage as that of the loads does."""
    case = circuit.case
    sized = np.flatnonzero(~np.isnan(circuit.source_max_p))
    attached = np.append(circuit.generators["node"], sized)
    ends = np.vstack([cuts.ends, np.column_stack([attached, cuts.n_nodes + np.arange(len(attached))])])
    n_nodes = cuts.n_nodes + len(attached)
    from_source = slice(len(ends) - len(sized), None)
    ends[from_source] = ends[from_source, ::-1]  # a loop is cut at a second end, and these must stay on their source
    source_vm, degree = (_padded(values, n_nodes, 0.0) for values in (circuit.source_vm, circuit.source_degree))
    for values in (source_vm, degree):
        values[n_nodes - len(sized) :] = values[sized]
        values[sized] = 0.0
    max_p = np.append(np.full(len(ends) - len(sized), np.nan), circuit.source_max_p[sized])

    follows = np.append(cuts.leader, np.arange(len(cuts.ends), len(ends)))
    in_service = _padded(case.in_service, len(ends), True)
    fixed = ~np.isin(follows, cuts.of_edge)
    shift = _padded(case.shift_degree, len(ends), 0.0)
    merged = np.where(source_vm > 0, 0, np.arange(n_nodes) + 1)
    part = components(n_nodes + 1, merged[ends[in_service]])
    used = in_service & (part[merged[ends[:, 0]]] == part[0])
    shorted = np.flatnonzero(used & fixed & (ends[:, 0] == ends[:, 1]))
    used[shorted] = False
    leader = _parallel_leaders(circuit, ends, shift, used & fixed)[follows]
    used &= leader == np.arange(len(ends))
    group = components(n_nodes, ends[used & fixed & (source_vm[ends] == 0).all(axis=1)])

    closers = _closers(graph, circuit, cuts, ends, merged, used) if graph.fixed_loops else []
    halves = np.column_stack([n_nodes + np.arange(len(closers)), ends[closers, 1]])
    for closer, (new, old) in zip(closers, halves.tolist()):
        ends[(leader == closer)[:, None] & (ends == old)] = new
    source_vm, degree = (_padded(values, n_nodes + len(closers), 0.0) for values in (source_vm, degree))
    turn = _turns(ends[used & fixed], shift[used & fixed], source_vm, degree, halves)
    return Radial(ends, source_vm, max_p, leader, used, shorted, halves, turn, np.append(group, group[halves[:, 1]]))


def _padded(values: Array, size: int, filler: float) -> Array:
    return np.pad(values, (0, size - len(values)), constant_values=filler)


def _parallel_leaders(circuit: Circuit, ends: Array, shift: Array, fixed: Array) -> Array:
    """For each branch, the first of the fixed two-ports between the same nodes that turn and are regulated alike."""
    leader = np.arange(len(ends))
    rows = np.flatnonzero(fixed)
    regulated = np.zeros(len(ends))
    kinds = [(tap.node, tap.low, tap.high, tap.stored, len(tap.ratio)) for tap in circuit.taps]
    regulated[[tap.two_port for tap in circuit.taps]] = [1 + kinds.index(kind) for kind in kinds]
    keys = np.column_stack([np.sort(ends, axis=1), shift * np.sign(ends[:, 1] - ends[:, 0]) % 360, regulated])[rows]
    order = np.lexsort(keys.T)
    is_first = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
    leader[rows[order]] = rows[order[is_first]][is_first.cumsum() - 1]
    return leader


def _closers(graph: SwitchGraph, circuit: Circuit, cuts: Cuts, ends: Array, merged: Array, used: Array) -> list[int]:
    """Fixed branches without which every configuration is a tree. Each lies in the latest tier of its loop.

    Within a tier, those far from the sources are cut, which keeps the paths short.
    """
    tier = np.full(len(merged), -1)
    tier[circuit.case.node_of_bus] = graph.tier[: graph.wiring.n_buses]
    rank = 2 * tier[ends].max(axis=1) + 1
    rank[cuts.of_edge] = 2 * graph.edge_tier
    rows = np.setdiff1d(np.flatnonzero(used), cuts.of_edge[graph.start])
    depth = Forest(len(merged) + 1, merged[ends[rows]], np.zeros(1, np.int64)).sums_above(np.ones(len(merged) + 1))
    order = np.lexsort((depth[merged[ends[rows]]].sum(axis=1), rank[rows]))
    return loop_closers(len(merged) + 1, merged[ends], rows[order])


def _turns(ends: Array, shift: Array, source_vm: Array, degree: Array, halves: Array) -> Array:
    if not len(halves):
        return np.zeros(0, complex)
    forest = Forest(len(degree), ends, np.flatnonzero(source_vm))
    angle = forest.carried(degree, shift)[halves]
    part = np.where(np.isin(forest.part, forest.part[source_vm > 0]), -1, forest.part)[halves]
    return np.where(part[:, 0] == part[:, 1], np.exp(1j * np.radians(angle[:, 1] - angle[:, 0])), np.nan)
