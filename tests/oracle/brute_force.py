"""Every state that the rules of operation allow, with its figures. A state is true where an element is open."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd

from .flow import solve_flows
from .interruptions import indices


class Situation:
    """A grid under some settings, once any outage has been isolated."""

    def __init__(self, grid, settings):
        self.grid = grid
        self.settings = settings
        self.outage = settings.get("outage", [])
        self.limits = settings.get("limits", {})
        self.ends = np.array([branch.ends for branch in grid.lines + grid.transformers])
        self._read_load_cases()

        # The elements that part each end of each branch from its bus.
        self.gates = np.zeros((len(grid.present), len(self.ends), 2), bool)
        for index, switch in enumerate(grid.switches):
            self.gates[index, switch.line, grid.lines[switch.line].ends.index(switch.bus)] = True
        if not grid.switches:
            self.gates[np.arange(len(grid.lines)), np.arange(len(grid.lines))] = True

        elements = np.arange(len(grid.present))
        self.is_locked = np.isin(elements, settings.get("locked", []))
        self.faulted = set(map(self._node, self.outage))
        self.dead_buses, self.dead_branches, around = self._faulted_zone()
        self.isolated = grid.present | around
        self.is_free = ~self.is_locked & np.isin(elements, settings.get("movable", elements))
        self.is_free &= ~self.gates[:, self.dead_branches].any(axis=(1, 2)) & ~around

    def _read_load_cases(self):
        cases = self.settings.get("scenarios", pd.DataFrame({"hours": [1.0]}))
        self.hours = cases.hours.to_numpy()
        self.shares = cases.hours.to_numpy() / cases.hours.sum()
        self.load = np.zeros((len(cases), self.grid.n_buses), complex)
        for row, (bus, mva) in enumerate(self.grid.loads.items()):
            self.load[:, bus] = mva * cases.get("load", 1.0) * cases.get(f"load.{row}", 1.0)
        self.drawn = self.load.copy()
        for bus, mva in self.grid.generation.items():
            self.drawn[:, bus] -= np.asarray(mva * cases.get("sgen", 1.0))
        for bus, mva in self.settings.get("placed", []):
            self.drawn[:, bus] -= mva

    def _faulted_zone(self):
        """Its buses, its branches, and the elements that isolate it."""
        grid, n_lines = self.grid, len(self.grid.lines)
        can_part = ~self.is_locked | grid.present
        graph = nx.Graph()
        graph.add_nodes_from(self.faulted)
        for branch, side in np.argwhere(~self.gates[can_part].any(axis=0)).tolist():
            graph.add_edge(("branch", branch), ("bus", self.ends[branch, side]))
        is_alone = not grid.switches or self.settings.get("isolation") == "line"
        lines = {node for node in self.faulted if node[0] == "branch" and node[1] < n_lines}
        # A transformer is taken to have a switch on each side, unless the fault is on a line.
        barred = {("branch", branch) for branch in range(n_lines, len(self.ends))} | (set() if grid.switches else lines)
        zone = set(self.faulted)
        for node in self.faulted - (lines if is_alone else set()):
            passable = graph if node in lines else graph.subgraph(set(graph) - barred)
            zone |= nx.node_connected_component(passable, node) if node in passable else set()
        buses, branches = ([index for kind, index in zone if kind == wanted] for wanted in ("bus", "branch"))
        self.zone = zone
        touching = np.flatnonzero(np.isin(self.ends, buses).any(axis=1)).tolist()
        if grid.switches:
            around = [(("branch", each.line) in zone) != (("bus", each.bus) in zone) for each in grid.switches]
            return buses, branches + [branch for branch in touching if branch >= n_lines], np.array(around) & can_part
        around = np.isin(np.arange(n_lines), touching) & can_part
        around[[line for _, line in lines]] = True
        return buses, branches + touching, around

    def _node(self, item):
        kind, _, index = str(item).rpartition(":")
        if kind == "bus":
            return "bus", int(index)
        return "branch", int(index) + (len(self.grid.lines) if kind == "trafo" else 0)

    def before_outage(self):
        """But with the ratings after it."""
        before = Situation(self.grid, self.settings | {"outage": []})
        before.outage = self.outage
        return before

    def tripped(self):
        """The breakers and fuses that come first on some way from the zone to a source. None if a way has none."""
        graph = nx.MultiGraph([("sources", ("bus", bus)) for bus in self.grid.sources if bus not in self.dead_buses])
        graph.add_nodes_from(["zone", "sources"])
        devices = {
            (("branch", switch.line), ("bus", switch.bus)): index
            for index, switch in enumerate(self.grid.switches)
            if str(switch.kind).upper() in ("CB", "FUSE")
        }
        for branch, side in np.argwhere(self.before_outage().joined(self.grid.present[None])[0]).tolist():
            link = ("branch", branch), ("bus", self.ends[branch, side])
            graph.add_edge(*("zone" if node in self.zone else node for node in link), device=devices.get(link))
        first = set()
        for way in nx.all_simple_edge_paths(graph, "zone", "sources"):
            on_the_way = [graph.edges[link]["device"] for link in way if graph.edges[link].get("device") is not None]
            if not on_the_way:
                return None
            first.add(on_the_way[0])
        return sorted(first)

    def joined(self, states):
        """By state, branch and end."""
        joined = (states.astype(int) @ self.gates.reshape(len(self.gates), -1) == 0).reshape(-1, len(self.ends), 2)
        joined[:, self.dead_branches] = False
        return joined

    def live(self, states):
        """By state and bus."""
        is_through = self.joined(states).all(axis=2)
        live = np.zeros((len(states), self.grid.n_buses), bool)
        live[:, [bus for bus in self.grid.sources if bus not in self.dead_buses]] = True
        while True:
            count = live.sum()
            for branch, (start, end) in enumerate(self.ends):
                live[:, [start, end]] |= (is_through[:, branch] & (live[:, start] | live[:, end]))[:, None]
            if live.sum() == count:
                return live

    def live_branches(self, states, live):
        return (self.joined(states) & live[:, self.ends]).any(axis=2)

    def loops(self, states, live):
        """A double cable is one branch."""
        is_through = self.joined(states).all(axis=2) & live[:, self.ends[:, 0]]
        for lines in self.double_cables():
            is_through[:, lines[1:]] = False
        return is_through.sum(axis=1) - live.sum(axis=1) + live[:, list(self.grid.sources)].sum(axis=1)

    def double_cables(self):
        groups = defaultdict(list)
        for line in np.flatnonzero(self.joined(self.isolated[None])[0].all(axis=1)):
            groups[frozenset(self.ends[line])].append(line)
        return [lines for lines in groups.values() if len(lines) > 1]

    def off_kw(self, live):
        """In the worst load case."""
        return 1e3 * (~live @ self.load.real.T).max(axis=1)

    def off_by_priority(self, live):
        priorities = [self.grid.priorities.get(bus, 1) for bus in range(self.grid.n_buses)]
        return 1e3 * (~live @ (self.load.real * priorities).T).max(axis=1)

    def allowed_states(self):
        """Those that are radial and cut off nobody, whether or not they supply all that can be reached."""
        free = np.flatnonzero(self.is_free)
        states = np.tile(self.isolated, (2 ** len(free), 1))
        states[:, free] = list(itertools.product([False, True], repeat=len(free)))
        states = states[self._keeps_cables_whole(states)]
        live, now = self.live(states), self.isolated[None]
        live_now = self.live(now)
        keeps_supply = (live >= live_now).all(axis=1)
        keeps_supply &= (self.live_branches(states, live) >= self._must_stay_live(now, live_now)).all(axis=1)
        keeps_supply &= ~live[:, self._standby_buses()].any(axis=1)
        keeps_supply &= ~self.live_branches(states, live)[:, self._standby_lines()].any(axis=1)
        states, live = states[keeps_supply], live[keeps_supply]
        return states[self._is_as_radial_as_can_be(states, live)]

    def _must_stay_live(self, now, live_now):
        return self.live_branches(now, live_now) & bool(self.grid.switches)

    def _keeps_cables_whole(self, states):
        joined = self.joined(states).sum(axis=2)
        before = self.joined(self.isolated[None])[0].sum(axis=1)
        keeps = np.ones(len(states), bool)
        if self.grid.switches:
            keeps &= (joined[:, before > 0] > 0).all(axis=1)  # none is newly open at both ends
            if "schedule" not in self.settings:
                keeps &= (joined[:, before == 0] != 1).all(axis=1)  # and a spare is energised only to carry load
        for lines in self.double_cables():
            keeps &= (joined[:, lines] == joined[:, lines[:1]]).all(axis=1)
        return keeps

    def _standby_buses(self):
        live_before = Situation(self.grid, {}).live(self.grid.present[None])[0]
        return [bus for bus in self.grid.generation if not live_before[bus] and bus not in self.grid.loads]

    def _standby_lines(self):
        """The dead cable of a standby generator stays dead with it."""
        before, now = Situation(self.grid, {}), self.grid.present[None]
        was_live = before.live_branches(now, before.live(now))[0]
        standby = set(self._standby_buses())
        return [row for row, line in enumerate(self.grid.lines) if standby & set(line.ends) and not was_live[row]]

    def _is_as_radial_as_can_be(self, states, live):
        """A loop may stay only if nothing on it may open."""
        loops = self.loops(states, live)
        groups = [[index] for index in np.flatnonzero(self.is_free)]
        for lines in self.double_cables():
            groups = [group for group in groups if group[0] not in lines]
            if self.is_free[lines].all():
                groups.append(lines)
        is_radial = np.ones(len(states), bool)
        for group in groups:
            opened = states[loops > 0]
            opened[:, group] = True
            is_radial[loops > 0] &= self.loops(opened, self.live(opened)) == loops[loops > 0]
        return is_radial


class Figures:
    """Of some states, each array by state."""

    def __init__(self, situation, states):
        grid, limits = situation.grid, situation.limits
        self.states = states
        self.live = situation.live(states)
        flows = solve_flows(grid, situation.joined(states), self.live, situation.drawn)
        self.loss_kw = np.where(np.isfinite(flows.loss_kw).all(axis=1), flows.loss_kw @ situation.shares, np.inf)
        self.operations = (states != situation.isolated).sum(axis=1)
        self.unsupplied_kw = situation.off_kw(self.live)
        lowest, highest = flows.vm_pu.min(axis=1), flows.vm_pu.max(axis=1)
        self.vm_min_pu = np.fmin.reduce(lowest, axis=1)
        self.vm_max_pu = np.fmax.reduce(highest, axis=1)
        loading = flows.loading_percent.max(axis=1)
        self.loading_percent = loading.max(axis=1)

        rating = np.full(len(situation.ends), 100.0)
        if situation.outage and grid.percent_after_outage:
            rating[: len(grid.lines)] = grid.percent_after_outage
        beyond = [
            1 - lowest / limits.get("vm_min_pu", 0.9),
            highest / limits.get("vm_max_pu", 1.1) - 1,
            loading / limits.get("loading_percent", rating) - 1,
        ]
        self.excesses = np.fmax(np.hstack(beyond), 0)  # and by limit
        self.beyond_cap = np.maximum(self.operations - limits.get("operations", np.inf), 0)
        self.keeps_ratings = ~self.excesses.any(axis=1) & np.isfinite(self.loss_kw)
        seen = SimpleNamespace(
            vm_pu=flows.vm_pu,
            loading_percent=flows.loading_percent[..., : len(grid.lines)],
            closed=~states,
            loss_kw=self.loss_kw,
            hours=situation.hours,
        )
        broken = [np.fmax(function(seen), 0) for function in situation.settings.get("constraints", [])]
        self.broken = np.reshape(broken, (len(broken), len(states))).T  # by constraint
        self.is_feasible = self.keeps_ratings & (self.beyond_cap == 0) & ~self.broken.any(axis=1)

        fee_kw = np.maximum(situation.settings.get("operation_cost_kw", 0), np.minimum(5e-4, 5e-6 * self.loss_kw))
        self.objectives = {
            "loss": self.loss_kw + fee_kw * self.operations,
            "operations": self.operations,
            "voltage": np.nan_to_num(np.fmax(1 - self.vm_min_pu, self.vm_max_pu - 1)),
            "balance": self.loading_percent,
        }
        self.objectives |= {item: item(seen) for item in situation.settings.get("objectives", []) if callable(item)}


class BruteForce(Figures):
    def __init__(self, situation):
        super().__init__(situation, situation.allowed_states())
        self.situation = situation
        names, weights = situation.settings.get("objectives", ["loss"]), situation.settings.get("weights")
        if {"saifi", "saidi", "ens"} & set(names):
            values = np.array([indices(situation, state) for state in self.states])
            self.objectives |= dict(zip(("saifi", "saidi", "ens"), values.T))
        if weights:
            self.objectives["sum"] = sum(
                weight * self.objectives[name] for name, weight in zip(names, weights) if weight
            )
        self.asked = ["sum"] if weights else names
        self.is_full = (self.live == self.live.any(axis=0)).all(axis=1)
        may_shed = situation.settings.get("shed", False) and bool(situation.outage)
        self.is_candidate = self.is_full | may_shed
        # Load stays off only if it must.
        is_good = self.is_feasible & self.is_full
        self.is_good = is_good if is_good.any() else self.is_feasible & self.is_candidate

    def row_of(self, state):
        (rows,) = np.nonzero((self.states == state).all(axis=1))
        assert len(rows), f"the rules do not allow the state {np.flatnonzero(state)}"
        return rows[0]

    def best_rows(self, objective):
        """Those within limits that leave the least load off, and among them are best in the objective."""
        rows = np.flatnonzero(self.is_good)
        by_priority = self.situation.off_by_priority(self.live)
        for values, share in ((by_priority, 1e-11), (self.unsupplied_kw, 1e-11), (self.objectives[objective], 2e-6)):
            rows = rows[values[rows] <= values[rows].min() * (1 + share) + 1e-7]
        return rows
