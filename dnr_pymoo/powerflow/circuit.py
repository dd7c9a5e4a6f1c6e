"""A network as per-unit nodes and two-ports with every edge closed, taken from pandapower's own branch model."""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.compiled import Array, records
from dnr_pymoo.network.elements import bus_rows, flags, numbers, source_flags
from dnr_pymoo.network.limits import BY_POWER, rated_switches
from dnr_pymoo.network.mending import SHARES
from dnr_pymoo.network.powers import constant_power, impedance_power
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.network.states import set_state, working_copy
from dnr_pymoo.powerflow.internals import Case, case_of
from dnr_pymoo.switching.graph import Cut

_UNMODELLED = {
    "gen": "voltage-controlled generators",
    "trafo3w": "three-winding transformers",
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
    power: Array  # drawn, by node and load case
    ideal: Array  # by two-port: a closed switch without impedance
    ratings: Array  # two_port; scale: percent per unit of current at each end; rated: row in the limits; by_power

    def two_port(self, cut: Cut) -> int:
        row = cut.row if cut.table == "line" else int(np.searchsorted(self.case.switch_rows, cut.row))
        return self.case.first[cut.table] + row


def unmodelled(network: Network) -> list[str]:
    """What in this net the sweep does not model, apart from loops that stay closed."""
    net, scenarios = network.net, network.scenarios
    found = [what for table, what in _UNMODELLED.items() if table in net and flags(net[table]).any()]
    if any(numbers(net.load, column)[flags(net.load)].any() for column in SHARES):
        found.append("voltage-dependent loads")
    if scenarios and (impedance_power(net, "ward") * (scenarios.factors["ward"] - 1)).any():
        found.append("wards whose impedance follows the load cases")
    return found + [f"the power-flow option {own}" for own in _UNMODELLED_OPTIONS if net.user_pf_options.get(own)]


def build_circuit(network: Network) -> Circuit:
    found, graph = network.net, network.graph
    net = working_copy(found)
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

    source_vm = np.zeros(len(case.kv))
    for table, feeds in source_flags(found).items():
        rows = bus_rows(found, found[table].bus)
        feeds &= np.isin(rows, graph.wiring.sources)
        vm_pu = numbers(found[table], "control_value_ac" if table == "vsc" else "vm_pu")
        source_vm[case.node_of_bus[rows[feeds]]] = vm_pu[feeds]
    return Circuit(case, net.sn_mva, source_vm, _powers(network, case) / net.sn_mva, ideal, _ratings(network, case))


def _powers(network: Network, case: Case) -> Array:
    net = network.net
    power = np.outer(case.power, np.ones(len(network.case_weights)))
    changes = {table: factors - 1 for table, factors in network.scenarios.factors.items()} if network.scenarios else {}
    changes["gen"] = (changes.get("gen", 0) + np.ones((power.shape[1], 1))) * ~flags(net.gen, "slack")
    for table, change in changes.items():
        np.add.at(power, case.node_of_bus[bus_rows(net, net[table].bus)], (constant_power(net, table) * change).T)
    return power


def _ratings(network: Network, case: Case) -> Array:
    """pandapower's definitions: the larger end current over the rated current, derated by df and times parallel."""
    net, limits, wiring = network.net, network.limits, network.found
    ratings = records(len(limits.table), two_port=np.int64, scale=(float, 2), rated=np.int64, by_power=bool)
    ratings["rated"] = np.arange(len(ratings))
    base_ka = net.sn_mva / (np.sqrt(3) * case.kv[case.ends])
    for table in ("line", "trafo"):
        frame, own = net[table], limits.table == table
        rows = case.first.get(table, 0) + np.arange(len(frame))
        by_power = numbers(frame, BY_POWER) > 0
        if table == "line":
            rated_ka = numbers(frame, "max_i_ka")[:, None]
        else:
            by_power |= net.user_pf_options.get("trafo_loading") == "power"
            kv = np.where(by_power[:, None], case.kv[case.ends[rows]], frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float))
            rated_ka = numbers(frame, "sn_mva")[:, None] / (np.sqrt(3) * kv)
        derated = rated_ka * (numbers(frame, "df") * numbers(frame, "parallel"))[:, None]
        ratings["two_port"][own], ratings["by_power"][own] = rows, by_power
        ratings["scale"][own] = np.nan_to_num(100 * base_ka[rows] / derated)

    # A switch is rated at one end of the branch in series with it.
    switches, own = rated_switches(net, wiring), np.flatnonzero(limits.table == "switch")
    for rated, joint, in_ka in zip(own, wiring.switches["series"][switches], numbers(net.switch, "in_ka")[switches]):
        vertex = wiring.joints[joint, 1]
        if (table := wiring.table[vertex]) in ("line", "trafo", "impedance"):
            row, side = (
                case.first[table] + net[table].index.get_loc(wiring.index[vertex]),
                int(wiring.joints[joint - 1, 1] == vertex),
            )
            ratings["two_port"][rated], ratings["scale"][rated, side] = row, 100 * base_ka[row, side] / in_ka
    return ratings[ratings["scale"].any(axis=1)]
