"""Holds the placement of one device against every state, every bus and a ladder of sizes."""

import numpy as np

from .brute_force import BruteForce, Figures, Situation
from .check_steps import check_steps
from .comparing import as_state, check_figures, is_less

_RUNGS = 12


def check_placement(grid, settings, result):
    place, (objective,) = settings["place"], settings.get("objectives", ["loss"])
    bare = BruteForce(Situation(grid, settings))
    placed = [(device.bus, complex(device.p_kw, device.q_kvar) / 1e3) for device in result.best.placed]
    row = bare.row_of(as_state(grid, result.best.open))
    assert bare.is_full[row] and len(placed) <= 1 and not result.proven

    def figures(devices):
        true = Figures(Situation(grid, settings | {"placed": devices}), bare.states)
        if objective == "hosting":
            return true.is_feasible & bare.is_feasible, np.full(len(bare.states), -sum(mva.real for _, mva in devices))
        return true.is_feasible, true.objectives[objective]

    is_feasible, values = figures(placed)
    assert (result.status == "feasible") == is_feasible[row], f"the status is {result.status}"
    if is_feasible[row] or objective != "hosting":
        check_figures(Situation(grid, settings | {"placed": placed}), result.best)
    notes = " ".join(result.notes)
    is_assumed = "plan assumes" in notes
    assert not (placed and is_feasible[row]) or ("WITHOUT THE PLACED" in notes) == (not bare.is_feasible[row])
    if is_assumed:
        now, then = (Figures(Situation(grid, settings | {"placed": some}), grid.present[None]) for some in ([], placed))
        assert (then.excesses <= now.excesses + 1e-5).all(), "connecting the device first breaks a limit"
    check_steps(Situation(grid, settings | {"placed": placed if is_assumed else []}), result)

    if "generators" in place:
        sizes = np.linspace(0, place["max_kw"], _RUNGS) * (1 + 1j * np.tan(np.arccos(place["power_factor"])))
    else:
        sizes = 1j * np.arange(0, place["max_kvar"] + 1, place["step_kvar"])
        assert all(np.isclose(1e3 * mva, sizes).any() for _, mva in placed)
    is_site = bare.live[row] & (bare.situation.live(bare.situation.isolated[None])[0] | bare.situation.load.any(axis=0))
    sites = set(np.flatnonzero(is_site)) - set(grid.sources)
    assert all(bus in sites and abs(mva) <= abs(sizes[-1]) / 1e3 + 1e-9 for bus, mva in placed)
    for devices in ([(bus, kva / 1e3)] for bus in sites for kva in sizes):
        rivals, theirs = figures(devices)
        is_better = is_less(theirs, values[row] - 1e-3 * abs(values[row])) | ~is_feasible[row]
        assert not (rivals & bare.is_full & is_better).any(), f"{devices} is better than {placed}"
