"""A network as per-unit nodes and two-ports with every edge closed, taken from pandapower's own branch model."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.elements import bus_rows, flags, numbers, source_flags, working
from dnr_pymoo.backends.pandapower.net.powers import constant_power, impedance_power
from dnr_pymoo.backends.pandapower.net.states import set_state, working_copy
from dnr_pymoo.backends.pandapower.private_api import Case, case_of
from dnr_pymoo.backends.pandapower.sweep.controls import TapChanger, approximated, settled, tap_changers
from dnr_pymoo.backends.pandapower.sweep.ratings import rate
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.grid.switching.graph import Cut

_UNMODELLED = {
    "xward": "extended wards",
    "dcline": "DC lines",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "voltage-source converters"),
}
_UNMODELLED_OPTIONS = ("tdpf", "neglect_open_switch_branches", "enforce_p_lims")


@dataclass(frozen=True)
class Circuit:
    case: Case
    base_mva: float
    source_vm: Array  # by node; 0 where there is no source
    power: Array  # drawn, by load case, at the nodes and then at the generators
    per_shape: csr_array  # what a shape's change by 1 adds to that
    shares: Array  # by node, if any load has them: of P that follow |V| and |V|², then of Q
    generators: Array  # node, vm_pu, least and most reactive power; one for each node that has any
    source_degree: Array  # by node
    source_max_p: Array  # by node; NaN where there is no limit
    taps: list[TapChanger]
    ideal: Array  # by two-port: a closed switch without impedance
    ratings: Array  # two_port; scale: percent per unit of current at each end; rated: row in the limits; by_power

    def two_port(self, cut: Cut) -> int:
        row = cut.row if cut.table == "line" else int(np.searchsorted(self.case.switch_rows, cut.row))
        return self.case.first[cut.table] + row


def unmodelled(network: Network) -> list[str]:
    """What in this net's tables the sweep does not model."""
    net, scenarios, options = network.net, network.series or network.scenarios, network.net.user_pf_options
    found = [what for table, what in _UNMODELLED.items() if table in net and flags(net[table]).any()]
    if scenarios and (impedance_power(net, "ward") * (scenarios.factors("ward")[0] - 1)).any():
        found.append("wards whose impedance follows the load cases")
    if options.get("enforce_q_lims") and (numbers(net.gen, "reactive_capability_curve") > 0).any():
        found.append("generators with capability curves")
    sources = network.busbar[network.found.sources]
    limited = network.busbar[network.limits.vertex[network.limits.table == "gen"]]
    if np.isin(sources, limited).sum() > len(set(limited)):
        found.append("a source with a size that shares its busbar with another")
    return found + [f"the power-flow option {own}" for own in _UNMODELLED_OPTIONS if options.get(own)]


def build_circuit(network: Network) -> Circuit:
    found, graph = network.net, network.graph
    net = working_copy(settled(found) if network.controls and approximated(found) else found)
    set_state(net, found, graph.wiring, graph.with_edges(np.ones(len(graph.edges), bool)))
    # Set points are of no use here, and pandapower would check them in places that are never live together.
    net.gen["in_service"] = net.dcline["in_service"] = False
    net.ext_grid = (
        net.ext_grid.iloc[:0]
        .reindex([0])
        .assign(
            bus=net.bus.index[network.found.sources[0]], vm_pu=1.0, va_degree=0.0, slack_weight=1.0, in_service=True
        )
    )
    # A coupler becomes a two-port of its own only while it has an impedance.
    is_ideal = np.isin(np.arange(len(net.switch)), graph.cut_couplers) & graph.wiring.switches["ideal"]
    net.switch["z_ohm"] = np.where(is_ideal, 1.0, numbers(net.switch, "z_ohm"))
    case = case_of(net)
    ideal = np.zeros(len(case.ends), bool)
    ideal[case.first.get("switch", 0) + np.flatnonzero(is_ideal[case.switch_rows])] = True

    generators, of_gen = _generators(found, case)
    per_shape = _per_shape(network, case, of_gen, len(generators)) / net.sn_mva
    generated = np.bincount(of_gen[of_gen >= 0], constant_power(found, "gen").real[of_gen >= 0], len(generators))
    changes = network.scenarios.shapes - 1 if network.scenarios else np.zeros((1, 1))
    power = np.append(case.power, generated)[:, None] / net.sn_mva + per_shape @ changes.T
    taps = list(tap_changers(net, case)) if network.controls else []
    sources, ratings = _sources(network, case), rate(network, case)
    return Circuit(
        case,
        net.sn_mva,
        sources[0],
        power,
        per_shape,
        _shares(found, case),
        generators,
        *sources[1:],
        taps,
        ideal,
        ratings,
    )


