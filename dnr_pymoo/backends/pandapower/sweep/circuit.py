"""A network as per-unit nodes and two-ports with every edge closed, taken from pandapower's own branch model."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from dnr_pymoo.backends.pandapower.net.elements import bus_rows, flags, numbers, source_flags, working
from dnr_pymoo.backends.pandapower.net.powers import constant_power, impedance_power
from dnr_pymoo.backends.pandapower.net.states import set_state, working_copy
from dnr_pymoo.backends.pandapower.private_api import Case, case_of
from dnr_pymoo.backends.pandapower.sweep.controls import (
    TapChanger,
    approximated,
    settled,
    shares_tap_table,
    tap_changers,
)
from dnr_pymoo.backends.pandapower.sweep.ratings import rate
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.graph import Cut

_UNMODELLED = {
    "xward": "extended wards",
    "dcline": "DC lines",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "voltage-source converters"),
}
_UNMODELLED_OPTIONS = ("tdpf", "neglect_open_switch_branches", "enforce_p_lims", "distributed_slack")


@dataclass(frozen=True)
class Circuit:
    case: Case
    base_mva: float
    source_vm: Array  # by node; 0 where there is no source
    base_power: Array  # drawn at the nodes, and then at the generators, where every shape is 1
    per_shape: csr_array  # what a shape's change by 1 adds to that
    shares: Array  # by node, if any load has them: of P that follow |V| and |V|², then of Q
    generators: Array  # node, vm_pu, least and most reactive power; one for each node that has any
    source_degree: Array  # by node
    source_max_p: Array  # by node; NaN where there is no limit
    taps: list[TapChanger]
    ideal: Array  # by two-port: a closed switch without impedance
    ratings: Array  # two_port; scale: percent per unit of current at each end; rated: row in the limits; by_power

    def power(self, shapes: Array) -> Array:
        """As `base_power`, with a column for each load case."""
        return self.base_power[:, None] + self.per_shape @ (shapes - 1).T

    def two_port(self, cut: Cut) -> int:
        row = cut.row if cut.table == "line" else int(np.searchsorted(self.case.switch_rows, cut.row))
        return self.case.first[cut.table] + row


def unmodelled(net: pandapowerNet, question: Question) -> list[str]:
    """What in this net's tables the sweep does not model."""
    cases, options = question.load_cases, net.user_pf_options
    found = [what for table, what in _UNMODELLED.items() if table in net and flags(net[table]).any()]
    if cases and (impedance_power(net, "ward") * (cases.factors("ward")[0] - 1)).any():
        found.append("wards whose impedance follows the load cases")
    if options.get("enforce_q_lims") and (numbers(net.gen, "reactive_capability_curve") > 0).any():
        found.append("generators with capability curves")
    if question.controls and shares_tap_table(net):
        found.append("tap changers that share one characteristic table")
    busbar, limits = question.graph.busbar, question.limits
    limited = busbar[limits.vertex[limits.table == "gen"]]
    if np.isin(busbar[question.found.sources], limited).sum() > len(set(limited)):
        found.append("a source with a size that shares its busbar with another")
    return found + [f"the power-flow option {option}" for option in _UNMODELLED_OPTIONS if options.get(option)]


def build_circuit(found: pandapowerNet, question: Question) -> Circuit:
    graph = question.graph
    net = working_copy(settled(found) if question.controls and approximated(found) else found)
    set_state(net, found, graph.wiring, graph.with_edges(np.ones(len(graph.edges), bool)))
    # Set points are of no use here, and pandapower would check them in places that are never live together.
    net.gen["in_service"] = net.dcline["in_service"] = False
    net.ext_grid = (
        net.ext_grid.iloc[:0]
        .reindex([0])
        .assign(
            bus=net.bus.index[question.found.sources[0]], vm_pu=1.0, va_degree=0.0, slack_weight=1.0, in_service=True
        )
    )
    # A coupler becomes a two-port of its own only while it has an impedance.
    is_ideal = np.isin(np.arange(len(net.switch)), graph.cut_couplers) & graph.wiring.switches["ideal"]
    net.switch["z_ohm"] = np.where(is_ideal, 1.0, numbers(net.switch, "z_ohm"))
    net.user_pf_options.pop("distributed_slack", None)
    case = case_of(net)
    ideal = np.zeros(len(case.ends), bool)
    ideal[case.first.get("switch", 0) + np.flatnonzero(is_ideal[case.switch_rows])] = True

    generators, of_gen = _generators(found, case)
    generated = np.bincount(of_gen[of_gen >= 0], constant_power(found, "gen").real[of_gen >= 0], len(generators))
    source_vm, source_degree, source_max_p = _sources(found, question, case)
    return Circuit(
        case=case,
        base_mva=net.sn_mva,
        source_vm=source_vm,
        base_power=np.append(case.power, generated) / net.sn_mva,
        per_shape=_per_shape(found, question, case, of_gen, len(generators)) / net.sn_mva,
        shares=_shares(found, case),
        generators=generators,
        source_degree=source_degree,
        source_max_p=source_max_p,
        taps=list(tap_changers(net, found, case)) if question.controls else [],
        ideal=ideal,
        ratings=rate(found, question, case),
    )


