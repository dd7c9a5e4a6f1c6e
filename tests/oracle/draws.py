"""A grid and all settings, drawn together from one seed."""

import numpy as np
import pandas as pd

from .brute_force import BruteForce, Situation
from .further_draws import draw_functions, draw_placement, draw_schedule
from .grid import Grid, Line, Switch, Transformer

KINDS = ("reliability", "functions", "place", "schedule")
_MOST_SWITCHES = 11
WEAK_SEARCH = {"local_search": False, "algorithm": {"pop_size": 7}, "stop": {"generations": 0}}


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.between = self.random.uniform

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def some(self, options, count):
        return sorted(self.random.permutation(list(options))[:count].tolist())


def draw(seed, kind=None):
    """`kind` is one of `KINDS`, if the draw must be of it."""
    dice = Dice(seed)
    grid = _draw_grid(dice)
    settings = _draw_problem(dice, grid)
    _draw_outage_details(dice, grid, settings)
    if kind == "reliability" or Dice([seed, 1]).chance(0.35):
        draw_reliability(Dice([seed, 2]), grid, settings)
    further = Dice([seed, 3])
    kind = kind or further.pick(*[None] * 14, "functions", "functions", "functions", "schedule", "schedule", "place")
    if kind == "functions" or kind == "place" and further.chance(0.3):
        draw_functions(further, settings)
    settings |= _draw_search(dice, grid, settings)
    if kind == "schedule":
        draw_schedule(further, grid, settings)
    if kind == "place":
        if BruteForce(Situation(grid, settings)).live.sum(axis=1).max() <= len(grid.sources):
            del settings["outage"]  # which leaves no bus to take a device
        draw_placement(further, settings)
    return grid, settings


def _draw_grid(dice):
    n_sources = dice.pick(1, 1, 2)
    n_buses = n_sources + dice.pick(3, 4, 5, 6)
    grid = Grid(n_buses, {bus: dice.pick(1.0, 1.02) for bus in range(n_sources)})
    charging = dice.pick(0, 300, 2000)

    def add_line(start, end, in_service):
        r_ohm = dice.between(0.5, 3)
        figures = r_ohm, r_ohm * dice.between(0.3, 1.5), charging * dice.between(0.5, 1.5), dice.between(0.06, 0.35)
        grid.lines.append(Line((start, end), *figures, in_service))

    for bus in range(n_sources, n_buses):
        add_line(dice.pick(*range(max(bus - 3, 0), bus), 0), bus, True)
        if dice.chance(0.85) or bus == n_buses - 1:
            grid.loads[bus] = dice.between(0.2, 2.2) * complex(1, dice.between(0.1, 0.5))
    for _ in range(dice.pick(1, 2, 2, 3, 3)):
        ends = dice.some(range(n_buses), 2)
        if all(set(ends) != set(line.ends) for line in grid.lines):
            add_line(*ends, in_service=dice.chance(0.08))
    if dice.chance(0.35):
        grid.generation = {bus: dice.between(0.3, 3.5) for bus in dice.some(range(n_sources, n_buses), 2)}
    if dice.chance(0.12):  # a bus that is dead now, with a little load or with a standby generator
        add_line(dice.pick(*range(n_buses)), n_buses, False)
        dice.pick(grid.loads, grid.generation)[n_buses] = 0.05
        grid.n_buses += 1
    if dice.chance(0.25):
        _put_transformers_above(dice, grid)
    if dice.chance(0.15):
        grid.percent_after_outage = 130.0
    if dice.chance(0.5):
        _add_switches(dice, grid)
    elif dice.chance(0.2):
        add_line(*dice.pick(*grid.lines[: n_buses - n_sources]).ends, True)
    return grid


def _put_transformers_above(dice, grid):
    busbars, grid.sources = grid.sources, {}
    for busbar, vm_pu in busbars.items():
        grid.transformers.append(Transformer((grid.n_buses, busbar), dice.between(4, 16)))
        grid.sources[grid.n_buses] = vm_pu
        grid.n_buses += 1


def _add_switches(dice, grid):
    """Each open line has one at least."""
    for index, line in sorted(enumerate(grid.lines), key=lambda numbered: numbered[1].in_service):
        first, second = dice.pick(line.ends, line.ends[::-1])
        if not line.in_service:
            grid.switches.append(Switch(index, first, False))
        elif dice.chance(0.9) and len(grid.switches) < _MOST_SWITCHES:
            grid.switches.append(Switch(index, first, True))
        if dice.chance(0.45) and len(grid.switches) < _MOST_SWITCHES:
            grid.switches.append(Switch(index, second, line.in_service or dice.chance(0.8)))
        line.in_service = True


