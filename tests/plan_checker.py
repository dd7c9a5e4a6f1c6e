"""Replays a switching plan against the rules of operation. It shares no code with the product.

The net is a graph whose nodes are buses, lines and transformers. A link joins two nodes unless one of its gates is
open. A gate is a switch or the `in_service` of a line, and a state is the set of open gates.
"""

import copy
import functools
from collections import defaultdict, namedtuple

import networkx as nx
import numpy as np
import pandapower as pp

SOURCES = ("sources", 0)
BRANCHES = {
    "line": ("l", ("from", "to")),
    "trafo": ("t", ("hv", "lv")),
    "trafo3w": ("t3", ("hv", "mv", "lv")),
}
Link = namedtuple("Link", "start end gates shift")


def require(holds, rule, message):
    if not holds:
        raise AssertionError(f"{rule}: {message}")


def buses_in(nodes):
    return {node for node in nodes if node[0] == "bus"}


def rows_in_service(table):
    return table[table.in_service].itertuples()


class Wiring:
    """What is joined to what, and what that means in a given state."""

    def __init__(self, net):
        self.net = net
        self.graph, self.live, self.own_switches = map(functools.cache, (self.graph, self.live, self.own_switches))
        self.kv = {("bus", bus): kv for bus, kv in net.bus.vn_kv.items()}
        self.retired = {("bus", bus) for bus in net.bus.index[~net.bus.in_service]}
        self.sources = {("bus", row.bus): row.va_degree for row in rows_in_service(net.ext_grid)}
        self.sources |= {("bus", row.bus): 0.0 for row in rows_in_service(net.gen) if row.slack}
        self.load_kw = defaultdict(float)
        for row in rows_in_service(net.load):
            self.load_kw["bus", row.bus] += 1e3 * row.p_mw * row.scaling
        tables = net.load, net.sgen, net.gen, net.storage
        self.customers = {("bus", row.bus) for table in tables for row in rows_in_service(table)}
        self.disconnectors = {("switch", index) for index in net.switch.index[net.switch.type == "DS"]}
        self.present = frozenset(
            [("switch", index) for index in net.switch.index[~net.switch.closed]]
            + [("line", index) for index in net.line.index[~net.line.in_service]]
        )
        self.couplers = {
            row.Index: Link(("bus", row.bus), ("bus", row.element), {("switch", row.Index)}, 0)
            for row in net.switch[net.switch.et == "b"].itertuples()
        }
        self.links = [*self.couplers.values(), *self.branch_links()]
        self.links += [Link(SOURCES, bus, {("source", bus[1])}, -angle) for bus, angle in self.sources.items()]
        self.attached = defaultdict(list)
        for link in self.links:
            if link.start[0] != "bus":
                self.attached[link.end].append(link.start)

    def branch_links(self):
        switches = defaultdict(set)
        for row in self.net.switch.itertuples():
            switches[row.et, row.element, row.bus].add(("switch", row.Index))
        for kind, (et, sides) in BRANCHES.items():
            for index, row in self.net[kind].to_dict("index").items():
                for side in sides if kind == "line" or row["in_service"] else ():
                    bus = row[f"{side}_bus"]
                    gates = switches[et, index, bus] | ({(kind, index)} if kind == "line" else set())
                    shift = row.get(f"shift_{side}_degree", row.get("shift_degree", 0) if side == "lv" else 0)
                    yield Link((kind, index), ("bus", bus), gates, shift)

    def closed_links(self, state):
        return [link for link in self.links if not link.gates & state and not self.retired & {link.start, link.end}]

    def graph(self, state):
        graph = nx.MultiGraph()
        graph.add_nodes_from([SOURCES, *(node for link in self.links for node in link[:2])])
        graph.add_edges_from(link[:2] for link in self.closed_links(state))
        return graph

    def live(self, state):
        return nx.node_connected_component(self.graph(state), SOURCES)

    def live_loops(self, state):
        live = self.live(state)
        return sum(degree for _, degree in self.graph(state).degree(live)) // 2 - len(live) + 1

    def dead_kw(self, live):
        return sum(kw for bus, kw in self.load_kw.items() if bus not in live)

    def fused(self, bus, state):
        graph = nx.Graph(link[:2] for link in self.couplers.values() if not link.gates & state)
        return frozenset(nx.node_connected_component(graph, bus) if bus in graph else [bus])

    def line_behind(self, index, state):
        """Whether one side of a bus-bus switch holds one line, and no transformer or source."""
        sides = (self.fused(bus, state | {("switch", index)}) for bus in self.couplers[index][:2])
        return any([own[0] for bus in side for own in self.attached[bus]] == ["line"] for side in sides)

    def own_switches(self, line):
        """The line's switches, and the bus-bus switches in series with it."""
        found = set()
        for link in (link for link in self.links if link.start == ("line", line)):
            found |= link.gates - {link.start}
            bus, held = link.end, [link.start]
            while self.attached[bus] == held and bus not in self.customers:
                onward = [own for own in self.couplers.values() if bus in own[:2] and not own.gates & found]
                if len(onward) != 1:
                    break
                bus = onward[0].start if onward[0].end == bus else onward[0].end
                if not held and [own[0] for own in self.attached[bus]] == ["line"] and bus not in self.customers:
                    break  # this switch is nearer to the next line
                found, held = found | onward[0].gates, []
        return found

    def touching_retired(self, state):
        """Nodes that reach right up to a bus that is out of service."""
        pairs = [link[:2] for link in self.links if not link.gates & state]
        return {near for pair in pairs for near, far in (pair, pair[::-1]) if far in self.retired} - self.retired

    def fed_from_below(self, state):
        graph, live, found = self.graph(state), self.live(state), set()
        for level in set(self.kv.values()):
            upper = graph.subgraph(node for node in live if self.kv.get(node, level) >= level)
            found |= {bus for bus in live - nx.node_connected_component(upper, SOURCES) if self.kv.get(bus) == level}
        return found

    def out_of_phase(self, state):
        """Whether the phase shifts around some live loop fail to cancel."""
        links, angle, shifts = self.closed_links(state), {SOURCES: 0.0}, {}
        for link in links:
            shifts[link.start, link.end], shifts[link.end, link.start] = -link.shift, link.shift
        for near, far in nx.bfs_edges(self.graph(state), SOURCES):
            angle[far] = angle[near] + shifts[near, far]
        across = [angle[link.start] - link.shift - angle[link.end] for link in links if link.start in angle]
        return any(abs((degrees + 180) % 360 - 180) > 15 for degrees in across)


