"""A checked private copy of a net, with everything that a search needs to know about it."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.capacity import MOST_LOOPS, check_size
from dnr_pymoo.errors import InputError, some
from dnr_pymoo.network.elements import bus_rows, find, flags, numbers, with_impedance
from dnr_pymoo.network.limits import Limits, build_limits
from dnr_pymoo.network.scenarios import Scenarios, ScenarioSource, read_scenarios
from dnr_pymoo.network.switching import SwitchGraph, build_switch_graph
from dnr_pymoo.network.validation import validate


@dataclass(frozen=True)
class Network:
    net: pandapowerNet  # with the outage isolated; never changed
    graph: SwitchGraph
    limits: Limits
    scenarios: Scenarios | None
    outage: list[int]
    isolation: list[int]  # the elements that were opened to isolate the outage
    notes: list[str]

    @property
    def case_weights(self) -> np.ndarray:
        """Each load case's share of the time."""
        return np.ones(1) if self.scenarios is None else self.scenarios.hours / self.scenarios.hours.sum()


def prepare(
    net: pandapowerNet,
    switchable: str = "auto",
    locked: Sequence[int | str] = (),
    outage: Sequence[int | str] = (),
    scenarios: ScenarioSource | None = None,
    vm_min_pu: float | None = None,
    vm_max_pu: float | None = None,
    loading_percent: float | None = None,
) -> Network:
    validate(net)
    net = copy.deepcopy(net)
    element = _element(net, switchable)
    notes = _mend(net)
    fixed = find(net, element, locked, "locked")
    out = find(net, "line", outage, "outage")
    isolation = _isolate(net, element, out, fixed, notes)
    graph = build_switch_graph(net, element, fixed + out if element == "line" else fixed)
    check_size("loops", graph.n_loops, MOST_LOOPS)
    if graph.fixed_loops:
        notes.append(
            f"{graph.fixed_loops} loop(s) made only of elements that may not switch, such as parallel transformers, "
            "a meshed upstream grid or locked elements, stay closed."
        )
    if len(net.get("controller", ())):
        notes.append("The network's controllers are not run: taps and set points stay as they are.")
    if (numbers(net.switch, "in_ka") > 0).any():
        notes.append("The ratings of switches (in_ka) are not checked.")
    limits = build_limits(net, vm_min_pu, vm_max_pu, loading_percent)
    cases = None if scenarios is None else read_scenarios(scenarios, net)
    return Network(net, graph, limits, cases, out, isolation, notes)


def _element(net: pandapowerNet, switchable: str) -> str:
    has_switches = net.switch.et.isin(["l", "b"]).any()
    if switchable == "switches" and not has_switches:
        raise InputError("switchable=switches, but the network has no line or bus-bus switch. Use switchable=lines.")
    return "switch" if has_switches and switchable != "lines" else "line"


def _mend(net: pandapowerNet) -> list[str]:
    """Make solvable what pandapower accepts but cannot solve, and say so."""
    notes = []
    # These would let one configuration's results leak into the next one's.
    stale = {key for key, value in net.user_pf_options.items() if key == "recycle" or str(value) == "results"}
    net.user_pf_options = {key: value for key, value in net.user_pf_options.items() if key not in stale}
    if lines := with_impedance(net):
        notes.append(f"Line {some(lines)} has too little reactance for pandapower, and got a negligible one.")
    unrated = numbers(net.line, "max_i_ka") == 0
    if unrated.any():
        net.line.loc[unrated, "max_i_ka"] = np.nan
        notes.append(f"Line {some(net.line.index[unrated])} has max_i_ka = 0 and is taken as having no rating.")
    return notes


def _isolate(net: pandapowerNet, element: str, outage: list[int], locked: list[int], notes: list[str]) -> list[int]:
    """Take the outage's lines out of service, and return the elements that open to do so."""
    lines = net.line[net.line.index.isin(outage) & flags(net.line)]
    if lines.empty:
        return []
    net.line.loc[lines.index, "in_service"] = False
    if element == "line":
        return lines.index.tolist()
    own = net.switch[(net.switch.et == "l") & net.switch.element.isin(lines.index)]
    stuck = own.index.isin(locked) & flags(own, "closed")
    cut = set(zip(own.element[~stuck].tolist(), bus_rows(net, own.bus[~stuck]).tolist()))
    for side in ("from_bus", "to_bus"):
        for line, bus, row in zip(lines.index, lines[side], bus_rows(net, lines[side])):
            if (line, row) not in cut:
                notes.append(
                    f"Line {line} is out and has no switch that may open at bus {bus}. "
                    "The plan assumes that it has been disconnected there by other means."
                )
    opening = own.index[flags(own, "closed") & ~stuck]
    net.switch.loc[opening, "closed"] = False
    return opening.tolist()
