"""Replays a switching plan against the rules of operation. It shares no code with the product."""

import copy
import functools
import re
from collections import defaultdict

import networkx as nx
import numpy as np
import pandapower as pp
from rulebook import BRANCHES, SOURCES, Rules, buses_in


def require(holds, rule, message):
    if not holds:
        raise AssertionError(f"{rule}: {message}")


def check_isolation(rules, result):
    steps = [step for step in result["steps"] if step["purpose"] == "isolate"]
    opened = {(rules.element, step["index"]) for step in steps}
    require(all(step["action"] == "open" for step in steps), "rule 1", "the isolation closes something")
    require(not rules.locked & {step["index"] for step in steps}, "locked", "the isolation uses a locked element")
    inside = {gate for link in rules.links if {link.start, link.end} <= rules.zone for gate in link.gates}
    require(opened <= rules.boundary | inside, "rule 1", f"{opened - rules.boundary} do not bound the zone")
    missing = rules.boundary - rules.present - opened
    require(not (rules.whole_zone and missing), "rule 1", f"{missing} are left closed around the zone")
    lost = sorted(bus for _, bus in rules.lost)
    require(sorted(result.get("lost_sources", [])) == lost, "rule 1", f"the sources at {lost} are lost")
    return rules.isolated | opened


def check_protection(rules, result):
    """The state after each isolating and reclosing step, or None where a breaker trips that no step can name."""
    purposes = [step["purpose"] for step in result["steps"]]
    count = purposes.count("isolate") + purposes.count("reclose")
    require(purposes[:count] == sorted(purposes[:count]), "rule 1", "a breaker closes before the zone is isolated")
    require(set(purposes[:count]) <= {"isolate", "reclose"}, "rule 1", "the isolation does not come first")
    gates, is_assumed = rules.protection()
    if "tripped" not in result or is_assumed or rules.element == "line" and gates:
        return [None] * count
    tripped = sorted(index for _, index in gates)
    require(result["tripped"] == tripped, "protection", f"{tripped} trip, not {result['tripped']}")
    states = [rules.present | gates | rules.lost]
    for step in result["steps"][:count]:
        if step["purpose"] == "reclose":
            states[-1] |= rules.faulted
        states.append(rules.after(states[-1], step["action"], step["index"]))
        require(not rules.live(states[-1]) & rules.zone, "protection", f"close {step['index']} feeds the fault")
    still_open = sorted(index for _, index in gates & states[-1] if index not in result["initial"]["open"])
    require(not still_open, "protection", f"{still_open} are not closed again")
    return states[1:]


def check_planned_work(rules, result, final, figures):
    require(not result["tripped"], "planned", "something trips")
    state = rules.present
    kept = rules.live(state) & rules.live(final) & rules.customers
    may_interrupt = any("is off for a few steps" in note for note in result["notes"])
    by_hand = re.search(r"(?:After step (\d+)|Before the first step), switch off", " ".join(result["notes"]))
    for done, step in enumerate(result["steps"]):
        name = f"{step['action']} {step['index']}"
        if by_hand and done == int(by_hand[1] or 0):
            state |= rules.faulted | rules.lost
        before, state = state, rules.after(state, step["action"], step["index"])
        require(state != before or rules.element == "line", "steps", f"{name} changes nothing")
        if step["purpose"] != "isolate":
            require(not rules.reason_to_stay(step["index"]), "planned", f"{name} is not allowed")
        if step["action"] == "close":
            check_disconnector(rules, before, step)
        require(rules.out_of_phase(before) or not rules.out_of_phase(state), "rule 5", f"{name} is out of phase")
        require(rules.fed_from_below(state) <= rules.below_now, "rule 6", f"{name} feeds a bus from a lower level")
        require(may_interrupt or kept <= rules.live(state), "planned", f"{name} cuts off {kept - rules.live(state)}")
        if figures:
            check_figures(rules, state, step, step["within_limits"], name)
    check_state(rules, state | rules.faulted | rules.lost, result["best"], "best")


def check_disconnector(rules, before, step):
    gates = rules.gates[step["index"]] & before if step["action"] == "close" else {(rules.element, step["index"])}
    if not gates <= rules.disconnectors:
        return
    graph = rules.graph(before | gates)
    ends = {node for link in rules.links if link.gates & gates for node in link[:2]}
    sides = [nx.node_connected_component(graph, node) for node in ends]
    dead = [SOURCES not in side for side in sides]
    idle = any(SOURCES not in side and not side & rules.customers for side in sides)
    loops = rules.live_loops(before - gates) - rules.live_loops(before | gates)
    gained = (rules.live(before - gates) - rules.live(before | gates)) & rules.customers
    allowed = all(dead) or step["action"] == "close" and idle and not loops and not gained
    require(allowed, "rule 3", f"disconnector {step['index']} is to {step['action']} a current")