def _sources(net: pandapowerNet, question: Question, case: Case) -> tuple[Array, Array, Array]:
    wiring, limits = question.graph.wiring, question.limits
    vm_pu, degree, max_p = np.zeros(len(case.kv)), np.zeros(len(case.kv)), np.full(len(case.kv), np.nan)
    for table, feeds in source_flags(net).items():
        rows = bus_rows(net, net[table].bus)
        feeds &= np.isin(rows, wiring.sources)
        set_points = numbers(net[table], "control_value_ac" if table == "vsc" else "vm_pu")
        vm_pu[case.node_of_bus[rows[feeds]]] = set_points[feeds]
    if case.options["calculate_voltage_angles"]:
        degree[case.node_of_bus[wiring.sources]] = wiring.source_degree
    sized = (limits.table == "gen") & np.isin(limits.vertex, wiring.sources)
    max_p[case.node_of_bus[limits.vertex[sized]]] = limits.max_p_mw[sized] / net.sn_mva
    return vm_pu, degree, max_p


def _generators(net: pandapowerNet, case: Case) -> tuple[Array, Array]:
    """Those that hold a voltage, merged by node, and for each row of `net.gen` its place among them or -1."""
    acting = working(net, "gen") & ~flags(net.gen, "slack")
    of_gen = np.full(len(net.gen), -1)
    nodes, of_gen[acting] = np.unique(case.node_of_bus[bus_rows(net, net.gen.bus[acting])], return_inverse=True)
    generators = records(len(nodes), node=np.int64, vm_pu=float, least=float, most=float)
    generators["node"] = nodes
    generators["vm_pu"][of_gen[acting]] = numbers(net.gen, "vm_pu")[acting]
    for field, column, sign in (("least", "min_q_mvar", -1), ("most", "max_q_mvar", 1)):
        limit = numbers(net.gen, column) + sign * case.options["delta"]
        limit = np.where(np.isnan(limit) | (not case.options["enforce_q_lims"]), sign * np.inf, limit)
        generators[field] = np.bincount(of_gen[acting], limit[acting], len(nodes)) / net.sn_mva
    return generators, of_gen


def _per_shape(net: pandapowerNet, question: Question, case: Case, of_gen: Array, n_generators: int) -> csr_array:
    total = csr_array((len(case.kv) + n_generators, question.shapes.shape[1]), dtype=complex)
    if question.load_cases is None:
        return total
    for table, shapes in question.load_cases.shape_of.items():
        nodes = case.node_of_bus[bus_rows(net, net[table].bus)]
        power = constant_power(net, table)
        if table == "gen":
            nodes, power = len(case.kv) + of_gen, power * (of_gen >= 0)
        total += csr_array((np.append(power.real, 1j * power.imag), (np.tile(nodes, 2), shapes.ravel())), total.shape)
    return total


def _shares(net: pandapowerNet, case: Case) -> Array:
    """pandapower takes the plain mean of a bus's loads, for all power there. Of fused buses, its last one counts."""
    counts = working(net, "load") & bool(net.user_pf_options.get("voltage_depend_loads", True))
    columns = [f"const_{kind}_{power}_percent" for power in "pq" for kind in "iz"]
    if not any(numbers(net.load, column)[counts].any() for column in columns):
        return np.zeros((0, 4))
    means = net.load[counts].groupby("bus")[columns].mean() / 100
    shares = np.zeros((len(case.kv), 4))
    means = means.loc[[bus for bus in set(net.load.bus) if bus in means.index]]
    shares[case.node_of_bus[bus_rows(net, means.index)]] = means.to_numpy(float)
    return shares
