"""Seeded grids that mix the ways in which utilities draw and operate their switchgear."""

import copy

import numpy as np
import pandapower as pp
from grids import empty_net

# Resistance and reactance in ohm/km, capacitance in nF/km, rating in kA, and a usual length in km.
CABLES = {110.0: (0.19, 0.41, 9, 0.47, 15), 20.0: (0.31, 0.13, 216, 0.25, 2), 0.4: (0.21, 0.08, 260, 0.27, 0.1)}
# The ways of drawing the end of a line that one grid picks from.
STYLES = (
    ("line",),
    ("line", "line", "none"),
    ("bay", "bay", "full"),
    ("line", "bay", "full", "none"),
)


class Drawing:
    """Rows of elements, collected so that the net can be built in bulk."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.kv = []
        self.lines = []
        self.switches = []
        self.trafos = []
        self.loads = []
        self.sources = []
        self.retired = []
        self.other_busbar = {}
        self.styles = self.pick(STYLES)
        self.by_lines = self.chance(0.15)
        self.disconnectors = self.pick((0, 0, 0.25))

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def two_of(self, options):
        return [options[at] for at in self.random.choice(len(options), 2, replace=False)]

    def bus(self, kv, load_mw=0.0):
        self.kv.append(kv)
        if load_mw:
            self.loads.append((len(self.kv) - 1, load_mw * self.random.uniform(0.3, 1.5)))
        return len(self.kv) - 1

    def switch(self, bus, element, et, closed, kind):
        self.switches.append((bus, element, et, closed, kind))

    def behind_switch(self, bus, closed, kind):
        bay = self.bus(self.kv[bus])
        start, end = self.two_of([bus, bay])
        self.switch(start, end, "b", closed, kind)
        return bay

    def full_bay(self, bus, closed):
        """Disconnector, breaker and disconnector. An open bay has its breaker open, and perhaps more."""
        first, last = (closed or self.chance(0.4) for _ in range(2))
        selector = self.behind_switch(bus, first, "DS")
        if bus in self.other_busbar and not self.by_lines:
            self.switch(self.other_busbar[bus], selector, "b", False, "DS")
        return self.behind_switch(self.behind_switch(selector, closed, "CB"), last, "DS")

    def end(self, bus, closed, style, breaks):
        """Draw one end of the next line, and return the bus that the line is to end on."""
        if not style:
            style = self.pick([option for option in self.styles if option != "none" or (closed and not breaks)])
        kind = "DS" if not breaks and self.chance(self.disconnectors) else self.pick(("LBS", "CB", None))
        if style == "line":
            self.switch(bus, len(self.lines), "l", closed, kind)
        elif style == "bay":
            return self.behind_switch(bus, closed, kind)
        return self.full_bay(bus, closed) if style == "full" else bus

    def line(self, start, end, closed=(True, True), styles=(None, None), breaks=False):
        """With `breaks`, the line has a switch at its start that can break a current."""
        ends = self.end(start, closed[0], styles[0], breaks), self.end(end, closed[1], styles[1], False)
        *cable, km = CABLES[self.kv[start]]
        self.lines.append((*self.two_of(ends), km * self.random.uniform(0.3, 1.5), *cable))

    def tie(self, start, end):
        self.line(start, end, (False, self.chance(0.7)))

    def net(self):
        net = empty_net()
        pp.create_buses(net, len(self.kv), self.kv, in_service=[bus not in self.retired for bus in range(len(self.kv))])
        for bus in self.sources:
            pp.create_ext_grid(net, bus, vm_pu=1.02)
        pp.create_lines_from_parameters(net, *columns(self.lines))
        high, low, mva, shift = columns(self.trafos)
        rated = [[self.kv[bus] for bus in side] for side in (high, low)]
        pp.create_transformers_from_parameters(net, high, low, mva, *rated, 0.5, 8.0, 1.0, 0.1, shift_degree=shift)
        buses, mw = columns(self.loads)
        pp.create_loads(net, buses, mw, 0.3 * np.array(mw))
        buses, elements, ets, closed, kinds = columns(self.switches)
        names = [f"Q{number % 3}" for number in range(len(buses))]
        pp.create_switches(net, buses, elements, ets, closed=closed, type=kinds, name=names)
        return net


def columns(rows):
    return [list(column) for column in zip(*rows)]


def draw_upstream(drawing):
    """The 110 kV buses of the two substations: one source, a source each, or a ring."""
    first = drawing.bus(110.0)
    drawing.sources.append(first)
    shape = drawing.random.random()
    if shape < 0.4:
        return first, first
    if shape < 0.8:
        drawing.sources.append(drawing.bus(110.0))
        return drawing.sources
    west, east = drawing.bus(110.0, 5), drawing.bus(110.0)
    drawing.line(first, west)
    drawing.line(first, east)
    drawing.line(west, east, (drawing.chance(0.05), True), breaks=True)
    return west, east


def draw_transformer(drawing, high, low, mva, shift):
    for bus in (high, low):
        if drawing.chance(0.5):
            drawing.switch(bus, len(drawing.trafos), "t", True, "CB")
    drawing.trafos.append((high, low, mva, shift))


def draw_substation(drawing, high, shift):
    """A substation and its feeders. Returns their 20 kV buses, busbars first."""
    buses = [drawing.bus(20.0)]
    n_transformers = 2 if drawing.chance(0.15) else 1
    for _ in range(n_transformers):
        draw_transformer(drawing, high, buses[0], 25.0, shift)
    if drawing.chance(0.4):
        buses.append(drawing.bus(20.0))
        drawing.other_busbar |= {buses[0]: buses[1], buses[1]: buses[0]}
        coupled = drawing.chance(0.6)
        drawing.switch(*buses, "b", coupled, "CB")
        if not coupled:
            draw_transformer(drawing, high, buses[1], 25.0, shift)
    for _ in range(drawing.random.integers(3, 7)):
        start = drawing.pick(buses[-3:])
        end = drawing.bus(20.0, 0.7 if drawing.chance(0.85) else 0.0)
        if drawing.chance(0.07):
            draw_double_cable(drawing, start, end)
        else:
            drawing.line(start, end)
        buses.append(end)
    return buses


def draw_double_cable(drawing, start, end):
    style = drawing.styles[0]
    one, other, both = (style, "none"), ("none", style), (style, style)
    for styles in drawing.pick(((both, both), (one, one), (one, other))):
        drawing.line(start, end, styles=styles)


def draw_low_voltage(drawing, buses):
    """Two secondary substations with a tie between their feeders."""
    ends = []
    for high in drawing.two_of(buses):
        bar, end = drawing.bus(0.4, 0.04), drawing.bus(0.4, 0.03)
        draw_transformer(drawing, high, bar, 0.63, 150.0)
        drawing.line(bar, end)
        ends.append(drawing.pick((bar, end, end)))
    drawing.tie(*ends)


def draw_spare_cable(drawing, buses):
    """Dead and empty: one or two segments up to a joint, which has up to two more ends."""
    joint = drawing.bus(20.0)
    drawing.line(drawing.pick(buses), joint, (False, True))
    if drawing.chance(0.4):
        previous, joint = joint, drawing.bus(20.0)
        drawing.line(previous, joint, (drawing.chance(0.7), True))
    for bus in drawing.two_of(buses)[: drawing.random.integers(3)]:
        drawing.line(bus, joint, (False, True))


def draw_retired_bus(drawing, buses):
    retired = drawing.bus(20.0, 0.2)
    drawing.retired.append(retired)
    for bus in drawing.two_of(buses)[: drawing.random.integers(1, 3)]:
        drawing.line(bus, retired, (drawing.chance(0.5), True))


def draw_grid(drawing):
    shifts = 150.0, 150.0 + drawing.pick((0, 0, 0, 2, 30))
    west, east = (draw_substation(drawing, high, shift) for high, shift in zip(draw_upstream(drawing), shifts))
    drawing.line(west[-1], east[-1], (False, True), breaks=True)
    drawing.line(west[0], west[-1], (False, drawing.chance(0.7)), breaks=True)
    for _ in range(drawing.random.integers(3)):
        drawing.tie(*drawing.two_of(west + east))
    if drawing.chance(0.2):
        drawing.line(*drawing.two_of(east), breaks=True)
    if drawing.chance(0.2) and not drawing.by_lines:
        drawing.switch(*drawing.two_of(west + east), "b", False, drawing.pick(("CB", "LBS", "DS")))
    for share, draw in ((0.3, draw_low_voltage), (0.35, draw_spare_cable), (0.15, draw_retired_bus)):
        if drawing.chance(share):
            draw(drawing, west + east)


def choose_settings(drawing, net):
    def some(table, count):
        return sorted(drawing.random.choice(table.index, count, replace=False).tolist())

    settings = {"outage": some(net.line, drawing.pick((0, 1, 1, 2)))}
    elements = net.line.drop(settings["outage"]) if drawing.by_lines else net.switch
    if drawing.by_lines:
        settings["switchable"] = "lines"
    if drawing.chance(0.2):
        settings["locked"] = some(elements, 1 + len(elements) // 10)
    if drawing.chance(0.15):
        settings["movable"] = sorted(set(some(elements, 2 * len(elements) // 3)) - set(settings.get("locked", ())))
    if settings["outage"] and drawing.chance(0.2):
        settings["isolation"] = "line"
    if drawing.chance(0.08):
        settings["levels_kv"] = drawing.pick(([20], [20, 110]))
    return settings


def mixed_grid(seed):
    """A small net with two substations, and the settings with which to solve it."""
    drawing = Drawing(seed)
    draw_grid(drawing)
    net = drawing.net()
    if drawing.chance(0.25):
        pp.create_sgen(net, drawing.pick(drawing.loads)[0], 0.05)
    if drawing.chance(0.2):
        rated = (drawing.random.random(len(net.switch)) < 0.2) & (net.switch.et != "b")
        net.switch["in_ka"] = np.where(rated, 0.08, np.nan)
    if drawing.chance(0.15):
        net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = 40.0, 60.0
    return net, choose_settings(drawing, net)


def with_outage_details(seed):
    """A mixed grid with an outage, perhaps of a transformer or bus, and with breakers, fuses or neither."""
    net, settings = mixed_grid(seed)
    random = np.random.default_rng(seed)
    breakers = net.switch.type == "CB"
    net.switch.loc[breakers, "type"] = random.choice([["CB"], ["CB", "fuse"], ["LBS"]][seed % 3], breakers.sum())
    net.switch["remote"] = random.random(len(net.switch)) < 0.2
    settings["outage"] = settings["outage"] or [int(random.choice(net.line.index))]
    if "switchable" not in settings and "isolation" not in settings and random.random() < 0.4:
        table = random.choice(["trafo", "bus"])
        settings["outage"] = [f"{table}:{random.choice(net[table].index[net[table].in_service])}"]
    if "switchable" in settings:
        settings["locked"] = [line for line in settings.get("locked", []) if line not in settings["outage"]]
    return net, settings


def as_node_breaker(net):
    """A copy in which every line switch joins two buses instead, under the same index."""
    net = copy.deepcopy(net)
    switches = net.switch[net.switch.et == "l"]
    if switches.empty:
        return net
    stations = net.bus.loc[switches.bus]
    bays = pp.create_buses(net, len(switches), stations.vn_kv.values, name="bay")
    for index, bus, line, bay in zip(switches.index, switches.bus, switches.element, bays):
        net.line.at[line, "from_bus" if net.line.from_bus[line] == bus else "to_bus"] = bay
        net.switch.loc[index, ["et", "element", "name"]] = "b", bay, f"Q{index % 3}"
    return net