def check_step(rules, before, after, step):
    index, name = step["index"], f"{step['action']} {step['index']}"
    require(bool(rules.gates[index] & before) == (step["action"] == "close"), "steps", f"{name} changes nothing")
    if reason := rules.reason_to_stay(index):
        require(False, reason[0], f"{name}, which {reason[1]}")
    check_disconnector(rules, before, step)
    live = rules.live(after)
    require(not live & rules.zone, "rule 1", f"{name} energises the faulted zone")
    require(not live & rules.must_stay_dead(after), "rule 1", f"{name} energises up to a bus that is out of service")
    require(rules.out_of_phase(before) or not rules.out_of_phase(after), "rule 5", f"{name} is out of phase")
    require(rules.fed_from_below(after) <= rules.below_now, "rule 6", f"{name} feeds a bus from a lower level")
    cut_off = (rules.live(before) - live) & rules.customers
    require(not cut_off, "supply", f"{name} cuts off {cut_off}")


def check_double_cables(rules, states):
    """Once one line of a double cable is open, the very next steps open the others."""
    for lines in rules.double_cables():
        counts = [sum(rules.conducts(line, state) for line in lines) for state in states]
        for count, following in zip(counts, [*counts[1:], counts[-1]]):
            require(count in (0, len(lines)) or following < count, "rule 7", f"lines {lines} are parted")


def check_standby_generators(rules, final):
    graph = rules.graph(rules.present)
    for bus in rules.customers & rules.live(final) - rules.live_before:
        has_load = any(rules.load_kw.get(node) for node in nx.node_connected_component(graph, bus))
        require(has_load, "standby", f"the plan starts the generator at {bus}")


def check_spare_cables(rules, final, steps):
    live = rules.live(final)
    for index in (step["index"] for step in steps if step["action"] == "close"):
        gained = live - rules.live(final | (rules.gates[index] & rules.isolated))
        idle = gained and not gained & (rules.customers | rules.live_before)
        require(not idle, "rule 8", f"close {index} energises only {gained}, which were dead and are empty")


def check_state(rules, state, reported, name):
    expected, live = rules.open_elements(state), rules.live(state)
    require(reported["open"] == expected, "steps", f"{name}.open differs in {set(reported['open']) ^ set(expected)}")
    off = rules.dead_kw(live)
    require(np.isclose(reported["unsupplied_kw"], off, atol=1e-3), "supply", f"{name} leaves {off} kW off")


def solved(rules, state):
    """The net in a state, after a plain power flow. None if there is no source or no solution."""
    net = copy.deepcopy(rules.net)
    net.switch["closed"] = np.array([("switch", index) not in state for index in net.switch.index], bool)
    net.line["in_service"] = [("line", index) not in state for index in net.line.index]
    for kind in ("trafo", "trafo3w"):
        net[kind]["in_service"] &= np.array([(kind, index) not in state for index in net[kind].index], bool)
    for table in (net.ext_grid, net.gen):
        table["in_service"] &= np.array([("source", bus) not in state for bus in table.bus], bool)
    if rules.live(state) == {SOURCES}:
        return None
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return None
    return net


def column(table, name, default):
    return table[name].astype(float).fillna(default) if name in table else default


def beyond_size(rules, net):
    """The slack generators and switches that carry more than they can."""
    slack = net.gen.slack & (net.res_gen.p_mw > column(net.gen, "max_p_mw", np.inf))
    found = {("gen", index) for index in net.gen.index[slack]}
    for row in net.switch[net.switch.closed & net.switch.in_ka.notna()].itertuples():
        gate = ("switch", row.Index)
        if row.et == "t":
            side = "hv" if net.trafo.hv_bus[row.element] == row.bus else "lv"
            currents = [net.res_trafo[f"i_{side}_ka"][row.element]]
        else:
            currents = [net.res_line.i_ka[line] for line in net.line.index if gate in rules.own_switches(line)]
        if any(current > row.in_ka for current in currents):
            found.add(gate)
    return found


def within_ratings(rules, net):
    vm = net.res_bus.vm_pu
    beyond = (vm < column(net.bus, "min_vm_pu", 0.9)).any() or (vm > column(net.bus, "max_vm_pu", 1.1)).any()
    for kind in BRANCHES:
        rating = column(net[kind], "max_loading_percent", 100.0)
        rating = column(net[kind], "max_loading_percent_nminus1", rating) if rules.outage else rating
        beyond |= (net[f"res_{kind}"].loading_percent > rating).any()
    return not beyond


