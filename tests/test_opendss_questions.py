"""Load cases, load left off, faults and planned work on OpenDSS models, against plain OpenDSS."""

import pandas as pd
import pytest
from feeders import VILLAGE, load_voltages, run

from dnr_pymoo import InputError, solve

SHAPE = "New Loadshape.day npts=4 interval=6 mult=[.4 1 .7 .5]\nNew Load.mill"
DAILY = VILLAGE.replace("New Load.mill", SHAPE).replace("pf=0.9\n", "pf=0.9 daily=day\n")
WEAK_SOUTH = VILLAGE.replace("bus2=church linecode=main", "bus2=church linecode=main normamps=70 emergamps=70")


def test_a_table_gives_the_energy_of_its_load_multipliers(model):
    result = solve(model(VILLAGE), scenarios=pd.DataFrame({"hours": [10, 14], "load": [1.0, 0.4]}))
    for state, script in ((result.initial, ""), (result.best, result.switching_dss)):
        losses = [
            run(VILLAGE, script, f"set loadmult={factor} tolerance=1e-8", "solve").Losses[0] for factor in (1, 0.4)
        ]
        assert state.energy_kwh == pytest.approx((10 * losses[0] + 14 * losses[1]) / 1e3, rel=1e-5)


def test_profiles_give_the_energy_of_a_daily_run(model):
    result = solve(model(DAILY), scenarios="profiles")
    for state, script in ((result.initial, ""), (result.best, result.switching_dss)):
        run(DAILY, script, "set mode=daily stepsize=1h number=1 tolerance=1e-8")
        assert state.energy_kwh == pytest.approx(sum(run("solve").Losses[0] / 1e3 for _ in range(24)), rel=1e-5)
    with pytest.raises(InputError, match="has a daily shape"):
        solve(model(VILLAGE), scenarios="profiles")


def test_shed_leaves_off_what_the_tie_cannot_carry(model):
    assert solve(model(WEAK_SOUTH), outage=["sw1"], locked=["tie2"]).status == "infeasible"
    result = solve(model(WEAK_SOUTH), outage=["sw1"], locked=["tie2"], shed=True)
    assert (result.status, result.best.unsupplied_kw) == ("feasible", 300)
    assert [volts < 100 for volts in load_voltages(run(WEAK_SOUTH, result.switching_dss))] == [False] * 3 + [True]


def test_each_row_of_a_fault_study_is_what_its_outage_gives(model):
    faults = solve(model(WEAK_SOUTH), faults="all").faults
    assert len(faults) == 8
    for row in faults.itertuples():
        result = solve(model(WEAK_SOUTH), outage=[row.index], objectives=["operations"])
        assert (row.within_limits, row.unsupplied_kw) == (result.status == "feasible", result.best.unsupplied_kw)


def test_planned_work_cuts_off_nobody(model):
    result = solve(model(VILLAGE), outage=["sw1"], planned=True)
    circuit = run(VILLAGE)
    for step in result.steps:
        run(f"{step.action} line.{step.index} 1", "solve")
        assert min(load_voltages(circuit)) > 6500
    assert "sw1" in [step.index for step in result.steps if step.purpose == "isolate"]
