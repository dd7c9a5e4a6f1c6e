"""Holds the reliability of a result against the replay of each fault."""

import numpy as np

from .brute_force import BruteForce, Situation
from .comparing import as_state, was_within_limits
from .interruptions import by_bus, indices, mean_kw, waiting_h


def check_reliability(situation, result):
    grid = situation.grid
    if not grid.failures:
        assert result.best.reliability is None and result.reliability is None
        return
    for when, state in (("before", result.initial), ("after", result.best)):
        opened, found = as_state(grid, state.open), state.reliability
        true = indices(situation, opened)
        assert np.allclose([found.saifi, found.saidi_h, found.ens_kwh], true), f"{found} is not {true}"
        for column, values in zip(("failures", "hours"), by_bus(situation, opened)):
            listed = result.reliability[f"{column}_{when}"]
            assert np.allclose(listed, values[result.reliability["bus"]], equal_nan=True), f"{column} {when} differ"


def check_energy(grid, settings, fault, item):
    """Of a row of a fault study. Whoever is back by remote control may have to wait for a crew instead."""
    intact = Situation(grid, settings)
    node = intact._node(item)
    per_year, repair_h = grid.failures.get(node, (0, 0))
    waiting, live = waiting_h(intact, grid.present)
    textbook = np.array([waiting.get(node, {}).get(bus, 0.0) for bus in range(grid.n_buses)])
    assert np.isclose(fault.failures_per_year, per_year)
    assert np.isclose(fault.textbook_ens_kwh, per_year * textbook @ mean_kw(intact)), f"the textbook on {item}"
    truth = BruteForce(Situation(grid, settings | {"outage": [item], "shed": True, "operation_cost_kw": 0}))
    if not textbook.any() or not truth.is_good.any() or not was_within_limits(truth.situation):
        assert fault.ens_kwh >= fault.textbook_ens_kwh - 1e-9
        return
    by_crew = np.where(textbook > 0, min(repair_h, settings.get("reliability", {}).get("switching_h", 1)), 0)
    stays_off = ~truth.live[truth.best_rows("operations")] & np.isin(np.arange(grid.n_buses), live)
    stays_off &= truth.live.any(axis=0)
    least, most = (
        per_year * np.where(stays_off, repair_h, hours) @ mean_kw(intact)
        for hours in (textbook, np.maximum(textbook, by_crew))
    )
    assert ((least - 1e-6 <= fault.ens_kwh) & (fault.ens_kwh <= most + 1e-6)).any(), f"{item} costs {least} to {most}"
