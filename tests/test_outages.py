"""Protection, planned work, transformers and buses, priorities, and the order in which customers return."""

import pandapower as pp
import pandas as pd
import pytest
from grids import solved, tables, write_tables
from plan_checker import check_plan
from sketch import notes, operations, ring, sketch, transformer
from switchgear import with_outage_details

from dnr_pymoo import InputError, load_case, read_network, solve
from dnr_pymoo.report.headline import headline, tone
from dnr_pymoo.report.outputs import write_outputs

QUICK = {"stop": {"generations": 2}}
FEWEST = {"objectives": ["operations"], **QUICK}


def protected_ring():
    """Switch 0 is the feeder's breaker."""
    net = ring()
    net.switch.loc[0, "type"] = "cb"
    return net


def test_a_fault_on_oberrhein_trips_its_breaker_and_the_fourth_step_restores_everybody():
    net = load_case("oberrhein")
    result = solve(net, outage=[5], **QUICK)
    check_plan(net, result.to_dict(), outage=[5])
    assert (result.tripped, result.restored_after) == ([321], 4) and operations(result).startswith("-7 -8 +321 +14")
    assert [step.unsupplied_kw for step in result.steps[:4]] == pytest.approx([12612, 12612, 4506, 0])


def test_planned_work_on_oberrhein_cuts_off_nobody():
    net = load_case("oberrhein")
    result = solve(net, outage=[5], planned=True, **FEWEST)
    check_plan(net, result.to_dict(), outage=[5], planned=True)
    assert operations(result) == "+14 -7 -8" and not any(step.unsupplied_kw for step in result.steps)


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 18, 29, 115, 120, 265])
def test_plans_of_both_kinds_keep_the_rules(seed, planned):
    net, settings = with_outage_details(seed)
    result = solve(net, planned=planned, **settings, **QUICK)
    settings.pop("switchable", None)
    check_plan(net, result.to_dict(), planned=planned, figures=seed < 3, **settings)


def test_the_checker_rejects_a_plan_that_forgets_the_breaker():
    net = protected_ring()
    result = solve(net, outage=[2]).to_dict()
    result["steps"] = [step for step in result["steps"] if step["purpose"] != "reclose"]
    with pytest.raises(AssertionError, match="are not closed again"):
        check_plan(net, result, outage=[2], figures=False)


def test_a_breaker_that_bounds_the_zone_stays_open():
    result = solve(protected_ring(), outage=[0], **FEWEST)
    assert (result.tripped, operations(result)) == ([0], "-0 -1 +9")


def test_without_a_breaker_one_is_assumed_and_no_step_names_it():
    result = solve(ring(), outage=[2], **FEWEST)
    assert (result.tripped, operations(result)) == ([], "-4 -5 +9") and "trips the breaker of line 0" in notes(result)
    assert [step.unsupplied_kw for step in result.steps] == pytest.approx([2200, 1300, 0])


def test_the_area_with_a_remote_tie_returns_first():
    net = sketch("0s-s1 1s-s2 1s-s3 2s-S0 3s-S0", {2: 1.0, 3: 0.2})
    assert operations(solve(net, outage=["bus:1"], **FEWEST)).endswith("+7 +9")
    assert operations(solve(net, outage=["bus:1"], remote=[9], **FEWEST)).endswith("+9 +7")
    net.switch["remote"] = [""] * 9 + ["Yes"]
    assert operations(solve(net, outage=["bus:1"], **FEWEST)).endswith("+9 +7")


def two_substations():
    net = sketch("1s-s3 3s-s4 4s-S2", {3: 1.0, 4: 2.5}, kv=[110.0] + [10.0] * 4)
    transformer(net, 0, 1, name="North")
    transformer(net, 0, 2)
    return net


def test_a_transformer_without_switches_goes_out_alone():
    net = two_substations()
    result = solve(net, outage=["trafo:North"])
    assert (result.outage, result.outage_others, result.lost_sources) == ([], ["trafo:0"], [])
    assert "Before the first step, switch off transformer 0 (North)" in notes(result)
    applied = result.apply(net)
    assert applied.trafo.in_service.tolist() == [False, True] and result.best.unsupplied_kw == 0
    assert solved(applied)[0] == pytest.approx(result.best.loss_kw)