def _draw_problem(dice, grid):
    lines, elements = range(len(grid.lines)), range(len(grid.present))
    settings = {"limits": {}}
    for key, share, value in [
        ("vm_min_pu", 0.5, dice.between(0.93, 0.99)),
        ("vm_max_pu", 0.2, dice.between(1.021, 1.04)),
        ("loading_percent", 0.2, dice.between(60, 160)),
        ("operations", 0.25, dice.pick(0, 1, 2, 2, 3, 4)),
    ]:
        if dice.chance(share):
            settings["limits"][key] = value
    if dice.chance(0.55):
        settings["outage"] = dice.some(lines, dice.pick(1, 1, 1, 2))
    elif dice.chance(0.45):
        settings["faults"] = dice.some(lines, 2)
    if "outage" in settings or "faults" in settings:
        settings["shed"] = dice.chance(0.6)
        settings["isolation"] = dice.pick("switches", "switches", "line")
    if dice.chance(0.2):
        settings["locked"] = dice.some(elements, dice.pick(1, 2))
    if dice.chance(0.15):
        settings["movable"] = dice.some(set(elements) - set(settings.get("locked", [])), len(elements) - 2)
    if dice.chance(0.3):
        settings["scenarios"] = _draw_load_cases(dice, grid)
    if dice.chance(0.3):
        several = [] if settings.get("shed") else [["loss", "operations"], ["voltage", "loss"], ["balance", "loss"]]
        settings["objectives"] = dice.pick(["operations"], ["voltage"], ["balance"], *several)
    elif dice.chance(0.2):
        settings["operation_cost_kw"] = dice.between(0.5, 15)
    return settings


def _draw_outage_details(dice, grid, settings):
    key = "outage" if "outage" in settings else "faults"
    if key not in settings:
        return
    protected = dice.pick(0, 0.2, 0.5)
    for switch in grid.switches:
        switch.kind = dice.pick("CB", "cb", "Fuse") if dice.chance(protected) else dice.pick("LBS", None)
        switch.remote = dice.chance(0.2)
    if dice.chance(0.5):
        grid.priorities = {bus: dice.pick(0, 0.5, 2, 3, 10, 1000) for bus in grid.loads if dice.chance(0.6)}
    if dice.chance(0.2):
        settings["remote"] = dice.some(range(len(grid.present)), 2)
    if dice.chance(0.25):
        transformers = [f"trafo:{index}" for index in range(len(grid.transformers))] * 3
        settings[key][0] = dice.pick(*transformers, *(f"bus:{bus}" for bus in range(grid.n_buses)))
    if key == "outage":
        settings["planned"] = dice.chance(0.35)


def draw_reliability(dice, grid, settings):
    if "outage" not in settings and "faults" not in settings:
        for switch in grid.switches:
            switch.kind = dice.pick("CB", "fuse", "fuse", "LBS", "LBS", "LBS", None)
            switch.remote = dice.chance(0.35)
    if dice.chance(0.5):
        settings["remote"] = dice.some(range(len(grid.present)), dice.pick(2, 3, 5))
    branches = [("branch", number) for number in range(len(grid.lines) + len(grid.transformers))]
    buses = [("bus", number) for number in range(grid.n_buses) if dice.chance(0.25)]
    grid.failures = {node: (dice.between(0.01, 0.5), dice.pick(0.5, 4, 5, 30)) for node in branches + buses}
    grid.customers = {bus: dice.pick(1, 20, 150, 400) for bus in grid.loads if dice.chance(0.8)}
    if dice.chance(0.4):
        settings["reliability"] = {"switching_h": dice.pick(0.25, 2), "remote_h": dice.pick(0, 0.05, 0.3)}
    if dice.chance(0.7):
        settings.pop("operation_cost_kw", None)
        index = dice.pick("saifi", "saidi", "ens")
        settings["objectives"] = dice.pick([index], [index], ["loss", index], [index, "operations"], ["voltage", index])
        if len(settings["objectives"]) > 1 and (settings.get("shed") or dice.chance(0.6)):
            typical = {"loss": 100, "operations": 10, "voltage": 0.05, "saifi": 1, "saidi": 3, "ens": 10_000}
            settings["weights"] = [dice.between(0.1, 1) / typical[name] for name in settings["objectives"]]


def _draw_load_cases(dice, grid):
    count = dice.pick(2, 2, 3)
    table = {"hours": dice.between(1, 10, count), "load": dice.between(0.3, 1.2, count)}
    table["load.0"] = dice.between(0.2, 2, count)
    if grid.generation:
        table["sgen"] = dice.between(0, 1.2, count)
    return pd.DataFrame(table)


def _draw_search(dice, grid, problem):
    search = {"seed": dice.pick(1, 2, 3), "n_jobs": 1, "stop": {"generations": 1}}
    if len(problem.get("objectives", [])) > 1 and "weights" not in problem:
        search["algorithm"] = dice.pick("nsga2", "exhaustive")
    elif dice.chance(0.1) and not problem.get("shed"):
        truth = BruteForce(Situation(grid, problem))
        search["plan_for"] = np.flatnonzero(dice.pick(*_tidy(truth))).tolist()
    elif dice.chance(0.15):
        search |= WEAK_SEARCH
    else:
        search["algorithm"] = dice.pick("brkga", "brkga", "brkga", "brkga_plus", "exhaustive", "exhaustive", "ga")
        search["islands"] = 2 if search["algorithm"] == "brkga" and dice.chance(0.3) else 1
    if dice.chance(0.2):
        search["engine"] = dice.pick("sweep", "sweep", "pandapower")
    if dice.chance(0.25):
        search["prove"] = dice.pick(0, 30, 30)
    return search


def _tidy(truth):
    """The states that supply everybody, and change nothing in what stays dead."""
    situation, states = truth.situation, truth.states[truth.is_full]
    is_reached = truth.live.any(axis=0)[situation.ends].all(axis=1)
    is_beyond = situation.gates[:, ~is_reached].any(axis=(1, 2))
    return states[(states == situation.isolated)[:, is_beyond].all(axis=1)]
