"""Unbalanced feeders, against enumeration in plain OpenDSS."""

import json
import re

import numpy as np
import pytest
from feeders import HEAD, TAIL, VILLAGE, check, enumerated, load_voltages, plain_opendss, random_feeder, run

from dnr_pymoo import DNRProblem, InputError, solve
from dnr_pymoo.backends.opendss import estimate_model
from dnr_pymoo.backends.opendss.estimate import LIMITS
from dnr_pymoo.common.figures import OVERLOAD, UNDERVOLTAGE


def notes(result):
    return " ".join(result.notes)


def operations(result):
    return [f"{step.action} {step.index}" for step in result.steps]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("in_rounds", [False, True])
def test_the_answer_equals_enumeration_also_under_a_binding_limit(model, monkeypatch, seed, in_rounds):
    if in_rounds:  # as on a large feeder
        monkeypatch.setattr(estimate_model, "_ROUND", 0)
        monkeypatch.setattr(estimate_model, "_ROUNDS_FOR_A_PROOF", 0)
        monkeypatch.setattr(estimate_model, "_MOST_LISTED", 0)
    states = enumerated(text := random_feeder(seed))
    binding = (min(states)[1] + max(state[1] for state in states)) / 2 - 1e-6
    for vm_min_pu in (0.5, binding):
        result = solve(model(text), limits={"vm_min_pu": vm_min_pu, "vm_max_pu": 1.2})
        assert result.best.loss_kw == pytest.approx(
            min(state for state in states if state[1] >= vm_min_pu)[0], abs=5e-3
        )
        assert (result.status, result.proven) == ("feasible", not in_rounds)
        check(text, result)


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_is_exact_where_its_assumptions_hold(model, seed):
    """Fixed currents, and no controls. It also knows which configurations lose a phase."""
    with_loads = re.sub("New (Reg|Cap)Control.*", "", random_feeder(seed))

    def as_current(load):
        current = f"amps={int(load[4]) / 8} angle={275 - 120 * int(load[3])}"
        return (
            f"New Isource.{load[1]} bus1={load[2]}.{load[3]} phases=1 {current}\n{load[0].partition(' kw=')[0]} kw=1e-6"
        )

    text = re.sub(r"New Load.(\w+) bus1=(\w+).(\d) .* kw=(\d+)", as_current, with_loads)
    problem = DNRProblem(model(text))
    keys = np.random.default_rng(seed).random((40, problem.n_var))
    true = np.array([(plain_opendss(text, opened) or [np.inf])[0] for opened in problem.decode(keys)])
    estimated = problem.evaluate(keys, return_values_of=["F"])[:, 0]
    supplied = np.array([plain_opendss(with_loads, opened) is not None for opened in problem.decode(keys)])
    assert np.array_equal(estimated < 1e9, supplied) and supplied.any()
    assert estimated[supplied] == pytest.approx(true[supplied], rel=1e-3)

    # So are the voltages and currents that it follows once they are beyond a limit.
    tight = {"vm_min_pu": 1.09, "loading_percent": 1}
    problem = DNRProblem(model(text.replace("units=km rmatrix", "normamps=100 units=km rmatrix")), limits=tight)
    estimate, graph = problem.model.estimate, problem.question.graph
    assert {figure for figure, _ in estimate.watched} == {UNDERVOLTAGE, OVERLOAD}
    for edges in problem.codification.decode(keys[supplied][:5]):
        worst = estimate.reference.readings(graph.open_elements(edges), graph.wiring).worst
        values = np.array([worst[LIMITS[figure]][at] for figure, at in estimate.watched])
        is_live = ~np.isnan(values)
        assert estimate._values(edges[None])[0][0, 1:][is_live] == pytest.approx(values[is_live], rel=5e-3, abs=0.01)


def test_no_figure_depends_on_what_was_solved_before(model):
    text = random_feeder(1).replace("band=2", "band=2 reversible=yes revvreg=119 revband=2 revthreshold=10")
    problem = DNRProblem(model(text), "opendss", cache_mb=0)
    keys = np.random.default_rng(0).random((30, problem.n_var))
    forwards, backwards = (problem.evaluate(rows, return_values_of=["F"]) for rows in (keys, keys[::-1]))
    assert forwards == pytest.approx(backwards[::-1], rel=1e-7)


