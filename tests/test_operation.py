"""The rules of operation, each on a grid small enough to see the answer. `+3` closes an element and `-3` opens it."""

import numpy as np
import pandapower as pp
import pytest
from grids import configured, solved
from sketch import least_loss, notes, operations, ring, sketch, transformer

from dnr_pymoo import DNRProblem, InputError, load_case
from dnr_pymoo import solve as solve_fully

LOADS = {1: 0.4, 2: 0.5, 3: 0.6, 4: 0.7}


def solve(net, **settings):
    return solve_fully(net, **{"stop": {"generations": 2}, **settings})


def test_a_line_with_one_switch_takes_its_far_bus_with_it():
    net = sketch("0s-1 1s-2 2s-3 3s-4 4-S0", LOADS)
    result = solve(net, outage=[1])
    assert (operations(result), result.best.unsupplied_buses, result.best.unsupplied_kw) == ("-1 -2 +4", [2], 500)
    cut_loose = solve(net, outage=[1], isolation="line")
    assert (operations(cut_loose), cut_loose.best.unsupplied_kw) == ("-1 +4", 0)


def test_a_locked_closed_switch_is_no_boundary_and_isolating_ignores_movable():
    result = solve(ring(), outage=[1], locked=[3], movable=[9])
    assert (operations(result), result.best.unsupplied_buses) == ("-2 -4 +9", [2])


def test_a_source_in_the_faulted_zone_is_named_and_switched_off():
    net = sketch("0-s1 1s-s2 2s-S3", {0: 0.1, 1: 0.2, 2: 0.3}, sources=(0, 3))
    result = solve(net, outage=[0])
    assert (operations(result), result.best.unsupplied_kw, result.lost_sources) == ("-0 +4", 100, [0])
    assert "source at bus 0" in notes(result) and result.apply(net).ext_grid.in_service.tolist() == [False, True]
    assert solve(sketch("0-s1", {1: 0.2}), outage=[0]).best.unsupplied_kw == 200


def test_nothing_is_energised_up_to_a_bus_that_is_out_of_service():
    net = ring()
    net.bus.loc[2, "in_service"] = False
    result = solve(net)
    assert (operations(result), result.best.unsupplied_buses, result.best.unsupplied_kw) == ("-4 +9", [2], 500)


def test_only_a_lines_own_coupler_moves():
    net = sketch("0=s5 5-1 1=s6 6-2 2=s3 3-7 7=s4 4-8 8=S0 3-9 2-10", LOADS)
    result = solve(net, locked=[3])
    assert result.element == "switch" and "switch 2, because a coupler" in notes(result)
    assert result.best.loss_kw == pytest.approx(least_loss(net, [0, 1, 4]))
    assert least_loss(net, [2]) < result.best.loss_kw


def test_a_breaker_on_no_loop_leaves_the_lines_to_switch():
    net = sketch("0-1 1-2 2-3 3-4 4-0 2=s5", LOADS | {5: 0.1})
    net.line.loc[4, "in_service"] = False
    assert (solve(net).element, operations(solve(net))) == ("line", "+4 -2")


def test_by_lines_closing_a_line_closes_its_breaker():
    net = sketch("0-1 1-2 2-3 3-4 4-5 5=S0", LOADS)
    result = solve(net, switchable="lines")
    assert (result.initial.open, operations(result), result.search.engine) == ([4], "+4 -2", "screened")
    assert result.apply(net).switch.closed.all() and solved(result.apply(net))[0] == pytest.approx(result.best.loss_kw)


def test_a_load_break_switch_opens_in_place_of_a_disconnector():
    net = sketch("0s-s1 1s-s2 2d-d3 3s-d4 4s-S0", LOADS)
    assert solve(net).best.loss_kw == pytest.approx(least_loss(net, [2, 3, 6]))
    assert least_loss(net, [4, 5]) < least_loss(net, [2, 3, 6])


def test_a_disconnector_closes_before_its_breaker_and_never_onto_load():
    assert operations(solve(sketch("0s-1 1-2 2s-3 3-4 4S-D0", LOADS))) == "+3 +2 -1"
    alone = solve(sketch("0s-s1 1-2 2-3 3-4 4s-D0", LOADS), outage=[0])
    assert alone.best.unsupplied_kw == 2200 and "switch 3, because a disconnector" in notes(alone)


def two_stations(degrees):
    net = sketch("1s-s2 2s-s3 3s-s4 4s-S5", {2: 0.5, 3: 0.6, 4: 0.7}, kv=[66.0, *[10.0] * 5])
    transformer(net, 0, 1, shift_degree=350)
    transformer(net, 0, 5, shift_degree=(350 + degrees) % 360)
    return net


