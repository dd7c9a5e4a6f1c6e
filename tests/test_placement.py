"""Siting and sizing, against plain pandapower. The oracle holds single devices against every site."""

import json

import pandapower as pp
import pandas as pd
import pytest
from feeders import VILLAGE
from grids import solved
from sketch import notes

from dnr_pymoo import InputError, solve

HOSTING = {"generators": 1, "buses": [18], "max_kw": 8000}


def test_three_generators_reach_the_best_known_loss_and_are_in_the_files(cli, tmp_path):
    code, out, _ = cli("case=ieee33", "place.generators=3", "place.max_kw=3000", "hydra.run.dir=out")
    best = json.loads((tmp_path / "out/result.json").read_text())["best"]
    net = pp.from_json(str(tmp_path / "out/network.json"))
    assert code == 0 and solved(net)[0] == pytest.approx(best["loss_kw"]) and best["loss_kw"] < 50.72
    assert [device["bus"] for device in best["placed"]] == net.sgen.bus.tolist()
    assert [device["p_kw"] for device in best["placed"]] == pytest.approx(1e3 * net.sgen.p_mw.to_numpy())
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "generator to place" in page and "does not assume the placed devices" in page and "3 generators" in out


def test_the_hosting_capacity_keeps_the_limits_on_and_off(ieee33):
    result = solve(ieee33, objectives=["hosting"], place=HOSTING, limits={"vm_max_pu": 1.05})
    assert result.best.objectives["hosting"] >= 4050
    net = result.apply(ieee33)
    assert solved(net)[2] <= 1.05 + 1e-9
    net.sgen["in_service"] = False
    assert solved(net)[1] >= 0.9
    pp.create_sgen(ieee33, 18, result.initial.objectives["hosting"] / 1e3)
    assert 1.05 - 1e-4 < solved(ieee33)[2] <= 1.05 + 1e-9


def test_the_plan_assumes_the_devices_only_if_the_answer_needs_them(ieee33):
    place = {"capacitors": 2, "max_kvar": 1200, "step_kvar": 300}
    result = solve(ieee33, place=place, limits={"vm_min_pu": 0.955}, stop={"generations": 2})
    assert result.status == "feasible" and "plan assumes the placed devices" in notes(result)
    assert result.steps[-1].loss_kw == pytest.approx(solved(result.apply(ieee33))[0])
    assert all(device.q_kvar % 300 == 0 and device.p_kw == 0 for device in result.best.placed)


def test_a_generator_that_the_present_state_cannot_take_is_connected_last(cli, tmp_path):
    place = "place.generators=1", "place.max_kw=4000", "place.power_factor=0.85"
    assert cli("case=ieee33", *place, "limits.vm_min_pu=0.95", "limits.vm_max_pu=1.02", "hydra.run.dir=out")[0] == 0
    steps = pd.read_csv(tmp_path / "out/switching.csv")
    assert steps.by_hand_before.isna().all() and steps.by_hand_after.iloc[-1].startswith("connect the generator")
    assert not steps.within_limits.iloc[-1]


def test_a_size_that_is_meant_as_no_cap_costs_no_precision(ieee33):
    settings = {"objectives": ["hosting"], "limits": {"vm_max_pu": 1.05}, "movable": [], "stop": {"generations": 1}}
    result = solve(ieee33, place=HOSTING | {"max_kw": 1e9}, **settings)
    assert 1.05 - 1e-4 < solved(result.apply(ieee33))[2] <= 1.05 + 1e-9 and "is reached" not in notes(result)
    assert "is reached" in notes(solve(ieee33, place=HOSTING | {"max_kw": 100}, **settings))


def test_a_continuous_front_stalls(ieee33):
    settings = {"objectives": ["hosting", "loss"], "algorithm": "nsga2", "movable": [], "plan": False}
    result = solve(ieee33, place=HOSTING, stop={"generations": 100, "stall": 8}, **settings)
    assert result.search.stop_reason == "stall"


def test_a_total_holds_and_devices_follow_no_factor(ieee33):
    cases = pd.DataFrame({"hours": [1, 3], "load": [1.0, 0.5], "sgen": [0.0, 0.0]})
    place = {"generators": 3, "total_kw": 900, "power_factor": 0.8}
    result = solve(ieee33, place=place, scenarios=cases, stop={"generations": 1}, plan=False)
    assert 899 < sum(device.p_kw for device in result.best.placed) <= 900
    assert all(device.q_kvar == pytest.approx(0.75 * device.p_kw) for device in result.best.placed)
    net, energy_kwh = result.apply(ieee33), 0
    for case in cases.itertuples():
        net.load["scaling"] = case.load
        energy_kwh += case.hours * solved(net)[0]
    assert result.best.energy_kwh == pytest.approx(energy_kwh)


def test_each_point_of_a_front_has_its_own_devices(ieee33):
    settings = {"objectives": ["loss", "hosting"], "algorithm": {"name": "nsga2", "pop_size": 10}}
    result = solve(ieee33, place=HOSTING, stop={"generations": 1}, plan=False, **settings)
    assert len(result.front) > 1
    for state in (result.front[0], result.front[-1]):
        assert solved(result.apply(ieee33, state))[0] == pytest.approx(state.loss_kw)
        assert state.objectives["hosting"] == pytest.approx(sum(device.p_kw for device in state.placed))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"place.generators": -1}, "place.generators is -1"),
        ({"place.max_kw": 0}, "place.max_kw is 0"),
        ({"place.max_kw": None}, "needs a size"),
        ({"place.generators": 33}, "33 devices, one to a bus, but 32"),
        ({"place.buses": [1]}, "bus 1 is a source's"),
        ({"place.capacitors": 1, "place.max_kvar": 100, "place.step_kvar": 150}, "must be at most place.max_kvar"),
        ({"prove": 5}, "cannot go with prove"),
        ({"algorithm": "exhaustive"}, "cannot go with place"),
        ({"place.generators": 0, "objectives": ["hosting"]}, "needs generators"),
    ],
)
def test_what_makes_no_sense_is_refused(ieee33, settings, message):
    with pytest.raises(InputError, match=message):
        solve(ieee33, **{"place.generators": 1, "place.max_kw": 500} | settings)


def test_an_opendss_model_is_refused(model):
    with pytest.raises(InputError, match="not available for an OpenDSS model"):
        solve(model(VILLAGE), place={"generators": 1, "max_kw": 500})
