"""Functions, a placement or a schedule on top of a draw. Each drops the settings that it is refused with."""

import numpy as np
import pandas as pd


def unevenness(flows):
    return np.nansum((flows.vm_pu - 1) ** 2, axis=2) @ flows.hours / flows.hours.sum()


def wear(flows):
    return (flows.loading_percent**2).max(axis=1).sum(axis=1) + 30 * flows.loss_kw


def odd_ones_closed(flows):
    """It has nothing to do with the loss."""
    return flows.closed[:, 1::2] @ np.sqrt(1 + np.arange(flows.closed.shape[1] // 2))


def draw_functions(dice, settings):
    function, bound = dice.pick(unevenness, wear, odd_ones_closed), dice.between(0.0005, 0.01)
    if function is odd_ones_closed and "outage" in settings:
        function = wear  # brute force would lower it by switching where all stays dead

    def even_enough(flows):
        return unevenness(flows) - bound

    if dice.chance(0.5):
        settings["constraints"] = [even_enough]
    if "constraints" not in settings or dice.chance(0.5):
        _drop(settings, "operation_cost_kw", "weights")
        settings["objectives"] = dice.pick([function], [function], ["loss", function])
        if len(settings["objectives"]) > 1 and (settings.get("shed") or dice.chance(0.5)):
            settings["weights"] = [1, {unevenness: 1e4, wear: 0.01, odd_ones_closed: 10}[function]]


def draw_placement(dice, settings):
    _drop(settings, "prove", "shed", "faults", "plan_for", "engine", "weights", "local_search", "algorithm")
    settings["stop"] = {"generations": 2}
    settings["objectives"] = settings.get("objectives", ["loss"])[-1:]
    if settings["objectives"][0] in ("saifi", "saidi", "ens"):
        settings["objectives"] = ["loss"]
    settings["place"] = {"capacitors": 1, "max_kvar": 1800, "step_kvar": dice.pick(300, 600)}
    if dice.chance(0.65):
        settings["place"] = {"generators": 1, "max_kw": dice.pick(2000, 12_000), "power_factor": dice.pick(1, 0.9)}
        if dice.chance(0.5):
            _drop(settings, "operation_cost_kw")
            settings["objectives"] = ["hosting"]


def draw_schedule(dice, grid, settings):
    _drop(settings, "outage", "faults", "shed", "planned", "prove", "plan_for", "objectives", "weights")
    _drop(settings, "operation_cost_kw")
    _drop(settings["limits"], "operations")
    if settings.get("algorithm") == "nsga2":
        settings["algorithm"] = "de"
    count = dice.pick(1, 3, 4, 5, 6)
    table = {"hours": dice.between(0.5, 6, count) * [row == 0 or dice.chance(0.9) for row in range(count)]}
    table |= {f"load.{row}": dice.between(0.1, 1.3, count) ** 2 for row in range(len(grid.loads))}
    if grid.generation:
        table["sgen"] = dice.between(0, 1.2, count)
    settings["scenarios"] = pd.DataFrame(table)
    terms = {
        "operation_cost_kwh": dice.pick(0, 0.5, 3, 20),
        "operations": dice.pick(0, 2, 4, 5, 8),
        "changes": dice.pick(0, 1, 2),
    }
    settings["schedule"] = {key: terms[key] for key in dice.some(terms, dice.pick(1, 1, 2, 3))}


def _drop(settings, *keys):
    for key in keys:
        settings.pop(key, None)
