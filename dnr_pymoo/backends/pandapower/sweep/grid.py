"""From a circuit to the arrays of the sweep."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from dnr_pymoo.backends.pandapower.sweep.branches import merge_branches, with_taps
from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.cuts import place_cuts
from dnr_pymoo.backends.pandapower.sweep.radial import Radial, make_radial
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import LOSS_KW
from dnr_pymoo.common.graphs import adjacency, core_edges
from dnr_pymoo.grid.limits import SMALLEST_SIZE_MW, excess
from dnr_pymoo.grid.question import Question
from dnr_pymoo.kernels.sweep.arrays import Grid, new_arcs, new_nodes, new_unknowns


@dataclass(frozen=True)
class BuiltGrid:
    grid: Grid
    unmodelled: list[str]  # if there is any, the grid is only good enough to guide the local search
    node: Array  # for each row of the circuit's powers; not above 0 where they count for nothing
    radial: Radial
    node_of_radial: Array  # -1 for one that is never live
    branch_of: Array  # by two-port, or -1

    def powers(self, drawn: Array) -> Array:
        """The circuit's complex powers as the grid's."""
        return _powers(drawn, self.node, len(self.grid.nodes))


def build_grid(question: Question, circuit: Circuit) -> BuiltGrid:
    case, limits = circuit.case, question.limits
    cuts = place_cuts(circuit, question.graph)
    radial = make_radial(question.graph, circuit, cuts)
    ends, used, source_vm = radial.ends, radial.used, radial.source_vm
    n_nodes = len(source_vm)

    # Node 0 of the grid stands for all sources. Depth-first numbers keep the nodes of a feeder together in memory.
    merged = np.where(source_vm > 0, 0, np.arange(n_nodes) + 1)
    order = depth_first_order(adjacency(n_nodes + 1, merged[ends[used]]), 0, directed=False)[0]
    number = np.full(n_nodes + 1, -1)
    number[order] = np.arange(len(order))
    node = number[merged]
    branch_of = np.where(used, used.cumsum() - 1, -1)[radial.leader]

    branches, members, symmetric, plain = merge_branches(circuit, limits, ends, branch_of)
    reasons = []
    if not symmetric:
        reasons.append("unsymmetrical impedances")
    if np.isnan(radial.turn).any():
        reasons.append("loops that stay closed by way of a level that switches")
    branches["start"], branches["end"] = node[ends[used]].T
    branches["source_vm"] = source_vm[ends[used]].max(axis=1)
    branches["max_p"] = np.nan_to_num(radial.max_p[used])
    branches["per_p"] = np.nan_to_num(1 / np.maximum(abs(radial.max_p[used]), SMALLEST_SIZE_MW / circuit.base_mva))
    edges = branch_of[cuts.of_edge].astype(INDEX)
    branches["edge"] = branches["tier"] = -1
    branches["edge"][edges] = np.arange(len(edges))
    branches["tier"][edges] = question.graph.edge_tier

    # The shunts whose loss counts. A two-port with both ends on one node is no more than that.
    lossy = np.zeros(n_nodes, complex)
    np.add.at(lossy, ends[radial.shorted, 0], case.admittance[radial.shorted].sum(axis=1))
    for branch, side, shunt in cuts.while_open:
        lossy[ends[branch, side]] += shunt
        branches["end_shunt" if side else "start_shunt"][branch_of[branch]] -= shunt
    shunts = np.pad(case.shunt / circuit.base_mva, (0, n_nodes - len(case.shunt))) + lossy
    inside = np.setdiff1d(np.arange(n_nodes), case.node_of_bus)  # such as a star point, which may hold iron losses
    lossy[inside] = shunts[inside]

    inner = np.flatnonzero(node > 0)
    nodes, arcs = _nodes_and_arcs(len(order), branches)
    heads, first_head = _feeders(arcs[: nodes["end_arc"][0]], branches, np.append(0, radial.group)[order])
    nodes["shunt"][node[inner]], nodes["lossy"][node[inner]] = shunts[inner], lossy[inner].real
    weights = 1e3 * circuit.base_mva * question.case_weights
    at_sources = _set_voltage_limits(nodes, question, node[case.node_of_bus], source_vm[case.node_of_bus])
    at_sources[LOSS_KW] = weights.sum() * lossy.real @ source_vm**2

    drawing = np.append(node[: len(case.kv)], node[cuts.n_nodes :][: len(circuit.generators)])
    unknowns = _unknowns(circuit, radial, node, drawing[len(case.kv) :])
    shares = np.zeros((len(order) if len(circuit.shares) else 0, 4))
    fed = np.flatnonzero(drawing[: len(circuit.shares)] > 0)
    shares[drawing[fed]] = circuit.shares[fed]
    branches, members, taps = with_taps(circuit, limits, ends, branch_of, node, branches, members)
    one_by_one = bool(len(unknowns) or len(shares) or len(taps))
    plain &= not (nodes["shunt"].any() or cuts.while_open or one_by_one or branches["per_p"].any())
    grid = Grid(
        nodes=nodes,
        arcs=arcs,
        branches=branches,
        members=members,
        power=_powers(circuit.power(question.shapes), drawing, len(nodes)),
        weights=weights,
        at_sources=at_sources,
        branch_of_edge=edges,
        heads=heads,
        first_head=first_head,
        unknowns=unknowns,
        shares=shares,
        taps=taps,
        swing=np.ones((0, 1)),
        plain=plain,
        one_by_one=one_by_one,
    )
    return BuiltGrid(grid, reasons, drawing, radial, node, branch_of)


def _powers(drawn: Array, node: Array, n_nodes: int) -> Array:
    power = np.zeros((2, n_nodes, drawn.shape[1]))
    power[:, node[node > 0]] = drawn[node > 0].real, drawn[node > 0].imag
    return power


def _unknowns(circuit: Circuit, radial: Radial, node: Array, of_generators: Array) -> Array:
    """Two for each loop, the real and imaginary current that leaves the new node. Then the generators."""
    generators = circuit.generators[of_generators > 0]
    turn = np.nan_to_num(radial.turn, nan=1.0).repeat(2)
    halves = radial.halves.repeat(2, axis=0)
    unit = np.tile([1, 1j], len(radial.halves))
    unknowns = new_unknowns(len(turn) + len(generators))
    loops, held = unknowns[: len(turn)], unknowns[len(turn) :]
    loops["node"] = node[halves]
    loops["weight"] = np.column_stack([unit, -unit * turn.conj()])
    loops["target"] = (unit.conj() * turn * radial.source_vm[halves[:, 1]]).real
    held["node"][:, 0] = of_generators[of_generators > 0]
    held["weight"][:, 0] = 1j
    held["is_generator"] = True
    held["target"], held["least"], held["most"] = generators["vm_pu"], generators["least"], generators["most"]
    return unknowns


def _feeders(arcs: Array, branches: Array, group: Array) -> tuple[Array, Array]:
    """The heads in the order of their feeders, and where each feeder's start. Those of one meshed core share one."""
    key = np.where(branches["edge"][arcs["branch"]] < 0, len(arcs) + group[arcs["node"]], np.arange(len(arcs)))
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    feeder = np.unique(first[inverse], return_inverse=True)[1]
    branches["feeder"] = -1
    branches["feeder"][arcs["branch"]] = feeder
    order = np.argsort(feeder, kind="stable")
    return arcs[order], np.searchsorted(feeder[order], np.arange(len(first) + 1))


