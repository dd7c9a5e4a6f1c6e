"""A checked private copy of a net, with everything that a search needs to know about it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.digests import net_digest
from dnr_pymoo.backends.pandapower.net.elements import find, flags, numbers
from dnr_pymoo.backends.pandapower.net.limits import Limits, build_limits
from dnr_pymoo.backends.pandapower.net.mending import mend, with_stand_ins
from dnr_pymoo.backends.pandapower.net.powers import load_kw
from dnr_pymoo.backends.pandapower.net.profiles import read_profiles
from dnr_pymoo.backends.pandapower.net.scenarios import Scenarios, read_scenarios
from dnr_pymoo.backends.pandapower.net.states import working_copy
from dnr_pymoo.backends.pandapower.net.validation import validate
from dnr_pymoo.backends.pandapower.net.wiring import set_points, wire
from dnr_pymoo.backends.pandapower.net.working_set import MOST_CASES, working_set
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import MOST_LOOPS, MOST_SCENARIO_VALUES, check_size
from dnr_pymoo.common.errors import InputError, raise_faults, some
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.rules import Permit, build_switch_graph
from dnr_pymoo.grid.switching.wiring import Wiring
from dnr_pymoo.settings import PROFILES, LimitSettings, ProblemSettings


@dataclass(frozen=True)
class Network:
    net: pandapowerNet  # before any outage; never changed, and read by nothing above `powerflow`
    found: Wiring  # before any outage
    graph: SwitchGraph
    limits: Limits
    scenarios: Scenarios | None
    load_kw: Array  # by bus, as a mean over time
    outage: list[int]
    notes: list[str]
    controls: bool  # whether any controllers act
    permit: Permit
    series: Scenarios | None = None  # all steps, if `scenarios` is only a working set
    steps: Array | None = None  # those that are in it

    def on_steps(self, steps: Array, hours: Array) -> "Network":
        assert self.series is not None
        return replace(self, scenarios=self.series.some_of(steps, hours), steps=steps)

    def after_outage(self, line: int, limits: Limits) -> "Network":
        permit = replace(self.permit, outage=[line])
        return replace(self, graph=build_switch_graph(self.found, permit), limits=limits, outage=[line], permit=permit)

    def limits_after_outage(self, given: LimitSettings) -> Limits:
        return build_limits(self.net, self.found, given, True, [])

    @property
    def digest(self) -> str:
        return net_digest(self.net)

    @property
    def case_weights(self) -> Array:
        """Each load case's share of the time."""
        return np.ones(1) if self.scenarios is None else self.scenarios.shares

    @cached_property
    def busbar(self) -> Array:
        """By bus. Those that couplers fuse in every configuration share a number, and count once in a violation."""
        graph, wiring = self.graph, self.graph.wiring
        fusing = wiring.is_coupler & wiring.closed_joints(graph.with_edges(np.ones(len(graph.edges), bool)))
        fusing &= wiring.any_switch(wiring.switches["ideal"]) & wiring.in_service[wiring.joints].all(axis=1)
        fusing[wiring.switches["joint"][graph.cut_couplers]] = False
        return components(wiring.n_buses, wiring.joints[fusing])

    @cached_property
    def at_source(self) -> Array:
        """By vertex: on the busbar of a source that has no limit on its power. These belong to no feeder."""
        wiring, limited = self.graph.wiring, self.limits.vertex[self.limits.table == "gen"]
        own = np.isin(self.busbar, np.setdiff1d(self.busbar[wiring.sources], self.busbar[limited]))
        return np.pad(own, (0, wiring.n_vertices - len(own))) & ~self.graph.inner

    @cached_property
    def bearers(self) -> Array:
        """By switch, the vertex that bears any loss in it: an end that belongs to a feeder."""
        ends = self.found.joints[self.found.switches["joint"]]
        return np.where(self.at_source[ends[:, 0]], ends[:, 1], ends[:, 0])

    @property
    def lost_sources(self) -> list[int]:
        """The buses of those that lie in the faulted zone."""
        return self.found.index[np.setdiff1d(self.found.sources, self.graph.wiring.sources)].tolist()

    def find(self, wanted: Sequence[int | str], setting: str) -> list[int]:
        return find(self.net, self.graph.element, wanted, setting)

    def find_lines(self, wanted: Sequence[int | str], setting: str) -> list[int]:
        return find(self.net, "line", wanted, setting)


