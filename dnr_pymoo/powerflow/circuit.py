"""A network as per-unit nodes and two-ports with every edge closed, taken from pandapower's own branch model."""

import copy
import warnings
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_TYPE, GS, NONE, PD, QD
from pandapower.pypower.makeYbus import branch_vectors

from dnr_pymoo.compiled import Array
from dnr_pymoo.network.elements import BRANCH_BUSES, flags, numbers, set_open
from dnr_pymoo.network.prepared import Network

_UNMODELLED = {
    "gen": "voltage-controlled generators",
    "trafo3w": "three-winding transformers",
    "xward": "extended wards",
    "dcline": "DC lines",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    "vsc": "voltage-source converters",
}
_UNMODELLED_OPTIONS = ("distributed_slack", "tdpf", "neglect_open_switch_branches", "enforce_p_lims")


@dataclass(frozen=True)
class Circuit:
    base_mva: float
    node_of_bus: Array  # by row of `net.bus`
    source_vm: Array  # by node; 0 where there is no source
    power: Array  # drawn, by node and load case
    shunt: Array  # by node
    ends: Array  # by two-port
    in_service: Array
    admittance: Array  # by two-port: from-from, from-to, to-from, to-to
    ratio: Array
    shift_degree: Array
    ideal: Array  # a closed switch without impedance
    loading_per_current: Array  # percent per per-unit current, at either end; 0 without a rating
    loading_limit: Array
    two_port_of_edge: Array


def unmodelled(net: pandapowerNet) -> list[str]:
    """What in this net the sweep does not model, apart from loops that stay closed."""
    found = [what for table, what in _UNMODELLED.items() if table in net and flags(net[table]).any()]
    shares = [column for column in net.load if str(column).startswith("const_")]
    if np.nan_to_num(net.load.loc[flags(net.load), shares].to_numpy(dtype=float)).any():
        found.append("voltage-dependent loads")
    found += [f"the power-flow option {option}" for option in _UNMODELLED_OPTIONS if net.user_pf_options.get(option)]
    if net.user_pf_options.get("trafo_loading") == "power":
        found.append("transformer loading by power")
    return found


def build_circuit(network: Network) -> Circuit:
    net, graph = copy.deepcopy(network.net), network.graph
    set_open(net, graph.element, graph.open_elements([]))
    # A tie between buses becomes a two-port of its own only while it has an impedance.
    ties = [edge.row for edge in graph.edges if edge.table == "switch"]
    z_ohm = numbers(net.switch, "z_ohm")
    is_ideal = np.isin(np.arange(len(z_ohm)), ties) & ~(z_ohm > 0)
    net.switch["z_ohm"] = np.where(is_ideal, 1.0, z_ohm)
    with warnings.catch_warnings(action="ignore"):
        case = _case_arrays(net)
        bus, branch = case["bus"].real, case["branch"]
        usable = branch.copy()
        usable[(branch[:, BR_R] == 0) & (branch[:, BR_X] == 0), BR_X] = 1.0  # only of branches that are out
        to_to, from_from, from_to, to_from = branch_vectors(usable, len(branch))

    node_of, first = net._pd2ppc_lookups["bus"], {k: span[0] for k, span in net._pd2ppc_lookups["branch"].items()}
    ends = branch[:, [F_BUS, T_BUS]].real.astype(np.int64)
    switch_rows = np.flatnonzero(net._impedance_bb_switches)
    ideal = np.zeros(len(branch), bool)
    ideal[first.get("switch", 0) + np.flatnonzero(is_ideal[switch_rows])] = True
    place = [
        first[e.table] + (e.row if e.table == "line" else np.searchsorted(switch_rows, e.row)) for e in graph.edges
    ]

    source_vm = np.zeros(len(bus))
    for table in (net.gen[flags(net.gen) & flags(net.gen, "slack")], net.ext_grid[flags(net.ext_grid)]):
        source_vm[node_of[table.bus.to_numpy(dtype=int)]] = numbers(table, "vm_pu")
    alive = bus[:, BUS_TYPE] != NONE
    per_current, limit = _ratings(network, bus[ends, BASE_KV], first)
    return Circuit(
        base_mva=net.sn_mva,
        node_of_bus=node_of[net.bus.index.to_numpy()],
        source_vm=source_vm * alive,
        power=_powers(network, bus[:, PD] + 1j * bus[:, QD], node_of) / net.sn_mva,
        shunt=(bus[:, GS] + 1j * bus[:, BS]) / net.sn_mva,
        ends=ends,
        in_service=(branch[:, BR_STATUS].real > 0) & alive[ends].all(axis=1),
        admittance=np.column_stack([from_from, from_to, to_from, to_to]),
        ratio=np.where(branch[:, TAP].real == 0, 1.0, branch[:, TAP].real),
        shift_degree=branch[:, SHIFT].real,
        ideal=ideal,
        loading_per_current=per_current,
        loading_limit=limit,
        two_port_of_edge=np.array(place, dtype=np.int64),
    )


def _case_arrays(net: pandapowerNet) -> dict[str, Array]:
    """The first half of `runpp` with its defaults. The `screened` engine notices if a new pandapower changes it."""
    fixed = {"numba": False, "check_connectivity": False}
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="auto",
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        voltage_depend_loads=False,
        passed_parameters=fixed,
        **fixed,
    )
    return _pd2ppc(net)[0]


def _powers(network: Network, present: Array, node_of: Array) -> Array:
    net = network.net
    for_estimate = net.gen[flags(net.gen) & ~flags(net.gen, "slack")]
    generated = numbers(for_estimate, "p_mw") * numbers(for_estimate, "scaling")
    np.subtract.at(present, node_of[for_estimate.bus.to_numpy(dtype=int)], generated)
    power = np.outer(present, np.ones(len(network.case_weights)))
    for kind, factors in network.scenarios.factors.items() if network.scenarios else ():
        table, used = net[kind], flags(net[kind])
        own = (numbers(table, "p_mw") + 1j * numbers(table, "q_mvar")) * numbers(table, "scaling")
        change = (1 if kind == "load" else -1) * own * (factors - 1)
        np.add.at(power, node_of[table.bus.to_numpy(dtype=int)[used]], change.T[used])
    return power


def _ratings(network: Network, base_kv: Array, first: dict[str, int]) -> tuple[Array, Array]:
    """pandapower's definitions: the larger end current over the rated current, derated by df and times parallel."""
    net = network.net
    line, trafo = net.line, net.trafo
    rated_ka = {
        "line": np.outer(numbers(line, "max_i_ka"), np.ones(2)),
        "trafo": numbers(trafo, "sn_mva")[:, None] / (np.sqrt(3) * trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)),
    }
    per_current, limit = np.zeros(base_kv.shape), np.ones(len(base_kv))
    counted = 0
    for table in BRANCH_BUSES:
        size = len(net[table])
        if table in rated_ka and size:
            rows = slice(first[table], first[table] + size)
            rated = rated_ka[table] * (numbers(net[table], "df") * numbers(net[table], "parallel"))[:, None]
            with np.errstate(divide="ignore"):
                per_current[rows] = np.nan_to_num(100 * net.sn_mva / (np.sqrt(3) * base_kv[rows]) / rated, posinf=1e9)
            limit[rows] = network.limits.loading_percent[counted : counted + size]
        counted += size
    return per_current, limit
