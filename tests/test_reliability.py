"""Interruptions, against figures worked out by hand. `oracle/interruptions.py` replays generated grids."""

import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from sketch import notes, sketch, transformer

from dnr_pymoo import InputError, read_network, solve

MANUAL = (Path(__file__).parent.parent / "docs/reliability.md").read_text(encoding="utf-8")


@pytest.fixture
def village(tmp_path):
    (tmp_path / "village").mkdir()
    for name, text in re.findall(r"`(village/\w+.csv)`\n\n```csv\n(.*?)```", MANUAL, re.DOTALL):
        (tmp_path / name).write_text(text)
    return read_network(tmp_path / "village")


def hours(net, **settings):
    """By load, as the net is now."""
    return solve(net, plan=False, stop={"generations": 0}, **settings).reliability["hours_before"].tolist()


def failing(net, line, per_year=1.0, repair_h=10.0):
    net.line.loc[line, ["failures_per_year", "repair_h"]] = per_year, repair_h
    return net


def two_feeders(tie="s-S"):
    """Line 0 fails. The load at bus 1 can return only over line 2, from bus 2."""
    return failing(sketch(f"0s-s1 0s-s2 2{tie}1", {1: 0.5, 2: 0.5}), 0)


def test_the_village_has_the_figures_worked_out_by_hand(village):
    result = solve(village)
    found = result.initial.reliability
    assert [found.saifi, found.saidi_h, found.caidi_h, found.ens_kwh] == pytest.approx(
        [0.35, 0.373, 0.373 / 0.35, 186.5]
    )
    assert result.reliability["hours_before"].tolist()[1:] == pytest.approx([0.21, 0.3, 1.21, 0.3])
    assert result.reliability["customers"].tolist() == [0, 40, 60, 20, 80]
    assert result.question.reliability.exposure(frozenset([5])).caused.sum(axis=0) == pytest.approx(
        [0.35, 0.373, 186.5]
    )