class Rules(Wiring):
    """What may be done to the wiring under one set of settings."""

    def __init__(self, net, element, outage=(), locked=(), movable=None, levels_kv=None, isolation="switches"):
        super().__init__(net)
        self.element, self.outage, self.locked, self.movable = element, outage, set(locked), movable
        self.gates = {
            index: {(element, index)} | (self.own_switches(index) if element == "line" else set())
            for index in net[element].index
        }
        self.faulted = {("line", line) for line in outage}
        self.zone, self.boundary = self.faulted, self.faulted if element == "line" else set()
        if element == "switch" and isolation == "switches":
            self.zone, self.boundary = self.faulted_zone()
        elif element == "switch":
            self.boundary = {gate for line in outage for gate in self.own_switches(line)}
        self.lost = {("source", bus[1]) for bus in self.zone & set(self.sources)}
        self.whole_zone = element == "switch" and isolation == "switches"
        self.isolated = self.present | self.faulted | self.lost | (self.boundary if self.whole_zone else set())
        self.live_before = self.live(self.present)
        self.below_now = self.fed_from_below(self.present) | self.fed_from_below(self.isolated)
        self.levels = levels_kv or self.default_levels()
        self.free = {index for index in self.gates if not self.reason_to_stay(index)}

    def faulted_zone(self):
        fixed = {("switch", index) for index in self.locked} - self.present
        links = [link for link in self.links if link.start != SOURCES]
        links = [link for link in links if link.start not in self.present - self.faulted]
        switches = [{gate for gate in link.gates if gate[0] == "switch"} - fixed for link in links]
        graph = nx.Graph(link[:2] for link, own in zip(links, switches) if not own and not self.retired & set(link[:2]))
        graph.add_nodes_from(self.faulted)
        zone = set().union(*(nx.node_connected_component(graph, line) for line in self.faulted))
        around = [own for link, own in zip(links, switches) if (link.start in zone) != (link.end in zone)]
        return zone, set().union(*around)

    def voltages(self, index):
        """The nominal voltages that an element joins."""
        row = self.net[self.element].loc[index]
        if self.element == "switch" and row.et != "l":
            return {self.kv["bus", bus] for bus in ((row.bus, row.element) if row.et == "b" else (row.bus,))}
        line = row if self.element == "line" else self.net.line.loc[row.element]
        return {self.kv["bus", line.from_bus], self.kv["bus", line.to_bus]}

    def default_levels(self):
        """Up to 52 kV, provided that a loop passes through a line there."""
        graph = self.graph(frozenset())
        bridges = {frozenset(pair) for pair in nx.bridges(graph)}
        on_loops = [link for link in self.links if link.start[0] == "line" and frozenset(link[:2]) not in bridges]
        choice = any(self.kv[link.end] <= 52 for link in on_loops)
        return {kv for kv in self.kv.values() if kv <= 52 or not choice}

    def reason_to_stay(self, index):
        """The rule that forbids operating an element other than to isolate, and why."""
        gate, voltages = (self.element, index), self.voltages(index)
        et = self.net.switch.et[index] if self.element == "switch" else "l"
        is_open = bool(self.gates[index] & self.present)
        reasons = [
            (gate in self.boundary and (self.whole_zone or gate in self.faulted), "rule 1", "bounds the faulted zone"),
            (index in self.locked, "locked", "is locked"),
            (self.movable is not None and index not in self.movable, "movable", "is not movable"),
            (et in ("t", "t3"), "rule 2", "belongs to a transformer"),
            (et == "b" and not is_open and not self.line_behind(index, self.present), "rule 2", "is a closed coupler"),
            (len(voltages) > 1 and is_open, "rule 5", "joins two voltages"),
            (not voltages & set(self.levels), "rule 4", "is on a level that stays"),
        ]
        return next(((rule, why) for applies, rule, why in reasons if applies), None)

    def after(self, state, action, index):
        return state | {(self.element, index)} if action == "open" else state - self.gates[index]

    def open_elements(self, state):
        return sorted(index for index, gates in self.gates.items() if gates & state)

    def conducts(self, line, state):
        return not ({("line", line)} | self.own_switches(line)) & state

    def breakers(self, state):
        """The closed elements that may open under load."""
        closed = [own for own in self.free if not self.gates[own] & state]
        return [own for own in closed if (self.element, own) not in self.disconnectors]

    def opens(self, index, line):
        return (self.element, index) in self.own_switches(line) | {("line", line)}

    def openable_loop(self, state, doubles):
        """Elements that may open without cutting anyone off, to the loss of a loop. Empty if there are none."""
        breakers, loops, live = self.breakers(state), self.live_loops(state), self.live(state)
        if not loops:
            return []
        paired = [[[own for own in breakers if self.opens(own, line)] for line in lines] for lines in doubles]
        taken = {own for lines in paired for line in lines for own in line}
        options = [[own] for own in breakers if own not in taken]
        options += [[line[0] for line in lines] for lines in paired if all(lines)]
        for option in options:
            opened = state | {(self.element, own) for own in option}
            harmless = buses_in(live) <= self.live(opened) and self.fed_from_below(opened) <= self.below_now
            if harmless and self.live_loops(opened) < loops:
                return option
        return []

    def double_cables(self):
        """Groups of lines that have to move together."""
        groups = defaultdict(list)
        for row in self.net.line.itertuples():
            ends = frozenset(self.fused(("bus", bus), self.present) for bus in (row.from_bus, row.to_bus))
            if len(ends) == 2 and self.conducts(row.Index, self.present):
                groups[ends].append(row.Index)
        doubles = [lines for lines in groups.values() if len(lines) > 1]
        if self.openable_loop(self.present, doubles) and self.openable_loop(self.isolated, doubles):
            return []
        intact = [[line for line in lines if self.conducts(line, self.isolated)] for lines in doubles]
        return [lines for lines in intact if len(lines) > 1]

    def blocks(self):
        """For each node, the nodes from which no permitted operation parts it after the isolation."""
        movable = {(self.element, index) for index in self.free}
        parts = nx.connected_components(self.graph(self.isolated | movable))
        return {node: part for part in map(frozenset, parts) for node in part}

    def must_stay_dead(self, state):
        """Nodes that would newly carry voltage up to a bus that is out of service."""
        touching = self.touching_retired(state) - (self.touching_retired(self.isolated) & self.live(self.isolated))
        blocks = self.blocks() if touching else {}
        return {node for node in touching if not buses_in(blocks[node]) & self.live_before}