def prepare(net: pandapowerNet, settings: ProblemSettings, condense: bool) -> Network:
    """With `condense`, a long series of load cases gives way to a working set."""
    validate(net)
    if settings.engine == "opendss":
        raise InputError("engine=opendss needs an OpenDSS model as the network. Use screened, sweep or pandapower.")
    net = working_copy(net)
    notes = mend(net)
    unknown = with_stand_ins(net)
    wiring = _without_clashes(net, wire(net, settings.switchable), notes)
    locked = find(net, wiring.element, settings.locked, "locked")
    movable = None if settings.movable is None else find(net, wiring.element, settings.movable, "movable")
    if both := sorted(set(locked).intersection(movable or ())):
        raise InputError(f"{wiring.element} {some(both)} is both locked and movable. Take it out of one of the two.")
    if unknown and wiring.element == "line":
        locked += unknown
        notes.append(f"Line {some(unknown)} is out of service and lacks figures, so it stays out.")
    outage = find(net, "line", settings.outage, "outage")
    levels = None if settings.levels_kv == "auto" else list(map(float, settings.levels_kv))
    graph = build_switch_graph(wiring, permit := Permit(locked, movable, levels, outage, settings.isolation == "line"))
    check_size("loops", graph.n_loops, MOST_LOOPS)
    notes += [*graph.notes, *_remarks(net, graph, settings.controls is True)]
    limits = build_limits(net, wiring, settings.limits, bool(outage), notes)
    source, cases = settings.scenarios, None
    if source is not None:
        cases = read_profiles(net) if isinstance(source, str) and source == PROFILES else read_scenarios(source, net)
    means = {table: (cases.shares @ cases.shapes)[own[0]] for table, own in cases.shape_of.items()} if cases else {}
    controls = settings.controls is True and bool(flags(net.controller).any())
    network = Network(net, wiring, graph, limits, cases, load_kw(net, means), outage, notes, controls, permit)
    if cases and condense and len(cases.hours) > MOST_CASES:
        return replace(network, series=cases).on_steps(*working_set(cases, net))
    check_size("buses times load cases", len(network.case_weights) * len(net.bus), MOST_SCENARIO_VALUES)
    return network


def _without_clashes(net: pandapowerNet, wiring: Wiring, notes: list[str]) -> Wiring:
    """Refuse two set points on a live busbar that no switch can part. A dead one is kept dead."""
    switches = wiring.switches
    fixed = switches["closed"] & switches["ideal"] & ~(switches["may_move"] & (wiring.element == "switch"))
    fusing = wiring.is_coupler & wiring.any_switch(fixed) & wiring.in_service[wiring.joints].all(axis=1)
    busbar, held = components(wiring.n_buses, wiring.joints[fusing]), defaultdict(list)
    for table, *columns in set_points(net):
        for index, row, vm_pu, va_degree in zip(*columns):
            held[busbar[row]].append((f"{table} {index}", row, vm_pu, va_degree))
    in_service, faults = wiring.in_service.copy(), []
    for own in held.values():
        who, rows, *values = zip(*own)
        if any(np.fmax.reduce(own) - np.fmin.reduce(own) > 1e-8 for own in values) and in_service[rows[0]]:
            clash = f"{' and '.join(who)} hold different voltages at bus {some(np.unique(wiring.index[list(rows)]))}"
            if wiring.supplied_buses(wiring.present)[rows[0]]:
                faults.append(f"{clash}. Give them one set point")
            else:
                notes.append(f"{clash}, which is dead and is kept so, as if it were out of service.")
                in_service[np.flatnonzero(busbar == busbar[rows[0]])] = False
    raise_faults("The network", faults)
    return replace(wiring, in_service=in_service)


def _remarks(net: pandapowerNet, graph: SwitchGraph, controls: bool) -> Iterator[str]:
    if graph.fixed_loops:
        yield (
            f"{graph.fixed_loops} loop(s) made only of elements that may not switch, such as parallel transformers, "
            "a meshed upstream grid or locked elements, stay closed."
        )
    if flags(net.controller).any() and not controls:
        yield "The network's controllers are not run: taps and set points stay as they are. controls=true runs them."
    elif controls and not flags(net.controller).any():
        yield "controls=true changes nothing, as the network has no controller in service."
    for table in ("trafo", "trafo3w", "impedance", *(["line"] if graph.element == "switch" else [])):
        if len(idle := net[table].index[~flags(net[table])]):
            yield f"Left alone: {table} {some(idle)}, because it is out of service and is no {graph.element}."
    for table, column in (("line", "r_ohm_per_km"), ("trafo", "vkr_percent")):
        if len(negative := net[table].index[numbers(net[table], column) < 0]):
            yield f"The resistance of {table} {some(negative)} is negative. It is kept, and lowers the loss."