def _sources(network: Network, case: Case) -> tuple[Array, Array, Array]:
    net, wiring, limits = network.net, network.graph.wiring, network.limits
    vm_pu, degree, max_p = np.zeros(len(case.kv)), np.zeros(len(case.kv)), np.full(len(case.kv), np.nan)
    for table, feeds in source_flags(net).items():
        rows = bus_rows(net, net[table].bus)
        feeds &= np.isin(rows, wiring.sources)
        vm_pu[case.node_of_bus[rows[feeds]]] = numbers(net[table], "control_value_ac" if table == "vsc" else "vm_pu")[
            feeds
        ]
    degree[case.node_of_bus[wiring.sources]] = wiring.source_degree * bool(case.options["calculate_voltage_angles"])
    sized = (limits.table == "gen") & np.isin(limits.vertex, wiring.sources)
    max_p[case.node_of_bus[limits.vertex[sized]]] = limits.max_p_mw[sized] / net.sn_mva
    return vm_pu, degree, max_p


def _generators(net: pandapowerNet, case: Case) -> tuple[Array, Array]:
    """Those that hold a voltage, merged by node, and for each row of `net.gen` its place among them or -1."""
    acting, of_gen = working(net, "gen") & ~flags(net.gen, "slack"), np.full(len(net.gen), -1)
    nodes, of_gen[acting] = np.unique(case.node_of_bus[bus_rows(net, net.gen.bus[acting])], return_inverse=True)
    generators = records(len(nodes), node=np.int64, vm_pu=float, least=float, most=float)
    generators["node"], generators["vm_pu"][of_gen[acting]] = nodes, numbers(net.gen, "vm_pu")[acting]
    for field, column, sign in (("least", "min_q_mvar", -1), ("most", "max_q_mvar", 1)):
        limit = numbers(net.gen, column) + sign * case.options["delta"]
        limit = np.where(np.isnan(limit) | (not case.options["enforce_q_lims"]), sign * np.inf, limit)
        generators[field] = np.bincount(of_gen[acting], limit[acting], len(nodes)) / net.sn_mva
    return generators, of_gen


def _per_shape(network: Network, case: Case, of_gen: Array, n_generators: int) -> csr_array:
    net, scenarios, size = network.net, network.scenarios, len(case.kv) + n_generators
    total = csr_array((size, scenarios.shapes.shape[1] if scenarios else 1), dtype=complex)
    for table, shapes in scenarios.shape_of.items() if scenarios else ():
        nodes, power = case.node_of_bus[bus_rows(net, net[table].bus)], constant_power(net, table)
        if table == "gen":
            nodes, power = len(case.kv) + of_gen, power * (of_gen >= 0)
        total += csr_array((np.append(power.real, 1j * power.imag), (np.tile(nodes, 2), shapes.ravel())), total.shape)
    return total


def _shares(net: pandapowerNet, case: Case) -> Array:
    """pandapower takes the plain mean of a bus's loads, for all power there. Of fused buses, its last one counts."""
    own = working(net, "load") & bool(net.user_pf_options.get("voltage_depend_loads", True))
    columns = [f"const_{kind}_{power}_percent" for power in "pq" for kind in "iz"]
    if not any(numbers(net.load, column)[own].any() for column in columns):
        return np.zeros((0, 4))
    means, shares = net.load[own].groupby("bus")[columns].mean() / 100, np.zeros((len(case.kv), 4))
    means = means.loc[[bus for bus in set(net.load.bus) if bus in means.index]]
    shares[case.node_of_bus[bus_rows(net, means.index)]] = means.to_numpy(float)
    return shares
