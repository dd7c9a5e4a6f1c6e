"""The circuit as the arrays that kernels walk.

All sources are node 0, so each arc of node 0 heads a *feeder* that can be solved on its own. Phase shifts are
dropped, as they change no magnitude in a radial network.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from dnr_pymoo.compiled import INDEX, Array, records
from dnr_pymoo.graphs import adjacency, components, core_edges, loop_closers
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.network.switching import WHOLE
from dnr_pymoo.powerflow.circuit import Circuit, build_circuit, unmodelled
from dnr_pymoo.powerflow.reference import excess

_FLOAT = np.float64


class Grid(NamedTuple):
    nodes: Array  # first_arc, end_core, end_arc: arcs that can lie on a loop come first; shunt; voltage limits
    arcs: Array  # node, branch
    branches: Array  # an ideal ratio and a shunt at `start`, then r + jx, then a shunt at `end`
    members: Array  # the rated two-ports of each branch, which are several where they run in parallel
    power: Array  # real and reactive, by node and load case
    weights: Array  # kW per unit of loss, times each load case's share of the time
    at_sources: Array  # the figures of the source buses alone
    branch_of_edge: Array
    plain: bool  # nothing but series impedances


@dataclass(frozen=True)
class SweepModel:
    grid: Grid
    unmodelled: list[str]  # if there is any, the grid is only good enough to guide the local search


def build_model(network: Network) -> SweepModel:
    circuit, reasons = build_circuit(network), unmodelled(network.net)
    ends, edge_branch, n_nodes = _with_end_switches(circuit, network)
    n_two_ports = len(circuit.ends)
    source_vm = np.pad(circuit.source_vm, (0, n_nodes - len(circuit.source_vm)))
    in_service = np.pad(circuit.in_service, (0, len(ends) - n_two_ports), constant_values=True)
    movable = np.isin(np.arange(len(ends)), edge_branch)

    # Node 0 of the grid is a new node that stands for all sources.
    merged = np.where(source_vm > 0, 0, np.arange(n_nodes) + 1)
    part = components(n_nodes + 1, merged[ends[in_service]])
    used = in_service & (part[merged[ends[:, 0]]] == part[0])
    leader = _parallel_leaders(ends, used & ~movable)
    used &= leader == np.arange(len(ends))
    if network.graph.fixed_loops and (
        closers := loop_closers(n_nodes + 1, merged[ends], np.flatnonzero(used & ~movable))
    ):
        reasons.append("loops that stay closed")
        used[closers] = False

    # Depth-first numbers keep the nodes of a feeder together in memory.
    order = depth_first_order(adjacency(n_nodes + 1, merged[ends[used]]), 0, directed=False)[0]
    number = np.full(n_nodes + 1, -1)
    number[order] = np.arange(len(order))
    node = number[merged]
    branch_number = np.where(used, used.cumsum() - 1, -1)

    branches, members, symmetric = _branches(circuit, ends, branch_number[leader], int(used.sum()))
    if not symmetric:
        reasons.append("unsymmetrical impedances, or parallel transformers with unequal phase shifts")
    branches["start"], branches["end"] = node[ends[used]].T
    branches["source_vm"] = source_vm[ends[used]].max(axis=1)
    branches["edge"] = -1
    branches["edge"][branch_number[edge_branch]] = np.arange(len(edge_branch))

    inner = np.flatnonzero(node[: len(circuit.shunt)] > 0)
    nodes, arcs = _nodes_and_arcs(len(order), branches)
    nodes["shunt"][node[inner]] = circuit.shunt[inner]
    at_sources = _set_voltage_limits(nodes, network, node[circuit.node_of_bus], source_vm[circuit.node_of_bus])
    power = np.zeros((2, len(order), circuit.power.shape[1]))
    power[:, node[inner]] = circuit.power[inner].real, circuit.power[inner].imag

    has_shunts = nodes["shunt"].any() or branches["start_shunt"].any() or branches["end_shunt"].any()
    unequal_ends = not np.allclose(
        circuit.loading_per_current[:, 0], circuit.loading_per_current[:, 1], rtol=1e-12, atol=0
    )
    plain = not (has_shunts or unequal_ends or (branches["ratio"] != 1).any() or (leader != np.arange(len(ends))).any())
    weights = 1e3 * circuit.base_mva * network.case_weights
    edges = branch_number[edge_branch].astype(INDEX)
    return SweepModel(Grid(nodes, arcs, branches, members, power, weights, at_sources, edges, plain), reasons)


def _with_end_switches(circuit: Circuit, network: Network) -> tuple[Array, Array, int]:
    """Insert a node and an ideal branch wherever a line opens at one end, so that it stays charged from the other."""
    cuts = np.array([edge.cut for edge in network.graph.edges], dtype=np.int64)
    at_end = np.flatnonzero(cuts != WHOLE)
    place = circuit.two_port_of_edge[at_end], cuts[at_end] - 1
    new_nodes = len(circuit.shunt) + np.arange(len(at_end))
    ends = circuit.ends.copy()
    links = np.column_stack([ends[place], new_nodes])
    ends[place] = new_nodes
    edge_branch = circuit.two_port_of_edge.copy()
    edge_branch[at_end] = len(ends) + np.arange(len(at_end))
    return np.vstack([ends, links]), edge_branch, len(circuit.shunt) + len(at_end)


def _parallel_leaders(ends: Array, fixed: Array) -> Array:
    """For each branch, the first of the fixed two-ports between the same two nodes, or else itself."""
    leader = np.arange(len(ends))
    rows = np.flatnonzero(fixed)
    _, first, group = np.unique(np.sort(ends[rows], axis=1), axis=0, return_index=True, return_inverse=True)
    leader[rows] = rows[first][group.ravel()]
    return leader


def _branches(circuit: Circuit, ends: Array, branch_of: Array, n_branches: int) -> tuple[Array, Array, bool]:
    """Add up the admittance matrices of each branch's two-ports, and split the sum into ratio, series and shunts."""
    rows = np.flatnonzero((branch_of[: len(circuit.ends)] >= 0) & circuit.in_service & ~circuit.ideal)
    rows = rows[np.argsort(branch_of[rows], kind="stable")]
    owner = branch_of[rows]
    _, first, group = np.unique(owner, return_index=True, return_inverse=True)
    reverse = ends[rows, 0] != ends[rows[first], 0][group]
    matrices = np.where(reverse[:, None], circuit.admittance[rows, ::-1], circuit.admittance[rows])
    scales = np.where(reverse[:, None], circuit.loading_per_current[rows, ::-1], circuit.loading_per_current[rows])

    shift = np.exp(1j * np.radians(circuit.shift_degree[rows[first]]))
    matrices[:, 1] /= shift[group]
    matrices[:, 2] *= shift[group]
    total = np.add.reduceat(matrices, first) if len(first) else matrices
    symmetric = np.allclose(matrices[:, 1], matrices[:, 2], rtol=1e-10, atol=0)

    branches = records(
        n_branches,
        **dict.fromkeys(("start", "end", "first_member", "end_member"), INDEX),
        **dict.fromkeys(("edge", "feeder"), np.int32),
        **dict.fromkeys(("r", "x", "loading", "per_limit", "ratio", "source_vm"), _FLOAT),
        **dict.fromkeys(("start_shunt", "end_shunt"), np.complex128),
    )
    own, ratio = owner[first], circuit.ratio[rows[first]]
    series = -total[:, 1] * ratio
    branches["ratio"] = 1.0
    branches["ratio"][own], branches["r"][own], branches["x"][own] = ratio, (1 / series).real, (1 / series).imag
    for name, shunt in (("start_shunt", total[:, 0] - series / ratio**2), ("end_shunt", total[:, 3] - series)):
        branches[name][own] = np.where(abs(shunt) > 1e-14 * abs(series), shunt, 0)
    branches["first_member"][own], branches["end_member"][own] = first, np.append(first[1:], len(rows))[: len(first)]
    branches["loading"][own], branches["per_limit"][own] = scales[first, 0], 1 / circuit.loading_limit[rows[first]]

    members = records(len(rows), **dict.fromkeys(("ss", "se", "es", "ee"), np.complex128), per_limit=_FLOAT)
    for name, values in zip(("ss", "se", "es", "ee"), (matrices * np.repeat(scales, 2, axis=1)).T):
        members[name] = values  # these give the loading at each end straight from the two voltages
    members["per_limit"] = 1 / circuit.loading_limit[rows]
    return branches, members, symmetric