def test_a_three_phase_load_is_never_left_behind_a_one_phase_tie(model):
    text = VILLAGE.replace("bus1=church bus2=school switch", "bus1=church.1 bus2=school.1 phases=1 switch")
    assert "tie1" in solve(model(text)).best.open
    with pytest.raises(InputError, match="leaves bus school, farm without a phase"):
        solve(model(text), plan_for=["sw1", "tie2"])
    result = solve(model(text), outage=["sw1"])
    assert operations(result) == ["open sw1", "open sw2", "close tie2"] and result.best.unsupplied_kw == 900
    assert sorted(load_voltages(run(text, result.switching_dss)))[0] < 1
    check(text, result)


def test_an_outage_is_isolated_at_the_switches_around_it(model):
    result = solve(model(VILLAGE), outage=["hill"])
    assert operations(result) == ["open sw1", "open sw2", "close tie2"] and "school" in result.best.unsupplied_buses
    check(VILLAGE, result)
    result = solve(model(VILLAGE), outage=["Line.HILL"], isolation="line")
    assert operations(result)[0] == "open hill" and result.best.unsupplied_kw == 0
    check(VILLAGE, result)
    result = solve(model(VILLAGE), outage=["north"])
    assert result.lost_sources == ["sub"] and result.best.unsupplied_kw == 2550
    result = solve(model(VILLAGE), outage=["sw1"], limits={"vm_min_pu": 1.05})
    assert result.status == "infeasible" and "shed=true" in " ".join(result.notes)


def test_switches_on_single_phases_side_by_side_are_one_tie(model):
    ties = "".join(f"New Line.t{n} bus1=church.{n} bus2=school.{n} phases=1 switch=y enabled=n\n" for n in "123")
    text = re.sub("New Line.tie1.*\n", ties, VILLAGE).replace("Open Line.tie1 1\n", "")
    result = solve(model(text), locked=["tie2"])
    assert operations(result) == ["close t1", "close t2", "close t3", "open sw1"]
    assert run(text, result.switching_dss).Losses[0] / 1e3 == pytest.approx(result.best.loss_kw)


def test_a_tie_with_a_dead_section_closes_at_both_ends_when_its_transfer_is_due(model):
    tie = "New Line.tie1 bus1=church bus2=x switch=y\nNew Line.gap bus1=x bus2=y linecode=main length=.1\n"
    text = re.sub("New Line.tie1.*\n", f"{tie}New Line.end bus1=y bus2=school switch=y enabled=n\n", VILLAGE)
    result = solve(model(text), locked=["tie2"])
    assert sorted(operations(result)) == ["close end", "close tie1", "open sw1"]
    assert [(step.purpose, step.meshed) for step in result.steps] == [
        ("transfer", meshed) for meshed in (False, True, False)
    ]


@pytest.mark.parametrize("nodes, reason", [(".2.3.1", "more than 15°"), (".1.3.2", "crosses two phases")])
def test_a_tie_between_unlike_phases_stays_open(model, nodes, reason):
    result = solve(model(VILLAGE.replace("bus2=school switch", f"bus2=school{nodes} switch")))
    assert "tie1" in result.best.open and reason in notes(result)


def test_a_stated_rating_is_a_limit_and_the_default_is_not(model):
    heavy = VILLAGE.replace("kw=1200", "kw=9000").replace("length=4", "length=.1")
    assert solve(model(heavy.replace(" normamps=300", ""))).status == "feasible"
    broken = solve(model(heavy.replace("normamps=300", "normamps=400"))).best.violations
    assert [(violation.limit, violation.element, violation.index) for violation in broken] == [
        ("loading_percent", "line", "north")
    ]


