"""The rules of operation on OpenDSS models, and scripts as people write them."""

from types import SimpleNamespace

import numpy as np
import pytest
from feeders import VILLAGE, check, load_voltages, run
from scripts import check_script
from sketch import notes

from dnr_pymoo import DNRProblem, InputError, read_network, solve
from dnr_pymoo.backends.opendss import switching_file
from dnr_pymoo.kernels.linear_estimate import new_scratch

BASES = "Set VoltageBases"


def with_more(commands, text=VILLAGE):
    return text.replace(BASES, f"{commands}\n{BASES}")


@pytest.mark.parametrize("seed", range(20))
def test_a_generated_script_gives_what_plain_opendss_gives(seed, tmp_path):
    assert check_script(seed, tmp_path, solve, read_network).status == "feasible"


def test_a_switching_file_that_gives_another_state_stops_the_run(model, monkeypatch):
    monkeypatch.setattr(switching_file, "_lines", lambda feeder, opened: ["Open Line.sw1 1"])
    with pytest.raises(InputError, match="supplies other loads, at node school"):
        solve(model(VILLAGE))


def test_a_change_of_mode_does_not_close_a_recloser_that_the_plan_opens(model):
    text = with_more("New Recloser.r monitoredobj=line.sw1 phasetrip=900 groundtrip=900") + "Set mode=daily\n"
    result = solve(model(text))
    assert "sw1" in result.best.open
    assert run(text, result.switching_dss).Losses[0] / 1e3 == pytest.approx(result.best.loss_kw, abs=1e-3)


def test_a_locked_switch_control_locks_its_line(model):
    text = with_more("New SwtControl.t SwitchedObj=Line.tie1 SwitchedTerm=1 normal=open state=open lock=yes")
    assert "tie1" in solve(model(text)).best.open


def test_a_generator_behind_an_open_switch_stays_off(model):
    standby = "New Line.g bus1=school bus2=shed switch=y\nOpen Line.g 1\nNew Generator.g bus1=shed kv=12.47 kw=500"
    assert "g" in solve(model(with_more(standby))).best.open


@pytest.mark.parametrize("reversible", ["no", "yes"])
def test_only_a_reversible_regulator_is_fed_from_its_load_side(model, reversible):
    regulator = (
        "New Transformer.reg buses=[hilltop school] kvs=[12.47 12.47] kvas=[5000 5000] xhl=.01\n"
        f"New RegControl.reg transformer=reg winding=2 vreg=122 band=2 ptratio=60 reversible={reversible} revvreg=122\n"
        "New Load.top bus1=hilltop kv=12.47 kw=500"
    )
    text = with_more(regulator, VILLAGE.replace("bus1=mill2 bus2=school", "bus1=mill2 bus2=hilltop"))
    result = solve(model(text), locked=["tie2"])
    assert ("sw1" in result.best.open) == (reversible == "yes")
    check(text, result)


def test_a_load_on_a_phase_that_its_spur_lacks_is_unsupplied(model):
    result = solve(model(with_more("New Load.lost bus1=farm.3 phases=1 kv=7.2 kw=2")))
    assert result.best.unsupplied_kw == pytest.approx(2) and "has no supply as found" in notes(result)


def test_a_rating_in_a_comment_is_none_and_one_that_is_copied_counts(model):
    unrated = VILLAGE.replace(" normamps=300", " ! normamps=30")
    assert solve(model(unrated)).status == "feasible"
    copied = VILLAGE.replace("bus2=church linecode=main", "bus2=church linecode=thin").replace(
        "New Line.north", "New Linecode.weak like=main normamps=5\nNew Linecode.thin like=weak\nNew Line.north"
    )
    assert solve(model(copied.replace("like=main normamps=5", "like=main\nLinecode.weak.normamps=5"))).best.violations


