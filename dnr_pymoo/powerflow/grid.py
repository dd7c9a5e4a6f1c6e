"""From a circuit to the arrays of the sweep."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from dnr_pymoo.compiled import INDEX, Array
from dnr_pymoo.graphs import adjacency, components, core_edges, loop_closers
from dnr_pymoo.network.limits import Limits
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.powerflow.branches import merge_branches
from dnr_pymoo.powerflow.circuit import Circuit
from dnr_pymoo.powerflow.cuts import Cuts, place_cuts
from dnr_pymoo.powerflow.solution import busbar_limits, excess
from dnr_pymoo.sweep.arrays import Grid, new_arcs, new_nodes
from dnr_pymoo.sweep.figures import LOSS_KW


@dataclass(frozen=True)
class SweepModel:
    grid: Grid
    unmodelled: list[str]  # if there is any, the grid is only good enough to guide the local search


def build_model(network: Network, circuit: Circuit, limits: Limits) -> SweepModel:
    case, reasons, cuts = circuit.case, list[str](), place_cuts(circuit, network.graph)
    ends, n_nodes = cuts.ends, cuts.n_nodes
    source_vm = np.pad(circuit.source_vm, (0, n_nodes - len(circuit.source_vm)))
    in_service = np.pad(case.in_service, (0, len(ends) - len(case.ends)), constant_values=True)
    fixed = ~np.isin(cuts.leader, cuts.of_edge)

    # Node 0 of the grid is a new node that stands for all sources.
    merged = np.where(source_vm > 0, 0, np.arange(n_nodes) + 1)
    part = components(n_nodes + 1, merged[ends[in_service]])
    used = in_service & (part[merged[ends[:, 0]]] == part[0])
    # The shunts whose loss counts. A two-port with both ends on one node is no more than that.
    lossy, shorted = np.zeros(n_nodes, complex), np.flatnonzero(used & fixed & (ends[:, 0] == ends[:, 1]))
    np.add.at(lossy, ends[shorted, 0], case.admittance[shorted].sum(axis=1))
    used[shorted] = False
    leader = _parallel_leaders(ends, used & fixed)[cuts.leader]
    used &= leader == np.arange(len(ends))
    if network.graph.fixed_loops and (closers := _closers(network, circuit, cuts, merged, used)):
        reasons.append("loops that stay closed")
        used[closers] = False

    # Depth-first numbers keep the nodes of a feeder together in memory.
    order = depth_first_order(adjacency(n_nodes + 1, merged[ends[used]]), 0, directed=False)[0]
    number = np.full(n_nodes + 1, -1)
    number[order] = np.arange(len(order))
    node = number[merged]
    branch_number = np.where(used, used.cumsum() - 1, -1)

    branches, members, symmetric, plain = merge_branches(circuit, limits, ends, branch_number[leader])
    if not symmetric:
        reasons.append("unsymmetrical impedances, or parallel transformers with unequal phase shifts")
    branches["start"], branches["end"] = node[ends[used]].T
    branches["source_vm"] = source_vm[ends[used]].max(axis=1)
    edges = branch_number[cuts.of_edge].astype(INDEX)
    branches["edge"] = branches["tier"] = -1
    branches["edge"][edges], branches["tier"][edges] = np.arange(len(edges)), network.graph.edge_tier
    for branch, side, shunt in cuts.while_open:
        lossy[ends[branch, side]] += shunt
        branches["end_shunt" if side else "start_shunt"][branch_number[branch]] -= shunt

    inner = np.flatnonzero(node > 0)
    nodes, arcs = _nodes_and_arcs(len(order), branches)
    shunts = np.pad(case.shunt / circuit.base_mva, (0, n_nodes - len(case.shunt))) + lossy
    nodes["shunt"][node[inner]], nodes["lossy"][node[inner]] = shunts[inner], lossy[inner].real
    weights = 1e3 * circuit.base_mva * network.case_weights
    at_sources = _set_voltage_limits(nodes, network, limits, node[case.node_of_bus], source_vm[case.node_of_bus])
    at_sources[LOSS_KW] = weights.sum() * lossy.real @ source_vm**2
    power, loaded = np.zeros((2, len(order), circuit.power.shape[1])), inner[inner < len(circuit.power)]
    power[:, node[loaded]] = circuit.power[loaded].real, circuit.power[loaded].imag
    plain &= not (nodes["shunt"].any() or cuts.while_open)
    return SweepModel(Grid(nodes, arcs, branches, members, power, weights, at_sources, edges, plain), reasons)


def _parallel_leaders(ends: Array, fixed: Array) -> Array:
    """For each branch, the first of the fixed two-ports between the same two nodes, or else itself."""
    leader = np.arange(len(ends))
    rows = np.flatnonzero(fixed)
    pairs = np.sort(ends[rows], axis=1) @ (ends.max(initial=0) + 1, 1)
    _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
    leader[rows] = rows[first][group]
    return leader


def _closers(network: Network, circuit: Circuit, cuts: Cuts, merged: Array, used: Array) -> list[int]:
    """Fixed branches without which every configuration is a tree. Each lies in the latest tier of its loop."""
    graph, tier = network.graph, np.full(cuts.n_nodes, -1)
    tier[circuit.case.node_of_bus] = graph.tier[: graph.wiring.n_buses]
    rank = 2 * tier[cuts.ends].max(axis=1) + 1
    rank[cuts.of_edge] = 2 * graph.edge_tier
    rows = np.setdiff1d(np.flatnonzero(used), cuts.of_edge[graph.nearest_tree(graph.closed)])
    return loop_closers(len(merged) + 1, merged[cuts.ends], rows[np.argsort(rank[rows], kind="stable")])


def _nodes_and_arcs(n_nodes: int, branches: Array) -> tuple[Array, Array]:
    ends = np.column_stack([branches["start"], branches["end"]]).astype(np.int64)
    core = core_edges(n_nodes, ends)
    own = np.flatnonzero(ends[:, 0] != ends[:, 1])
    branch, (tail, head) = np.tile(own, 2), np.vstack([ends[own], ends[own, ::-1]]).T
    order = np.lexsort((~core[branch], tail))
    arcs = new_arcs(len(order))
    arcs["node"], arcs["branch"] = head[order], branch[order]
    nodes = new_nodes(n_nodes)
    degree = np.bincount(tail, minlength=n_nodes)
    nodes["end_arc"], nodes["first_arc"] = degree.cumsum(), degree.cumsum() - degree
    nodes["end_core"] = nodes["first_arc"] + np.bincount(tail[core[branch]], minlength=n_nodes)
    branches["feeder"] = -1
    branches["feeder"][arcs["branch"][: degree[0]]] = np.arange(degree[0])
    return nodes, arcs


def _set_voltage_limits(nodes: Array, network: Network, limits: Limits, node_of_bus: Array, source_vm: Array) -> Array:
    """Write the limits of the inner buses into `nodes`, and return the figures of the source buses."""
    buses, low, high = busbar_limits(network, limits)
    node, vm = node_of_bus[buses], source_vm[buses]
    nodes["is_bus"][node[node > 0]] = True
    nodes["low"][node[node > 0]], nodes["high"][node[node > 0]] = low[node > 0], high[node > 0]
    vm, low, high = vm[vm > 0], low[vm > 0], high[vm > 0]
    with np.errstate(divide="ignore"):
        under, over = excess(1 - vm / low).sum(), excess(vm / high - 1).sum()
    return np.array([0.0, *((vm.min(), vm.max()) if len(vm) else (1.0, 1.0)), 0.0, under, over, 0.0])