def test_neutrals_and_buses_without_a_base_do_not_spoil_the_voltages(model):
    more = """New Transformer.t buses=[church lv.1.2.3.4] conns=[delta wye] kvs=[12.47 .208] kvas=[100 100]
New Reactor.earth bus1=lv.4 phases=1 r=5 x=0
New Load.lv bus1=lv.1.4 phases=1 kv=.12 kw=10
Set VoltageBases"""
    unchecked = solve(model(text := VILLAGE.replace("Set VoltageBases", more)))
    assert unchecked.best.vm_min_pu > 0.95 and "add 0.208 to Set VoltageBases" in notes(unchecked)
    for script in (text.replace("=[12.47]", "=[12.47 .208]"), re.sub(".*VoltageBases.*", "", text)):
        assert 0.95 < solve(model(script)).buses.best_min_pu["lv"] < 1.05


def test_a_collapsed_voltage_is_a_violation_and_no_missing_base(model):
    text = VILLAGE.replace("linecode=spur length=2", "linecode=spur length=250")
    assert solve(model(text), movable=[]).initial.vm_min_pu < 0.5


def test_a_state_that_blows_a_fuse_is_no_answer(model):
    fuse = "New Fuse.f monitoredobj=line.south ratedcurrent=22\nSet VoltageBases"
    result = solve(model(VILLAGE.replace("Set VoltageBases", fuse)))
    assert "tie1" in result.best.open and "protection of line.south trips" in notes(result)


def test_controls_can_be_held(model):
    text = random_feeder(1)
    held, acting = (solve(model(text), controls=controls) for controls in (False, "auto"))
    assert held.initial.loss_kw == pytest.approx(acting.initial.loss_kw)
    moves = [f"{step.action} line.{step.index} 1" for step in held.steps]
    circuit = run(text, "set tolerance=1e-9 maxiterations=99", "solve", "set controlmode=off", *moves, "solve")
    assert moves and circuit.Losses[0] / 1e3 == pytest.approx(held.best.loss_kw)


@pytest.mark.parametrize(
    "settings",
    [
        {"islands": 2, "backend": "loky"},
        {"islands": 2},
        {"algorithm": "exhaustive"},
        {"algorithm": "de", "local_search": False, "stop": {"generations": 5}},
        {"engine": "opendss", "stop": {"generations": 2}},
        {"algorithm": "nsga2", "objectives": ["loss", "operations"], "stop": {"generations": 2}},
        {"objectives": ["voltage"], "stop": {"generations": 2}, "movable": ["tie1", "sw1"]},
        {"objectives": ["balance"], "stop": {"generations": 2}, "movable": ["tie1", "sw1"]},
        {"limits": {"operations": 2}},
        {"operation_cost_kw": 2},
        {"plan_for": ["SW1", "tie2"]},
    ],
    ids=str,
)
def test_the_other_settings_work(model, settings):
    assert solve(model(VILLAGE), **settings).best.open == ["sw1", "tie2"]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"prove": 1}, "prove is not available"),
        ({"engine": "sweep"}, "balanced"),
        ({"locked": ["tie3"]}, "no line 'tie3'. Did you mean"),
        ({"movable": ["hill"]}, "is no switch"),
    ],
)
def test_the_rest_is_refused_with_the_reason(model, settings, message):
    with pytest.raises(InputError, match=message):
        solve(model(VILLAGE), **settings)


def test_a_run_is_written_and_resumed_with_names_that_look_like_numbers(cli, tmp_path):
    (tmp_path / "Master.dss").write_text(VILLAGE.replace("tie2", "8_10").replace("sw2", "810"))
    assert cli("network=Master.dss", "locked=[8_10]", "stop.generations=1", "hydra.run.dir=out")[0] == 0
    assert cli("resume=out", "stop.generations=3", "report=false", "hydra.run.dir=again")[0] == 0
    result = json.loads((tmp_path / "again/result.json").read_text())
    assert (result["config"]["locked"], result["best"]["open"]) == (["8_10"], ["8_10", "sw1"])
    assert result["search"]["generations"] == 3 and not (tmp_path / "out/network.json").exists()
    assert "Close Line.tie1 1" in (tmp_path / "out/switching.dss").read_text()
    assert "phase by phase" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    (tmp_path / "Master.dss").write_text(HEAD + VILLAGE.replace("tie2", "8_10").replace("kw=900", "kw=901") + TAIL)
    assert "another network" in cli("resume=out", "hydra.run.dir=third")[2]