def _nodes_and_arcs(n_nodes: int, branches: Array) -> tuple[Array, Array]:
    ends = np.column_stack([branches["start"], branches["end"]]).astype(np.int64)
    core = core_edges(n_nodes, ends)
    own = np.flatnonzero(ends[:, 0] != ends[:, 1])
    branch, (tail, head) = np.tile(own, 2), np.vstack([ends[own], ends[own, ::-1]]).T
    order = np.lexsort((~core[branch], tail))
    arcs = records(len(order), node=INDEX, branch=INDEX)
    arcs["node"], arcs["branch"] = head[order], branch[order]
    nodes = records(
        n_nodes,
        first_arc=INDEX,
        end_core=INDEX,
        end_arc=INDEX,
        is_bus=bool,
        low=_FLOAT,
        high=_FLOAT,
        shunt=np.complex128,
    )
    degree = np.bincount(tail, minlength=n_nodes)
    nodes["end_arc"], nodes["first_arc"] = degree.cumsum(), degree.cumsum() - degree
    nodes["end_core"] = nodes["first_arc"] + np.bincount(tail[core[branch]], minlength=n_nodes)
    branches["feeder"] = -1
    branches["feeder"][arcs["branch"][: degree[0]]] = np.arange(degree[0])
    return nodes, arcs


def _set_voltage_limits(nodes: Array, network: Network, node_of_bus: Array, source_vm: Array) -> Array:
    """Write the limits of the inner buses into `nodes`, and return the figures of the source buses."""
    low, high = network.limits.of_busbars()
    inner = node_of_bus > 0
    nodes["is_bus"][node_of_bus[inner]] = True
    nodes["low"][node_of_bus[inner]], nodes["high"][node_of_bus[inner]] = low[inner], high[inner]
    counted = np.unique(network.limits.busbar, return_index=True)[1]
    sources = counted[source_vm[counted] > 0]
    vm = source_vm[sources]
    with np.errstate(divide="ignore"):
        under, over = excess(1 - vm / low[sources]).sum(), excess(vm / high[sources] - 1).sum()
    return np.array([0.0, vm.min(), vm.max(), 0.0, under, over, 0.0])