@pytest.mark.parametrize("degrees, moves", [(14, True), (16, False), (150, False)])
def test_systems_that_are_out_of_phase_are_never_paralleled(degrees, moves):
    result = solve(two_stations(degrees))
    assert bool(result.steps) == moves == ("15°" not in notes(result))


def test_sources_with_other_angles_are_out_of_phase_too():
    net = sketch("0s-s1 1s-s2 2s-S3", {1: 0.5, 2: 0.9}, sources=(0, 3))
    net.ext_grid.loc[1, "va_degree"] = 30.0
    assert not solve(net).steps
    with pytest.raises(InputError, match="5 is left alone because there is more than 15°"):
        solve(net, plan_for=[3])


def test_a_tie_that_is_out_of_phase_may_pick_up_a_dead_section():
    result = solve(two_stations(150), outage=[0])
    assert (operations(result), result.best.unsupplied_kw) == ("-0 -1 +7", 0)


def with_low_voltage(lines):
    net = sketch(lines, {2: 0.02, 4: 0.01, 5: 0.06, 6: 0.01}, kv=[10.0] * 3 + [0.4] * 4)
    net.line.loc[net.line.from_bus > 2, "length_km"] = 0.1
    transformer(net, 1, 3, 0.4)
    transformer(net, 2, 6, 0.4)
    return net


def test_supply_never_flows_up_and_low_voltage_ties_pick_up_what_they_can():
    net = with_low_voltage("0s-s1 0s-s2 3s-4 4S-5 5s-6")
    result = solve(net, outage=[1])
    assert (operations(result), result.best.unsupplied_buses) == ("-2 -3 -6 +5", [2, 6])
    assert DNRProblem(net).codification.count[0] == 3 == solve(net, algorithm="exhaustive").search.evaluations


def meshed_above():
    net = sketch("0s-s1 1s-s2 2s-s0 3s-s4 4s-s5 5s-S3", {1: 9.0, 4: 0.5, 5: 0.9}, kv=[110.0] * 3 + [10.0] * 3)
    transformer(net, 2, 3)
    return net


def test_the_upstream_grid_stays_unless_it_is_named_or_is_all_there_is():
    quick = {"algorithm": "exhaustive", "engine": "sweep"}
    assert min(solve(meshed_above(), **quick).best.open) > 5
    assert [switch > 5 for switch in solve(meshed_above(), levels_kv=[110, 10], **quick).best.open] == [False, True]
    assert solve(sketch("0s-s1 1s-s2 2s-s0", {1: 9.0}, kv=110.0)).best.operations == 1
    with pytest.raises(InputError, match="no bus at 20 kV. Its levels are 10, 110"):
        solve(meshed_above(), levels_kv=[20])


def test_a_line_between_two_voltages_stays_open_and_is_named():
    result = solve(sketch("0s-s1 1s-S2 2s-s3", {1: 0.1, 2: 2.0}, kv=[20.0, 20.0, 10.0, 10.0], sources=(0, 3)))
    assert not result.steps and "line 1 lies between two nominal voltages" in notes(result)


@pytest.mark.parametrize("double, pairs", [("2s-s3 2s-s3", [(2, 4), (3, 5)]), ("2s-3 2-s3", [(2, 3)])])
def test_a_double_cable_opens_as_one(double, pairs):
    net = sketch(f"0s-1 1s-2 {double} 3-4 4-S0", LOADS)
    net.line.loc[3, "length_km"] = 6.0
    result, problem = solve(net), DNRProblem(net, "sweep")
    assert tuple(result.best.open) in pairs and [step.meshed for step in result.steps] == [True, True, False]
    keys = np.linspace(0, 1, 9)[:, None]
    expected = [solved(configured(net, "switch", opened))[0] for opened in problem.decode(keys)]
    assert problem.evaluate(keys)[0][:, 0] == pytest.approx(expected, rel=1e-6)


def test_an_outage_takes_one_line_of_a_double_cable():
    assert operations(solve(sketch("0s-s1 0s-s1", {1: 0.5}), outage=[1])) == "-2 -3"


def test_parallel_lines_are_kept_together_whatever_other_loops_are_closed():
    assert solve(sketch("0s-1 0s-1 1s-2 2s-0", {1: 0.5, 2: 0.5})).best.open == [2]


