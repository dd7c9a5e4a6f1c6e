"""Load that stays off after an outage, and the study of every fault."""

import pandas as pd
import pytest
from grids import configured, solved
from plan_checker import check_plan, least_unsupplied_kw
from sketch import notes, ring, sketch
from switchgear import mixed_grid

from dnr_pymoo import InputError, load_case, solve

WIDE = {"vm_min_pu": 0.1, "vm_max_pu": 2, "loading_percent": 1e5}
QUICK = {"stop": {"generations": 3}}


def test_shedding_says_who_stays_off_and_why(ieee33):
    result = solve(ieee33, outage=[2], shed=True)
    check_plan(ieee33, result.to_dict(), outage=[2])
    assert (result.status, result.proven, result.best.unsupplied_kw) == ("feasible", False, pytest.approx(1280))
    assert f"stays off, at bus {result.best.unsupplied_buses[0]}" in notes(result)
    assert "would cause a voltage of 0.8" in notes(result) and all(step.within_limits for step in result.steps)


def test_nothing_is_shed_where_everyone_can_be_supplied(ieee33):
    assert solve(ieee33, outage=[5], shed=True).best == solve(ieee33, outage=[5]).best
    assert "changes nothing without an outage" in notes(solve(ieee33, shed=True, **QUICK))


def test_a_zone_without_a_switch_inside_stays_off_whole():
    net = sketch("0s-s1 1s-s2 2-3 3s-s4 4s-S0", {1: 0.1, 2: 2.0, 3: 1.0, 4: 3.0})
    best = solve(net, outage=[0], shed=True).best
    assert (best.unsupplied_buses, best.violations) == ([1, 2, 3], [])


@pytest.mark.parametrize("seed", range(6))
def test_shedding_keeps_the_rules_of_operation(seed):
    net, settings = mixed_grid(seed)
    settings["outage"] = settings.get("outage") or [int(net.line.index[seed % 3])]
    net.line["max_i_ka"] *= 0.3
    result = solve(net, shed=True, **settings, **QUICK)
    check_plan(net, result.to_dict(), **{key: value for key, value in settings.items() if key != "switchable"})


def replayed(result, row):
    """A row of the study, as the plan checker wants it."""
    steps = [
        {"action": action, "index": int(index), "purpose": purpose}
        for purpose, text in (("isolate", row.isolate), ("resupply", row.restore))
        for action, index in (operation.split() for operation in text.split(", ") if operation)
    ]
    isolated = set(result.initial.open) | {step["index"] for step in steps if step["purpose"] == "isolate"}
    isolated |= {row.line} if result.element == "line" else set()
    final = isolated ^ {step["index"] for step in steps if step["purpose"] != "isolate"}
    return {
        "element": result.element,
        "steps": steps,
        "initial": {"open": sorted(isolated), "unsupplied_kw": row.interrupted_kw},
        "best": {"open": sorted(final), "unsupplied_kw": row.unsupplied_kw, "operations": row.operations},
    }


def test_every_fault_is_isolated_and_restored_as_far_as_the_switches_allow():
    net = load_case("oberrhein")
    lines = net.line.index[::24].tolist()
    result = solve(net, faults=lines, limits=WIDE, plan_for=net.switch.index[~net.switch.closed])
    assert result.faults.line.tolist() == lines and result.faults.within_limits.all()
    for row in result.faults.itertuples():
        check_plan(net, replayed(result, row), outage=[row.line], figures=False)
        assert row.unsupplied_kw == pytest.approx(least_unsupplied_kw(net, outage=[row.line]), abs=1e-3)
        assert row.operations <= 2


def test_a_fault_is_restored_by_the_fewest_operations_that_keep_the_limits(ieee33):
    faults = solve(ieee33, faults=[1, 2, 4, 5, 17, 25], shed=True, plan_for=range(33, 38)).faults.set_index("line")
    assert faults.within_limits.all() and faults.unsupplied_kw[1] == pytest.approx(3715)
    assert 1280 - 1e-6 <= faults.unsupplied_kw[2] < faults.interrupted_kw[2] == pytest.approx(3255)
    for line in (4, 25):
        least = solve(ieee33, outage=[line], objectives=["operations"], algorithm="exhaustive", plan=False).best
        assert faults.operations[line] == least.operations
    state = configured(ieee33, "line", {17, 33, 34, 35, 37})
    assert (faults.restore[17], faults.loss_kw[17]) == ("close 36", pytest.approx(solved(state)[0]))


def test_a_fault_without_a_solution_does_not_end_the_study(cli, tmp_path):
    assert cli("+case=ieee33", "faults=[2,17]", "plan_for=[33,34,35,36,37]", "hydra.run.dir=out")[0] == 0
    faults = pd.read_csv(tmp_path / "out/faults.csv").set_index("line")
    assert len(faults) == 2 and not faults.within_limits[2] and faults.within_limits[17]
    assert faults.violation[2] in ("vm_min_pu", "convergence")
    assert "the worst first" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_interrupted_study_says_what_it_lacks():
    result = solve(ring(), faults="all", interrupted=lambda: True)
    assert result.faults.empty and "interrupted, and lacks line 0" in notes(result)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"faults": [99]}, "faults"),
        ({"faults": "all", "outage": [1]}, "cannot go with outage"),
        ({"shed": True, "plan_for": [9]}, "plan_for"),
        ({"operation_cost_kw": 1, "objectives": ["voltage"]}, "operation_cost_kw"),
    ],
)
def test_settings_that_do_not_combine_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(ring(), **settings)
