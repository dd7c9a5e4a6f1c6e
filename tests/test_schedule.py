"""Schedules, against plain pandapower. The oracle holds small ones against dynamic programming over all states."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from feeders import VILLAGE
from grids import configured, is_radial, solved
from oracle.check import check_draw
from oracle.check_schedule import least_cost
from sketch import notes, sketch

from dnr_pymoo import InputError, solve
from dnr_pymoo.studies.schedule import paths, schedule

RING = "0s-1 1s-2 2s-3 3-S0"
TO_AND_FRO = pd.DataFrame(
    {"name": ["east", "west", "=east"], "hours": 2.0, "load.0": [0.1, 2.0, 0.1], "load.2": [2.0, 0.1, 2.0]}
)


def ring(lines=RING):
    return sketch(lines, {1: 1.0, 2: 1.0, 3: 1.0})


def at_row(net, opened, row):
    state = configured(net, "switch", opened)
    state.load["scaling"] = [row.get(f"load.{index}", 1.0) for index in state.load.index]
    state.sgen["scaling"] = row.get("sgen", 1.0)
    return solved(state)


def test_two_configurations_keep_the_limits_where_none_does_alone(cli, tmp_path):
    net = ring()
    net.line["max_i_ka"] = 0.15
    pp.to_json(net, tmp_path / "ring.json")
    TO_AND_FRO.to_csv(tmp_path / "day.csv", index=False)
    command = "network=ring.json", "scenarios=day.csv", "hydra.run.dir=out"
    assert cli(*command, "schedule.changes=1")[0] == 3
    code, out, _ = cli(*command, "schedule.changes=2")
    result = json.loads((tmp_path / "out/result.json").read_text())
    found = result["schedule"]
    assert code == 0 and "No single configuration" in out and found["fixed_energy_kwh"] is None and result["proven"]
    for period, (_, row) in zip(found["periods"], TO_AND_FRO.iterrows(), strict=True):
        loss_kw, _, _, loading = at_row(net, period["open"], row)
        assert period["energy_kwh"] == pytest.approx(2 * loss_kw) and loading <= 100
        assert period["steps"][-1]["loss_kw"] == pytest.approx(loss_kw)
    table = pd.read_csv(tmp_path / "out/schedule.csv")
    assert table["first"].tolist() == [0, 1, 2] and table.name[2] == "'=east" and table.steps[1] == "close 2, open 1"
    assert cli(*command)[0] == 3 and not (tmp_path / "out/schedule.csv").exists()


def test_it_says_when_it_is_worth_little(cli, tmp_path):
    pp.to_json(ring(), tmp_path / "ring.json")
    pd.DataFrame({"hours": [1, 1000], "load.0": [0.1, 2], "load.2": [2, 0.1]}).to_csv(tmp_path / "day.csv", index=False)
    assert "WORTH LITTLE" in cli("network=ring.json", "scenarios=day.csv", "schedule.changes=5", "report=false")[1]


@pytest.mark.parametrize("repeats", [1, 40])
def test_a_tie_that_was_dead_opens_again_at_one_end_and_not_at_its_disconnector(repeats):
    net = ring("0s-1 1-2 2s-3 3S-D0")
    table = pd.DataFrame({"hours": 1.0, "load.2": [3, 0, 3], "sgen": [0, 1, 0]}).iloc[np.repeat([0, 1, 2], repeats)]
    net.line.loc[3, "c_nf_per_km"] = 3000
    pp.create_sgen(net, 3, 2.0)
    result = solve(net, scenarios=table, schedule={"changes": 2}, limits={"loading_percent": 500})
    orders = [[(step.action, step.index) for step in period.steps] for period in result.schedule.periods]
    assert orders == [
        [("close", 3), ("close", 2), ("open", 1)],
        [("close", 1), ("open", 2)],
        [("close", 2), ("open", 1)],
    ]
    for period in result.schedule.periods:
        assert period.energy_kwh == pytest.approx(period.hours * at_row(net, period.open, table.iloc[period.first])[0])
    assert result.schedule.operations == 7 and not result.proven and "only roughly" not in notes(result)


def long_table(size):
    random = np.random.default_rng(0)
    swing = np.sin(np.arange(size) * 14 / size)
    noise = random.uniform(0.9, 1.1, (2, size))
    return pd.DataFrame({"hours": 1.0, "load.0": (1 + 0.9 * swing) * noise[0], "load.2": (1 - 0.9 * swing) * noise[1]})


def by_row(net, table):
    """The states of a ring, and their loss and highest loading by row and state. One net has a ring for each row."""
    rings = " ".join(f"0s-{n + 1} {n + 1}s-{n + 2} {n + 2}s-{n + 3} {n + 3}-s0" for n in range(0, 3 * len(table), 3))
    loads = np.column_stack([table["load.0"], np.ones(len(table)), table["load.2"]]).ravel()
    many = sketch(rings, dict(enumerate(loads, 1)))
    for column in ("length_km", "max_i_ka"):
        many.line[column] = np.tile(net.line[column], len(table))
    figures = []
    for opened in range(4):
        many.switch["closed"] = many.switch.index % 4 != opened
        pp.runpp(many, numba=False)
        lines = many.res_line.groupby(many.line.index // 4)
        figures.append([1e3 * lines.pl_mw.sum(), lines.loading_percent.max()])
    return np.eye(4, dtype=bool), *np.transpose(figures, (1, 2, 0))


@pytest.mark.parametrize("terms", [{"changes": 2}, {"operation_cost_kwh": 3, "operations": 8}])
def test_a_long_series_keeps_the_limits_at_a_step_that_no_cluster_shows(terms):
    net, table = ring(), long_table(240)
    # Line 0 can carry its first bus alone in all rows but one, where only the open point at the source will do.
    net.line["max_i_ka"] = [0.1, 1, 1, 1]
    alone = by_row(net, table)[2][:, 1]
    net.line.loc[0, "max_i_ka"] *= np.sort(alone)[-2:].mean() / 100
    # And that state overloads line 3 in another row, so it is not the best single one.
    net.line.loc[3, "max_i_ka"] = 0.22
    table.loc[75, "load.2"] = 3.0
    states, loss_kw, loading = by_row(net, table)
    least = least_cost(np.where(loading <= 100, loss_kw, np.inf), states, states[3], terms)
    result = solve(net, scenarios=table, schedule=terms)
    found = result.schedule
    assert found.energy_kwh + terms.get("operation_cost_kwh", 0) * found.operations == pytest.approx(least)
    assert (
        found.within_limits
        and not result.proven
        and result.series.best_loss_kw.sum() == pytest.approx(found.energy_kwh)
    )


def test_a_cap_too_large_to_count_up_to_is_still_kept(monkeypatch):
    monkeypatch.setattr(paths, "_MOST_LABELS", 10)
    result = solve(ring(), scenarios=long_table(40), schedule={"operations": 6}, plan=False)
    assert result.schedule.operations <= 6 and result.schedule.gain_kwh > 0 and not result.proven


@pytest.mark.parametrize("seed", range(12))
def test_the_search_alone_finds_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(schedule, "_VISITS_IN_PASSING", 0)
    check_draw(1000 + seed, solve, "schedule")


def test_what_the_sweep_does_not_model_is_scheduled_by_pandapower():
    net = ring()
    pp.create_svc(net, 2, 1000, -1000, 1.0, 140, controllable=False)
    result = solve(net, scenarios=TO_AND_FRO, schedule={"changes": 2}, stop={"generations": 0})
    least_kw = [min(at_row(net, [opened], row)[0] for opened in range(4)) for _, row in TO_AND_FRO.iterrows()]
    assert result.schedule.energy_kwh == pytest.approx(2 * sum(least_kw)) and len(result.schedule.periods) == 3
    assert not result.proven and "pandapower chose the schedule" in notes(result)


def test_an_interruption_gives_the_best_so_far(ieee33):
    seen = []
    cases = pd.DataFrame({"hours": 1.0, "load": [0.5, 0.7], "load.18": [1, 8]})
    result = solve(
        ieee33, scenarios=cases, schedule={"changes": 1}, progress=seen.append, interrupted=lambda: bool(seen)
    )
    assert result.search.stop_reason == "interrupted" and result.schedule.energy_kwh < result.initial.energy_kwh
    assert all(period.steps and is_radial(result.apply(ieee33, period)) for period in result.schedule.periods)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": None}, "schedule needs scenarios"),
        ({"schedule.operation_cost_kwh": -1}, "schedule.operation_cost_kwh is -1"),
        ({"schedule.operations": -2}, "schedule.operations is -2"),
        ({"schedule.changes": 1.5}, "schedule.changes is 1.5"),
        ({"limits.operations": 2}, "Use schedule.operations"),
        ({"objectives": ["voltage"]}, "minimises the energy"),
        ({"outage": [1]}, "cannot go with outage"),
    ],
)
def test_what_makes_no_sense_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(ring(), **{"scenarios": TO_AND_FRO, "schedule.changes": 1} | settings)


def test_a_resumed_run_may_have_other_terms(tmp_path):
    TO_AND_FRO.to_csv(tmp_path / "day.csv", index=False)
    solve(ring(), scenarios=tmp_path / "day.csv", schedule={"changes": 1}, checkpoint=tmp_path)
    assert len(solve(ring(), resume=tmp_path, schedule={"changes": 2}).schedule.periods) == 3


def test_an_opendss_model_is_refused(model):
    with pytest.raises(InputError, match="schedule is not available"):
        solve(model(VILLAGE), scenarios=pd.DataFrame({"hours": [1]}), schedule={"changes": 1})
