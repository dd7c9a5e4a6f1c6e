"""Where features meet, on networks that are too large for the oracle."""

import pandapower as pp
import pandas as pd
import pytest
from grids import solved
from sketch import notes, operations, ring, sketch

from dnr_pymoo import InputError, load_case, objectives, solve

NEW_OBJECTIVE = """
from dnr_pymoo.common.figures import VM_MIN_PU
from dnr_pymoo.objectives import Objective

SAG = Objective("sag", "sag_pu", "largest sag", "p.u.", lambda batch: 1 - batch.figures[:, VM_MIN_PU])
"""


@pytest.mark.parametrize("line, off_kw", [(29, 350), (2, 1670)])
def test_load_stays_off_to_keep_the_users_limits_before_any_violation_is_held(ieee33, line, off_kw):
    result = solve(ieee33, outage=[line], shed=True, limits={"vm_min_pu": 0.93}, plan=False)
    assert (result.status, result.best.unsupplied_kw) == ("feasible", pytest.approx(off_kw))
    assert solved(result.apply(ieee33))[1] >= 0.93


def test_a_cap_on_operations_restores_as_much_as_it_allows(ieee33):
    result = solve(ieee33, outage=[2], shed=True, limits={"operations": 2})
    assert (operations(result), result.best.unsupplied_kw) == ("-2 -6 +33", pytest.approx(2180))


def test_a_fault_study_finds_the_restorations_that_take_many_operations():
    net = load_case("oberrhein")
    faults = solve(net, faults=[75, 157, 182, 193], plan_for=net.switch.index[~net.switch.closed], n_jobs=1).faults
    assert faults.within_limits.tolist() == [True, True, True, False] and not faults.unsupplied_kw.any()


def test_load_that_is_off_is_that_of_the_worst_load_case(ieee33):
    cases = pd.DataFrame({"hours": [1, 1], "load": [1.0, 0.2]})
    assert solve(ieee33, outage=[1], scenarios=cases).best.unsupplied_kw == pytest.approx(3715)


def test_a_sweep_counts_no_blackout_as_a_hit(cli, tmp_path):
    arguments = ["case=ieee33", "outage=[1],[5]", "stop.generations=1", "report=false", "hydra.sweep.dir=sweep"]
    out = cli("-m", *arguments)[1]
    assert "0.00 kW with 3,715.0 kW of load UNSUPPLIED" in out and "LOAD STAYS OFF in 1 of 2 jobs" in out
    groups = pd.read_csv(tmp_path / "sweep/groups.csv")
    assert groups.mean_unsupplied_kw.tolist() == pytest.approx([3715, 0]) and groups.hit_rate.tolist() == [0, 1]


def test_a_standby_generator_stays_off():
    net = sketch("0s-s1 1s-s2 2s-S0 2S-3", {1: 1.0, 2: 2.0})
    pp.create_sgen(net, 3, 1.5)
    result = solve(net)
    assert 3 in result.best.unsupplied_buses and "a generator that is off now" in notes(result)


def test_an_operation_that_earns_next_to_nothing_is_not_made():
    net = sketch("0s-s1 1s-s2 2s-S0", {1: 2.0, 2: 1e-6})
    net.line["c_nf_per_km"] = 1e-3
    result = solve(net, algorithm="exhaustive")
    assert result.proven and result.best.operations == 0


def test_a_new_objective_takes_one_new_file(ieee33, tmp_path, monkeypatch, request):
    (tmp_path / "sag.py").write_text(NEW_OBJECTIVE)
    monkeypatch.setattr(objectives, "__path__", [*objectives.__path__, str(tmp_path)])
    objectives.known_objectives.cache_clear()
    request.addfinalizer(objectives.known_objectives.cache_clear)
    result = solve(ieee33, objectives=["sag"], algorithm="exhaustive", plan=False)
    assert result.best.objectives["sag"] == pytest.approx(1 - 0.9413, abs=1e-4) and "sag_pu" in result.history


def test_a_long_table_may_have_hours_in_one_row_only():
    factors = [0.5 + step / 400 for step in range(150)]
    table = pd.DataFrame({"hours": [8760] + [0] * 149, "load": factors})
    long, short = (solve(ring(), scenarios=rows) for rows in (table, table.iloc[[0, -1]]))
    assert long.best.open == short.best.open and long.best.loss_kw == pytest.approx(short.best.loss_kw)


def test_resuming_asks_for_scenarios_that_were_a_data_frame(tmp_path):
    solve(ring(), scenarios=pd.DataFrame({"hours": [1], "load": [0.5]}), checkpoint=tmp_path)
    with pytest.raises(InputError, match="Give them again"):
        solve(ring(), resume=str(tmp_path))