def test_a_bus_that_is_out_is_out_in_the_reconfigured_net():
    net = two_substations()
    result = solve(net, outage=["bus:3"])
    applied = result.apply(net)
    assert not applied.bus.in_service[3] and solved(applied)[0] == pytest.approx(result.best.loss_kw)
    assert result.best.unsupplied_kw == pytest.approx(1000)


def test_a_step_that_joins_two_substations_is_marked():
    result = solve(two_substations(), outage=[1], planned=True, **FEWEST)
    assert [step.joins_substations for step in result.steps] == [True, False, False]
    assert not any(step.joins_substations for step in solve(ring()).steps)


def test_a_loop_at_low_voltage_opens_before_any_transfer_above_it():
    net = sketch("0s-s1 1s-s2 2s-S0 3s-s5 5s-s4", {1: 0.2, 2: 3.0, 5: 0.01}, kv=[10.0] * 3 + [0.4] * 3)
    transformer(net, 0, 3, 0.4)
    transformer(net, 0, 4, 0.4)
    assert [step.purpose for step in solve(net).steps][:2] == ["open_loop", "transfer"]


def test_a_priority_decides_who_stays_off():
    net = sketch("0s-s1 1s-s2 1s-s3 1s-S0", {2: 2.0, 3: 1.0})
    net.line.loc[3, "max_i_ka"] = 0.14
    assert solve(net, outage=[0], shed=True).best.unsupplied_buses == [3]
    net.load["priority"] = [None, 2.5]
    assert solve(net, outage=[0], shed=True).best.unsupplied_buses == [2]


@pytest.mark.parametrize("priority", [-1, "high", float("inf")])
def test_a_bad_priority_is_refused_only_where_it_counts(priority):
    net = ring()
    net.load["priority"] = [1, priority, None, 2]
    with pytest.raises(InputError, match=f"load 1 at bus 2 has '{priority}"):
        solve(net, outage=[0], shed=True)
    assert "column priority" in notes(solve(net, outage=[0], **QUICK))


def test_tables_take_priorities_customers_and_kinds_of_switch(tmp_path):
    buses, branches = tables()
    buses = [[*buses[0], "Priority", "customers"]] + [[*row, 5 if row[0] == 18 else "", 10] for row in buses[1:]]
    kinds = {1: "CB", 6: "Fuse", 7: "cable"}
    branches = [[*branches[0], "type", "remote"]] + [[*row, kinds.get(row[0], ""), "no"] for row in branches[1:]]
    net = read_network(write_tables(tmp_path, buses, branches))
    assert net.load.priority[18] == 5 and (net.load.customers == 10).all()
    assert [solve(net, outage=[line], **FEWEST).tripped for line in (4, 10)] == [[1], [6]]


def test_a_checkpoint_still_fits_once_a_table_has_planning_columns(tmp_path, ieee33):
    solve(ieee33, checkpoint=tmp_path, plan=False, **QUICK)
    ieee33.load["priority"] = 2.0
    assert solve(ieee33, resume=tmp_path).status == "feasible"


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"outage": ["trafo:7"]}, "no trafo 7. Its trafo indices run from 0 to 1"),
        ({"outage": ["North"]}, "Write trafo:0"),
        ({"outage": ["bus:Market"]}, "no bus 'Market'"),
        ({"outage": ["trfo:0"]}, "The prefixes are"),
        ({"outage": ["trafo:all"]}, "no trafo 'all'"),
        ({"remote": [99]}, "remote: the network has no switch 99"),
        ({"faults": "all", "planned": True}, "cannot go with faults"),
    ],
)
def test_a_wrong_name_gets_a_clear_error(settings, message):
    with pytest.raises(InputError, match=message):
        solve(two_substations(), **settings)