def check_isolation(rules, result):
    steps = [step for step in result["steps"] if step["purpose"] == "isolate"]
    require(steps == result["steps"][: len(steps)], "rule 1", "the isolation does not come first")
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


def check_figures(rules, net, reported, within_limits, name):
    if net is None:
        require(not reported["loss_kw"], "figures", f"{name} has a loss, though pandapower finds none")
        return
    tables = [net[f"res_{kind}"] for kind in BRANCHES]
    figures = {
        "loss_kw": 1e3 * sum(table.pl_mw.sum() for table in tables),
        "vm_min_pu": net.res_bus.vm_pu.min(),
        "vm_max_pu": net.res_bus.vm_pu.max(),
        "loading_percent": max((own for table in tables for own in table.loading_percent.dropna()), default=0.0),
    }
    for key, value in figures.items():
        same = np.isclose(reported[key] or 0.0, value, rtol=1e-5, atol=1e-6 if key.startswith("vm") else 1e-3)
        require(same, "figures", f"{name} has {key} {value}, not {reported[key]}")
    oversize = beyond_size(rules, net)
    require(not (oversize and within_limits), "rule 9", f"{name} asks too much of {oversize}")
    expected = within_ratings(rules, net) and not oversize
    require(within_limits == expected, "figures", f"{name} is {'within' if expected else 'beyond'} limits")