def test_a_voltage_is_measured_against_the_neutral(model):
    text = """Clear
        New Circuit.lv basekv=0.4 bus1=s
        New Linecode.four nphases=4 units=km rmatrix=[.3|0 .3|0 0 .3|0 0 0 .3] xmatrix=[.1|0 .1|0 0 .1|0 0 0 .1]
        New Line.a bus1=s.1.2.3.0 bus2=a.1.2.3.4 phases=4 switch=y linecode=four length=.2 units=km
        New Line.tie bus1=s.1.2.3.0 bus2=a.1.2.3.4 phases=4 switch=y linecode=four length=.3 units=km
        Open Line.tie 1
        New Load.a bus1=a.1.4 phases=1 kv=0.23 kw=20
        Set VoltageBases=[0.4]
        CalcVoltageBases
        Solve"""
    result = solve(model(text))
    circuit = run(text)
    circuit.SetActiveBus("a")
    volts = np.array(circuit.ActiveBus.Voltages).view(complex)
    assert result.initial.vm_min_pu == pytest.approx(abs(volts[0] - volts[3]) / (400 / 3**0.5), abs=1e-3)
    assert result.initial.vm_min_pu < min(load_voltages(circuit)) / (400 / 3**0.5) - 0.01


def test_a_regulator_that_is_idle_as_found_forgets_that_it_has_reversed(model):
    regulator = (
        "New Transformer.reg buses=[school gate] kvs=[12.47 12.47] kvas=[5000 5000] xhl=.01 %noloadloss=0 ppm=0\n"
        "New RegControl.reg transformer=reg winding=2 vreg=122 band=2 ptratio=60 reversible=yes revvreg=117\n"
        "New Line.sw3 bus1=gate bus2=yard switch=y\nOpen Line.sw3 1\nNew Load.yard bus1=yard kv=12.47 kw=400\n"
        "New Line.sw4 bus1=church bus2=yard switch=y"
    )
    text = with_more(regulator, VILLAGE.replace("bus1=church bus2=school", "bus1=church bus2=gate"))
    problem = DNRProblem(model(text), "opendss", cache_mb=0)
    keys = np.random.default_rng(0).random((30, problem.n_var))
    forwards, backwards = (problem.evaluate(rows, return_values_of=["F"]) for rows in (keys, keys[::-1]))
    assert forwards == pytest.approx(backwards[::-1], rel=1e-7)


def test_the_zone_of_a_line_goes_on_at_the_end_that_has_no_switch(model):
    text = with_more("New SwtControl.h SwitchedObj=Line.hill SwitchedTerm=1")
    result = solve(model(text), outage=["hill"], planned=True)
    assert {"hill", "tie1", "sw2"} <= set(result.best.open) and "school" in result.best.unsupplied_buses


def test_a_fuse_on_a_plain_line_bounds_the_zone_and_blows(model):
    spur = (
        "New Line.spur bus1=mill bus2=x linecode=main\nNew Line.end bus1=x bus2=y linecode=main\n"
        "New Load.y bus1=y kv=12.47 kw=20\nNew Fuse.f monitoredobj=line.spur ratedcurrent=40"
    )
    result = solve(model(with_more(spur)), outage=["end"])
    assert (result.tripped, result.best.unsupplied_kw) == (["spur"], 20)


@pytest.mark.parametrize("kind", ["model=1", "model=3 vpu=1.0 maxkvar=400 minkvar=-400", "model=7"])
def test_a_generator_that_is_cut_off_stops(model, kind):
    text = with_more(f"New Generator.g bus1=school kv=12.47 kw=850 {kind}")
    for line in ("sw1", "hill"):
        result = solve(model(text), outage=[line])
        assert result.status == "feasible" and all(step.loss_kw is not None for step in result.steps)
    assert min(load_voltages(run(text, result.switching_dss))) < 1


def test_the_estimate_has_room_for_a_group_that_only_a_regulator_touches():
    links, one_way = (np.array([pair], [("start", int), ("end", int)]) for pair in ((0, 1), (7, 1)))
    cuts = SimpleNamespace(links=links, one_way=one_way, needed=np.array([1]), first=np.zeros(2))
    assert len(new_scratch(cuts, 3).leader) == 8


def test_an_interruption_cuts_off_the_plan_of_a_large_feeder(model, monkeypatch):
    monkeypatch.setattr("dnr_pymoo.backends.opendss.reference._SLOW", 0)
    result = solve(model(VILLAGE), plan_for=solve(model(VILLAGE)).best.open, interrupted=lambda: True)
    assert result.best.operations and not result.steps and "NO SWITCHING ORDER" in " ".join(result.notes)
    check(VILLAGE, result)