def test_a_study_takes_every_kind_of_element_and_both_states(cli, tmp_path):
    net = two_substations()
    net.switch["name"] = [f"Q{index + 1}" for index in net.switch.index]
    pp.to_json(net, tmp_path / "net.json")
    assert cli("network=net.json", "faults=[all,trafo:all,bus:3]", "hydra.run.dir=out")[0] == 0
    now, after = (pd.read_csv(tmp_path / "out" / name) for name in ("faults.csv", "faults_after.csv"))
    assert now.element.tolist() == ["line"] * 3 + ["trafo"] * 2 + ["bus"] and now.line[3:].isna().all()
    assert (now.restore[0], now.restore_names[0]) == ("close 5", "close Q6")
    assert now.tripped_kw[0] == pytest.approx(3500) and after.tripped_kw[0] == pytest.approx(1000)


def test_a_restoration_beyond_limits_is_no_order_and_is_proven_so(cli, tmp_path):
    net = protected_ring()
    net.line.loc[4, "max_i_ka"] = 0.05
    row = solve(net, faults=[0]).faults.iloc[0]
    assert (row.verdict, row.restore, row.attempt, row.proven) == ("beyond limits", "", "9 closed", True)
    pp.to_json(net, tmp_path / "net.json")
    out = cli("network=net.json", "outage=[0]", "hydra.run.dir=out")[1]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "close switch 9" not in out + page and "switch 9 closed" in out and "Not an order" in page


def test_the_console_shows_a_note_once(cli, tmp_path):
    buses, branches = tables()
    write_tables(tmp_path / "net", [[*row, "colour"] for row in buses], branches)
    _, out, err = cli("network=net", "report=false", "stop.generations=1")
    assert (out + err).count("the column colour is ignored") == 1


def by_hand(result):
    return [(action.after_step, action.operation) for action in result.by_hand]


def test_a_cable_that_is_only_marked_out_of_service_is_checked_before_anything_closes():
    net = ring()
    net.line.loc[1, "in_service"] = False
    for planned in (False, True):
        result = solve(net, outage=[1], planned=planned, **FEWEST)
        assert by_hand(result)[0] == (0, "make sure that line 1 is disconnected on each side")


def test_a_disconnector_under_load_gets_its_breaker_in_the_order_and_no_green_banner():
    net = ring()
    around = net.switch.index[net.switch.element == 1]
    net.switch.loc[around, "type"] = "Disconnector"
    result = solve(net, outage=[1], planned=True, **FEWEST)
    (before, opening), (after, closing) = by_hand(result)[:2]
    assert result.steps[before].index in around and after == before + 1
    assert opening.startswith("open the nearest breaker") and closing == "close that breaker again"
    assert tone(result) == "caution" and "Nobody loses supply" not in headline(result)


def test_a_generator_in_the_zone_stops_before_it_is_cut_off():
    net = ring()
    pp.create_gen(net, 2, 0.1, vm_pu=1.0)
    result = solve(net, outage=["bus:2"], planned=True, **FEWEST)
    first_cut = [step.purpose in ("isolate", "shed") for step in result.steps].index(True)
    assert by_hand(result)[0] == (first_cut, "stop the generation at bus 2")


def test_the_csv_has_what_is_done_by_hand(tmp_path):
    result = solve(ring(), outage=[1], **FEWEST)
    write_outputs(tmp_path, result, b"")
    table = pd.read_csv(tmp_path / "switching.csv")
    assert table.by_hand_before.dropna().to_dict() == {2: "close the breaker of line 0 again"}


@pytest.mark.parametrize("word", ["CB", "Circuit breaker", "recloser"])
def test_a_breaker_goes_by_its_usual_names(word):
    net = ring()
    net.switch.loc[0, "type"] = word
    assert solve(net, outage=[1], **FEWEST).tripped == [0]


def test_a_fuse_that_is_switched_under_load_is_named():
    net = ring()
    net.switch.loc[~net.switch.closed, "type"] = "fuse"
    assert "switches a fuse under load" in notes(solve(net, outage=[1], **FEWEST))


def test_faults_on_two_branches_each_trip_their_nearest_breaker():
    net = sketch("0s-s1 1s-s2 1s-s3 3s-S0", {1: 0.4, 2: 0.5, 3: 0.6})
    net.switch.loc[[0, 2], "type"] = "cb"
    assert solve(net, outage=["bus:2", "bus:3"], **FEWEST).tripped == [0, 2]
