"""A net and what the rules of operation make of it, for the plan checker. It shares no code with the product.

The net is a graph whose nodes are buses, lines and transformers. A link joins two nodes unless one of its gates is
open. A gate is a switch or the `in_service` of a line, and a state is the set of open gates.
"""

import functools
from collections import defaultdict, namedtuple

import networkx as nx

SOURCES = ("sources", 0)
BRANCHES = {
    "line": ("l", ("from", "to")),
    "trafo": ("t", ("hv", "lv")),
    "trafo3w": ("t3", ("hv", "mv", "lv")),
}
Link = namedtuple("Link", "start end gates shift")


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
                    gates = switches[et, index, bus] | {(kind, index)}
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
        return any([node[0] for bus in side for node in self.attached[bus]] == ["line"] for side in sides)

    def own_switches(self, line):
        """The line's switches, and the bus-bus switches in series with it."""
        found = set()
        for link in (link for link in self.links if link.start == ("line", line)):
            found |= link.gates - {link.start}
            bus, held = link.end, [link.start]
            while self.attached[bus] == held and bus not in self.customers:
                onward = [
                    coupler for coupler in self.couplers.values() if bus in coupler[:2] and not coupler.gates & found
                ]
                if len(onward) != 1:
                    break
                bus = onward[0].start if onward[0].end == bus else onward[0].end
                if not held and [node[0] for node in self.attached[bus]] == ["line"] and bus not in self.customers:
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
        named = (str(item).rpartition(":") for item in outage)
        self.faulted = {(kind or "line", int(index)) for kind, _, index in named}
        self.zone, self.boundary = self.faulted, self.faulted if element == "line" else set()
        self.by_hand = set()
        if element == "switch" and isolation == "switches":
            self.zone, self.boundary, self.by_hand = self.faulted_zone()
        elif element == "switch":
            self.boundary = {gate for line in outage for gate in self.own_switches(line)}
        self.faulted = {node for node in self.faulted if node[0] != "bus"} | self.by_hand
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
        graph = nx.Graph(
            link[:2] for link, gates in zip(links, switches) if not gates and not self.retired & set(link[:2])
        )
        graph.add_nodes_from(self.faulted)
        with_switch = {link.start for link in links if any(gate[0] == "switch" for gate in link.gates)}
        plain = {node for node in graph if node[0].startswith("trafo") and node not in with_switch}
        zone = set(self.faulted)
        for node in self.faulted - plain:
            zone |= nx.node_connected_component(
                graph if node[0] == "line" else graph.subgraph(graph.nodes - plain), node
            )
        by_hand = {link.start for link in links if link.start in plain - zone and link.end in zone}
        around = [gates for link, gates in zip(links, switches) if (link.start in zone) != (link.end in zone)]
        return zone, set().union(*around), by_hand

    def protection(self):
        """The gates of the breakers and fuses that trip, and whether some way to a source has none."""
        types = self.net.switch.type.astype(str).str.upper()
        devices = {("switch", index) for index in types.index[types.isin(["CB", "FUSE"])]}
        links = self.closed_links(self.present | self.lost)
        graph = nx.Graph(link[:2] for link in links if not link.gates & devices)
        graph.add_nodes_from([SOURCES, *self.zone])
        area = set().union(*(nx.node_connected_component(graph, node) for node in self.zone))
        if SOURCES in area:
            return set(), True
        outside = nx.Graph(link[:2] for link in links if not area & set(link[:2]))
        outside.add_node(SOURCES)
        fed = nx.node_connected_component(outside, SOURCES)
        between = (link for link in links if area & set(link[:2]) and fed & set(link[:2]))
        return {gate for link in between for gate in link.gates & devices}, False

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
        closed = [index for index in self.free if not self.gates[index] & state]
        return [index for index in closed if (self.element, index) not in self.disconnectors]

    def opens(self, index, line):
        return (self.element, index) in self.own_switches(line) | {("line", line)}

    def openable_loop(self, state, doubles):
        """Elements that may open without cutting anyone off, to the loss of a loop. Empty if there are none."""
        breakers, loops, live = self.breakers(state), self.live_loops(state), self.live(state)
        if not loops:
            return []
        paired = [[[index for index in breakers if self.opens(index, line)] for line in lines] for lines in doubles]
        taken = {index for lines in paired for line in lines for index in line}
        options = [[index] for index in breakers if index not in taken]
        options += [[line[0] for line in lines] for lines in paired if all(lines)]
        for option in options:
            opened = state | {(self.element, index) for index in option}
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