def check_all_figures(rules, result, states):
    nets = [solved(rules, state) for state in states]
    isolating = len(result["steps"]) - len(states) + 1
    for step, net in zip(result["steps"], nets[:1] * isolating + nets[1:]):
        check_figures(rules, net, step, step["within_limits"], f"{step['action']} {step['index']}")
    for name, net in (("initial", nets[0]), ("best", nets[-1])):
        within_limits = all(own["limit"] == "radial" for own in result[name]["violations"])
        check_figures(rules, net, result[name], within_limits, name)


def check_plan(net, result, *, outage=(), locked=(), movable=None, levels_kv=None, isolation="switches", figures=True):
    """Raise an AssertionError that names the rule, at the first breach in `result`, a `Result.to_dict()`."""
    rules = Rules(net, result["element"], outage, locked, movable, levels_kv, isolation)
    indices = [step["index"] for step in result["steps"]]
    require(len(set(indices)) == len(indices), "rule 3", "an element is operated twice")
    states = [check_isolation(rules, result)]
    check_state(rules, states[0], result["initial"], "initial")
    steps = [step for step in result["steps"] if step["purpose"] != "isolate"]
    for step in steps:
        states.append(rules.after(states[-1], step["action"], step["index"]))
        check_step(rules, states[-2], states[-1], step)
    check_double_cables(rules, states)
    check_spare_cables(rules, states[-1], steps)
    check_state(rules, states[-1], result["best"], "best")
    require(result["best"]["operations"] == len(steps), "steps", f"there are {len(steps)} operations")
    spare = rules.openable_loop(states[-1], rules.double_cables())
    require(not spare, "radial", f"opening {spare} would remove a loop from the answer")
    if figures:
        check_all_figures(rules, result, states)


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
            reached = {(own, min(entry, rules.kv.get(own, np.inf)), makes) for own in block} - seen
            seen |= reached
            queue += reached
    return rules.dead_kw(live | {node for node, _, _ in seen})
