"""A small 20 kV grid as plain data, and the same as a pandapower net."""

import copy
from dataclasses import dataclass, field

import numpy as np
import pandapower as pp

KV = 20.0
_EMPTY = pp.create_empty_network()


@dataclass
class Line:
    ends: tuple
    r_ohm: float
    x_ohm: float
    c_nf: float
    max_i_ka: float
    in_service: bool = True


@dataclass
class Switch:
    line: int
    bus: int
    closed: bool
    kind: str = "LBS"
    remote: bool = False


@dataclass
class Transformer:
    """From 110 kV, without iron losses."""

    ends: tuple
    mva: float
    vk_percent: float = 10.0
    vkr_percent: float = 0.6


@dataclass
class Grid:
    n_buses: int
    sources: dict  # the voltage in p.u., by bus
    lines: list = field(default_factory=list)
    switches: list = field(default_factory=list)
    transformers: list = field(default_factory=list)
    loads: dict = field(default_factory=dict)  # complex MVA by bus
    generation: dict = field(default_factory=dict)
    priorities: dict = field(default_factory=dict)  # by bus
    percent_after_outage: float | None = None  # the lines' rating then
    failures: dict = field(default_factory=dict)  # the rate and the repair time, by ("bus" or "branch", number)
    customers: dict = field(default_factory=dict)  # by bus

    @property
    def element(self):
        return "switch" if self.switches else "line"

    @property
    def present(self):
        """By element: whether it is open."""
        if self.switches:
            return np.array([not switch.closed for switch in self.switches])
        return np.array([not line.in_service for line in self.lines])

    def in_state(self, state):
        grid = copy.deepcopy(self)
        for index, is_open in enumerate(state):
            if grid.switches:
                grid.switches[index].closed = not is_open
            else:
                grid.lines[index].in_service = not is_open
        return grid

    def net(self):
        net = copy.deepcopy(_EMPTY)
        upper = {transformer.ends[0] for transformer in self.transformers}
        pp.create_buses(net, self.n_buses, [110.0 if bus in upper else KV for bus in range(self.n_buses)])
        for bus, vm_pu in self.sources.items():
            pp.create_ext_grid(net, bus, vm_pu)
        rows = [(*line.ends, 1.0, line.r_ohm, line.x_ohm, line.c_nf, line.max_i_ka) for line in self.lines]
        pp.create_lines_from_parameters(net, *zip(*rows), in_service=[line.in_service for line in self.lines])
        if self.percent_after_outage:
            net.line["max_loading_percent_nminus1"] = self.percent_after_outage
        if self.transformers:
            rows = [(*each.ends, each.mva, 110.0, KV, each.vkr_percent, each.vk_percent) for each in self.transformers]
            pp.create_transformers_from_parameters(net, *zip(*rows), 0.0, 0.0)
        if self.switches:
            buses, lines, closed = map(list, zip(*((each.bus, each.line, each.closed) for each in self.switches)))
            pp.create_switches(net, buses, lines, "l", closed=closed, type=[each.kind for each in self.switches])
            net.switch["remote"] = [each.remote for each in self.switches]
        for create, powers in ((pp.create_loads, self.loads), (pp.create_sgens, self.generation)):
            if powers:
                mva = np.array(list(powers.values()), complex)
                create(net, list(powers), mva.real, mva.imag)
        if self.priorities:
            net.load["priority"] = [self.priorities.get(bus, np.nan) for bus in self.loads]
        if self.customers:
            net.load["customers"] = [self.customers.get(bus, np.nan) for bus in self.loads]
        for (kind, number), values in self.failures.items():
            table, row = (net.bus, number) if kind == "bus" else (net.line, number)
            if kind == "branch" and number >= len(self.lines):
                table, row = net.trafo, number - len(self.lines)
            table.loc[row, ["failures_per_year", "repair_h"]] = values
        return net