def test_a_spare_cable_is_energised_only_to_carry_load():
    spur, path = "2S-5 5-6", "4S-5 5-6 6-S0"
    idle = solve(sketch(f"0s-1 1s-2 2s-3 3-4 {spur}", LOADS))
    assert not idle.steps and "dead and empty" in notes(idle)
    useful = solve(sketch(f"0s-1 1s-2 2s-3 3-4 {path}", LOADS))
    assert sorted(step.index for step in useful.steps[:2]) == [3, 4] and useful.best.unsupplied_buses == []
    useless = solve(sketch(f"0s-1 1s-2 2s-3 3-4 {path}", {1: 0.5}), limits={"operations": 2})
    assert (useless.steps, useless.best.unsupplied_buses) == ([], [5, 6])


def test_a_slack_generator_has_a_size_and_an_ext_grid_has_none():
    net = sketch("0s-1 1s-2 2s-3 3s-4 4-S5", LOADS)
    net.ext_grid["max_p_mw"] = 0.001
    pp.create_gen(net, 5, 0.0, slack=True, max_p_mw=0.8)
    assert (solve(net).status, solve(net).best.open) == ("feasible", [3])
    (violation,) = solve(net, plan_for=[2]).best.violations
    assert (violation.limit, violation.element, violation.allowed) == ("max_p_mw", "gen", 0.8)
    assert violation.value == pytest.approx(1.3, abs=0.02)


@pytest.mark.parametrize("tie", ["4-S0", "4-5 5=S0"])
def test_a_switch_limits_the_current_of_its_line(tie):
    net = sketch(f"0s-1 1s-2 2s-3 3s-4 {tie}", LOADS)
    net.switch.loc[4, "in_ka"] = 0.05
    assert (solve(net).best.open, solve(net).search.engine) == ([3], "screened")
    (violation,) = solve(net, plan_for=[2]).best.violations
    assert (violation.element, violation.index) == ("switch", 4) and 150 < violation.value < 165


def test_the_emergency_rating_applies_after_an_outage():
    net = ring()
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = 30.0, 60.0
    assert solve(net).initial.violations[0].allowed == 30 and solve(net, outage=[0]).status == "feasible"


@pytest.mark.parametrize("settings", [{}, {"algorithm": "exhaustive"}, {"algorithm": "ga", "local_search": False}])
def test_a_violation_that_switching_cannot_cure_costs_no_loss(settings):
    net = sketch("0s-s1 1s-s2 2s-s3 3s-s4 4s-S0 1-5", LOADS | {5: 0.3})
    net.line.loc[5, "max_i_ka"] = 0.015
    result = solve(net, **settings)
    assert result.status == "infeasible" and "cannot cure the violations at line 5" in notes(result)
    assert result.best.loss_kw == pytest.approx(least_loss(net, range(10)))


def test_a_violation_that_switching_halves_is_relieved_at_any_loss():
    net = ring()
    net.line.loc[0, "max_i_ka"], net.line.loc[4, "max_i_ka"] = 0.02, 1.0
    net.load.loc[0, "p_mw"] = 0.5
    assert solve(net, locked=[0, 1]).best.open[0] in (2, 3)


def test_a_state_that_pandapower_rejects_does_not_end_the_run():
    net = sketch("0s-1 1s-2 2s-3 3-4 0=S5 5=S4", LOADS | {5: 0.1})
    pp.create_gen(net, 4, 0.2, vm_pu=1.004)
    result = solve(net, algorithm="exhaustive")
    assert result.status == "feasible" and solved(result.apply(net))[0] == pytest.approx(result.best.loss_kw)


def test_where_pandapower_diverges_it_starts_from_the_sweep():
    net = sketch("0s-s1 5s-s2 2s-s3 3s-s4 4s-S0", LOADS)
    pp.create_transformer_from_parameters(net, 1, 5, 10, 10, 10.8, 0.004, 0.008, 0, 0)
    assert solved(net) is None
    result = solve(net, limits={"loading_percent": 500})
    assert result.status == "feasible" and "init_vm_pu" in notes(result)
    assert solved(pp.from_json_string(pp.to_json(result.apply(net))))[0] == pytest.approx(result.best.loss_kw)


def test_only_the_movable_switches_move():
    result = solve(load_case("oberrhein"), movable=[48, 271, 107, 30])
    assert round(result.best.loss_kw, 2) == 972.43 and {step.index for step in result.steps} <= {48, 271, 107, 30}
    with pytest.raises(InputError, match="both locked and movable"):
        solve(ring(), movable=[1, 2], locked=[2])