def _nodes_and_arcs(n_nodes: int, branches: Array) -> tuple[Array, Array]:
    ends = np.column_stack([branches["start"], branches["end"]]).astype(np.int64)
    core = core_edges(n_nodes, ends)
    proper = np.flatnonzero(ends[:, 0] != ends[:, 1])
    branch = np.tile(proper, 2)
    tail, head = np.vstack([ends[proper], ends[proper, ::-1]]).T
    order = np.lexsort((~core[branch], tail))
    arcs = new_arcs(len(order))
    arcs["node"], arcs["branch"] = head[order], branch[order]
    nodes = new_nodes(n_nodes)
    degree = np.bincount(tail, minlength=n_nodes)
    nodes["end_arc"], nodes["first_arc"] = degree.cumsum(), degree.cumsum() - degree
    nodes["end_core"] = nodes["first_arc"] + np.bincount(tail[core[branch]], minlength=n_nodes)
    return nodes, arcs


def _set_voltage_limits(nodes: Array, question: Question, node_of_bus: Array, source_vm: Array) -> Array:
    """Write the limits of the inner buses into `nodes`, and return the figures of the source buses."""
    buses, low, high = question.busbar_limits
    node, vm = node_of_bus[buses], source_vm[buses]
    nodes["is_bus"][node[node > 0]] = True
    nodes["low"][node[node > 0]], nodes["high"][node[node > 0]] = low[node > 0], high[node > 0]
    vm, low, high = vm[vm > 0], low[vm > 0], high[vm > 0]
    with np.errstate(divide="ignore"):
        under, over = excess(1 - vm / low).sum(), excess(vm / high - 1).sum()
    return np.array([0.0, *((vm.min(), vm.max()) if len(vm) else (1.0, 1.0)), 0.0, under, over, 0.0])