def test_the_files_and_the_page_show_what_gets_worse(village, cli, tmp_path):
    code, out, _ = cli("network=village", "hydra.run.dir=out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert code == 0 and "GETS WORSE: SAIFI by" in out and "verdict caution" in page and "hours without supply" in page
    assert pd.read_csv(tmp_path / "out/reliability.csv")["failures_after"].tolist()[1:] == pytest.approx(
        [0.2, 0.9, 0.7, 0.9]
    )


def test_nothing_is_made_up_without_rates(ieee33):
    result = solve(ieee33, plan=False)
    assert result.to_dict()["best"]["reliability"] is None and result.reliability is None


def test_a_tie_counts_only_where_it_may_pick_up_load():
    assert hours(two_feeders()) == [1, 0]
    assert hours(two_feeders(), remote=[1, 5]) == [0.1, 0]
    assert hours(two_feeders(), remote=[5]) == [1, 0]
    assert hours(two_feeders(), locked=[5]) == [10, 0]
    assert hours(two_feeders(), movable=[0, 1]) == [10, 0]
    assert hours(two_feeders("s-D")) == [10, 0]
    assert hours(two_feeders("D-S")) == [1, 0]


def test_a_tie_that_is_out_of_phase_still_picks_up_dead_load():
    net = failing(sketch("0s-s1 3s-s2 2s-S1", {1: 0.5, 2: 0.5}, sources=(0, 3)), 0)
    net.ext_grid["va_degree"] = [0.0, 30.0]
    assert hours(net) == [1, 0]


@pytest.mark.parametrize("remote", [[], range(6)])
def test_no_supply_comes_from_a_lower_level(remote):
    net = failing(sketch("0s-s1 0s-s2 3s-S4", {1: 0.1, 3: 0.1}, kv=[10, 10, 10, 0.4, 0.4]), 0)
    net.line.loc[2, "length_km"] = 0.01
    for high, low in ((1, 3), (2, 4)):
        pp.create_switch(net, low, transformer(net, high, low, 1.0), "t", type="CB")
    assert hours(net, remote=list(remote)) == [10, 0.1 if remote else 1]


def test_a_closed_ring_with_breakers_interrupts_nobody():
    net = failing(sketch("0s-s1 1s-s2 2s-s0", {1: 0.5, 2: 0.5}), 1)
    assert hours(net) == [1, 1]
    net.switch["type"] = "CB"
    assert hours(net) == [0, 0]


def test_a_transformer_at_the_end_of_a_lateral_fails_with_its_feeder():
    net = sketch("0s-1", {1: 0.1, 2: 0.1}, kv=[10, 10, 0.4])
    net.trafo.loc[transformer(net, 1, 2), ["failures_per_year", "repair_h"]] = 0.02, 200
    assert hours(net) == [4, 4]


def test_a_restoration_within_limits_shows_the_missing_capacity():
    net = failing(sketch("0s-s1 1s-s2 0s-s3 3s-S2", {1: 2.0, 2: 1.0, 3: 3.0}), 0, 0.5)
    (row,) = solve(net, faults=[0], plan_for=[7]).faults.itertuples()
    assert row.verdict == "beyond limits" and row.failures_per_year == 0.5
    assert [row.textbook_ens_kwh, row.ens_kwh] == pytest.approx([0.5 * 3000, 0.5 * (1000 + 10 * 2000)])


def test_a_remote_tie_without_capacity_leaves_its_load_to_the_crew():
    net = failing(sketch("0s-s1 0s-S1 0s-S1", {1: 2.0}), 0)
    net.line.loc[1, "max_i_ka"] = 0.01
    (row,) = solve(net, faults=[0], remote=[1, 3], plan_for=[3, 5]).faults.itertuples()
    assert [row.textbook_ens_kwh, row.ens_kwh] == pytest.approx([200, 2000])


@pytest.mark.parametrize(
    "question",
    [
        {"objectives": ["saidi"]},
        {"objectives": ["saifi"], "limits": {"operations": 4}, "islands": 2},
        {"objectives": ["loss", "ens", "operations"], "weights": [876, 5, 2000], "algorithm": "de"},
    ],
)
def test_the_local_search_finds_what_enumeration_proves(ieee33, question):
    random = np.random.default_rng(3)
    ieee33.line["failures_per_year"] = random.uniform(0.02, 0.4, 37)
    ieee33.load["customers"] = random.integers(1, 200, 33)
    question |= {"remote": [6, 11, 27, 34, 36], "plan": False}
    proven = solve(ieee33, **question | {"algorithm": "exhaustive"})
    assert proven.proven and solve(ieee33, **question, stop={"generations": 1}).best.open == proven.best.open


@pytest.mark.parametrize(
    "columns, settings, message",
    [
        ({"failures_per_year": -1.0}, {"objectives": ["saidi"]}, "failures_per_year must hold.*line 0 has '-1.0'"),
        ({"failures_per_year": "often"}, {"reliability": {"switching_h": 2}}, "line 0 has 'often'"),
        ({"failures_per_year": 1.0}, {"reliability": {"repair_h": None}}, "line 0.* has a failure rate, but no repair"),
        ({}, {"objectives": ["ens"]}, "ens needs failure rates"),
        ({}, {"objectives": ["loss", "voltage"], "weights": [1]}, "one weight for each objective"),
        ({}, {"weights": [0]}, "at least one must be above 0"),
        ({}, {"weights": [1], "operation_cost_kw": 1}, "cannot go with weights"),
        ({}, {"reliability": {"failures_per_km": -1}}, "reliability.failures_per_km is -1"),
    ],
)
def test_bad_data_is_refused_with_its_place(columns, settings, message):
    net = sketch("0s-s1 0s-S1", {1: 0.5})
    net.line = net.line.assign(**columns)
    with pytest.raises(InputError, match=message):
        solve(net, **settings)


def test_bad_rates_get_only_a_note_where_nobody_asks():
    result = solve(failing(two_feeders(), 1, per_year=-1))
    assert result.best.reliability is None and "no reliability indices, because the column" in notes(result)


def test_a_checkpoint_belongs_to_its_rates(tmp_path):
    solve(two_feeders(), objectives=["saidi"], checkpoint=tmp_path)
    with pytest.raises(InputError, match="another set of failure rates"):
        solve(failing(two_feeders(), 1), resume=tmp_path)


FEEDER = """
New Circuit.c basekv=12.47 bus1=sub
New Linecode.main r1=0.3 x1=0.4 units=km faultrate=0.1 pctperm=100 repair=6
New Line.head bus1=sub bus2=a switch=yes
New Line.north bus1=a bus2=b linecode=main length=2000 units=m
New Line.sw bus1=b bus2=c switch=yes
New Line.spur bus1=c bus2=d length=3 units=km faultrate=0.5 repair=2
New Line.other bus1=sub bus2=e switch=yes
New Line.tie {tie} switch=yes enabled=no
New Load.b bus1=b kv=12.47 kw=100 numcust=10
New Load.d bus1=d kv=12.47 kw=200 numcust=30
New Load.e bus1=e kv=12.47 kw=300 numcust=60
Set VoltageBases=[12.47]
CalcVoltageBases
"""


@pytest.mark.parametrize("tie, wait_h", [("bus1=e bus2=d", 1), ("bus1=e.1 bus2=d.1 phases=1", 6)])
def test_an_opendss_model_states_its_own_rates_and_a_tie_needs_all_phases(model, tie, wait_h):
    pytest.importorskip("dss", reason="needs the extra opendss")
    result = solve(model(FEEDER.format(tie=tie)), objectives=["saidi"])
    north, spur = 0.1 * 2, 0.5 * 0.2 * 3
    by_load = [north * 6 + spur * 1, north * wait_h + spur * 2, 0]
    assert result.reliability["hours_before"].tolist() == pytest.approx(by_load)
    assert result.initial.reliability.saidi_h == pytest.approx(np.dot(by_load, [10, 30, 60]) / 100)
    assert result.best.reliability.saidi_h <= result.initial.reliability.saidi_h and "no pctperm" in notes(result)


def test_customers_with_a_point_among_decimal_commas_are_not_read_as_a_fraction(tmp_path):
    (tmp_path / "buses.csv").write_text("bus;vn_kv;p_kw;q_kvar;source;customers\n1;11;0;0;1;\n2;11;100,5;30;0;1.240\n")
    (tmp_path / "branches.csv").write_text("branch;from_bus;to_bus;r_ohm;x_ohm;closed\n1;1;2;0,5;0,4;1\n")
    with pytest.raises(InputError, match="customers.*1.240.*ambiguous"):
        solve(read_network(tmp_path), reliability={"failures_per_km": 0.1})