def check_figures(rules, state, reported, within_limits, name):
    off = rules.dead_kw(rules.live(state))
    require(np.isclose(reported["unsupplied_kw"], off, atol=1e-3), "figures", f"{name} leaves {off} kW off")
    if (net := rules.solved(state)) is None:
        require(not reported["loss_kw"], "figures", f"{name} has a loss, though pandapower finds none")
        return
    tables = [net[f"res_{kind}"] for kind in BRANCHES]
    figures = {
        "loss_kw": 1e3 * sum(table.pl_mw.sum() for table in tables),
        "vm_min_pu": net.res_bus.vm_pu.min(),
        "vm_max_pu": net.res_bus.vm_pu.max(),
        "loading_percent": max(
            (percent for table in tables for percent in table.loading_percent.dropna()), default=0.0
        ),
    }
    for key, value in figures.items():
        same = np.isclose(reported[key] or 0.0, value, rtol=1e-5, atol=1e-6 if key.startswith("vm") else 1e-3)
        require(same, "figures", f"{name} has {key} {value}, not {reported[key]}")
    oversize = beyond_size(rules, net)
    require(not (oversize and within_limits), "rule 9", f"{name} asks too much of {oversize}")
    expected = within_ratings(rules, net) and not oversize
    require(within_limits == expected, "figures", f"{name} is {'within' if expected else 'beyond'} limits")


def check_all_figures(rules, result, states):
    """`states` has one for each step, which is None where it is not known."""
    for step, state in zip(result["steps"], states):
        if state is not None:
            check_figures(rules, state, step, step["within_limits"], f"{step['action']} {step['index']}")


def check_ends(rules, result, initial, final):
    for name, state in (("initial", initial), ("best", final)):
        within_limits = all(violation["limit"] == "radial" for violation in result[name]["violations"])
        check_figures(rules, state, result[name], within_limits, name)


def check_plan(net, result, *, planned=False, figures=True, **settings):
    """Raise an AssertionError that names the rule, at the first breach in `result`, a `Result.to_dict()`.

    `settings` are those of `Rules`.
    """
    rules = Rules(net, result["element"], **settings)
    rules.solved = functools.cache(functools.partial(solved, rules))
    indices = [step["index"] for step in result["steps"] if step["purpose"] != "reclose"]
    require(len(set(indices)) == len(indices), "rule 3", "an element is operated twice")
    states = [check_isolation(rules, result)]
    check_state(rules, states[0], result["initial"], "initial")
    steps = [step for step in result["steps"] if step["purpose"] not in ("isolate", "reclose")]
    if planned:
        final = functools.reduce(
            lambda state, step: rules.after(state, step["action"], step["index"]), steps, states[0]
        )
        check_planned_work(rules, result, final, figures)
        return
    after_the_fault = check_protection(rules, result)
    for step in steps:
        states.append(rules.after(states[-1], step["action"], step["index"]))
        check_step(rules, states[-2], states[-1], step)
    check_standby_generators(rules, states[-1])
    check_double_cables(rules, states)
    check_spare_cables(rules, states[-1], steps)
    check_state(rules, states[-1], result["best"], "best")
    require(result["best"]["operations"] == len(steps), "steps", f"there are {len(steps)} operations")
    spare = rules.openable_loop(states[-1], rules.double_cables())
    require(not spare, "radial", f"opening {spare} would remove a loop from the answer")
    if figures:
        check_all_figures(rules, result, after_the_fault + states[1:])
        check_ends(rules, result, states[0], states[-1])


def crossings(rules):
    """For each node, the nodes that a link can join it to, and whether closing that link may make a current."""
    closable = set().union(*(rules.gates[index] for index in rules.free))
    found = defaultdict(list)
    for link in rules.closed_links(rules.isolated - closable):
        opened = link.gates & rules.isolated
        if rules.element == "line" and link.start[0] == "line" and link.start[1] in rules.free:
            opened = rules.gates[link.start[1]] & rules.isolated
        for near, far in (link[:2], link[1::-1]):
            found[near].append((far, bool(opened - rules.disconnectors)))
    return found


def least_unsupplied_kw(net, *, element="switch", **settings):
    """The load that no plan can supply, however wide the limits.

    Supply spreads from what is live, a block at a time. It must not climb to a higher voltage, and it reaches a
    customer only once it has passed an open element that can make a current.
    """
    rules = Rules(net, element, **settings)
    blocks, onward, live = rules.blocks(), crossings(rules), rules.live(rules.isolated)
    movable = {(element, index) for index in rules.free}
    barred = rules.zone | rules.must_stay_dead(rules.isolated | movable)
    queue, seen = [(node, rules.kv.get(node, np.inf), False) for node in live], set()
    while queue:
        node, level, can_make = queue.pop()
        for far, makes in onward[node]:
            block, makes = blocks[far], makes or can_make
            entry = min(level, rules.kv.get(node, rules.kv.get(far)))
            climbs = any(rules.kv[bus] > entry for bus in buses_in(block) - rules.below_now)
            if far in live or far in blocks[node] or block & barred or climbs or not makes and block & rules.customers:
                continue
            reached = {(node, min(entry, rules.kv.get(node, np.inf)), makes) for node in block} - seen
            seen |= reached
            queue += reached
    return rules.dead_kw(live | {node for node, _, _ in seen})
