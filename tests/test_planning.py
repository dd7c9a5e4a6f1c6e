"""pandapower's own networks, and switching plans replayed in plain pandapower."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from grids import configured, is_radial, loops_in, random_feeders, solved, utility_grid
from pandapower.topology import unsupplied_buses

from dnr_pymoo import InputError, load_case, solve
from dnr_pymoo.report.headline import verdict


def assert_plan_holds(net, result):
    """Carry out the steps: nobody is cut off, the figures are pandapower's, and the end is the answer."""
    net = result.apply(net, result.initial)
    opened, dark = set(result.initial.open), unsupplied_buses(net)
    fixed_loops = loops_in(result.apply(net))
    for step in (step for step in result.steps if step.purpose not in ("isolate", "reclose")):
        assert (step.index in opened) == (step.action == "close")
        opened ^= {step.index}
        state = configured(net, result.element, opened)
        assert unsupplied_buses(state) <= dark
        dark, figures = unsupplied_buses(state), solved(state)
        assert (step.loss_kw, step.vm_min_pu, step.vm_max_pu) == pytest.approx(figures[:3], rel=1e-6, abs=1e-4)
        assert step.within_limits == (figures[1] >= 0.9 and figures[2] <= 1.1 and figures[3] <= 100)
        assert step.meshed == (loops_in(state) > fixed_loops) or bool(dark)
    assert sorted(opened) == result.best.open


def test_oberrhein_is_solved_on_the_default_engine():
    net = load_case("oberrhein")
    result = solve(net)
    assert (round(result.initial.loss_kw, 2), result.search.engine, result.element) == (1017.70, "screened", "switch")
    assert result.best.loss_kw <= 946.8 and is_radial(result.apply(net))
    assert [step.action for step in result.steps] == ["close", "open"] * (result.best.operations // 2)
    assert_plan_holds(net, result)


def test_case33bw_counts_from_zero():
    result = solve(pn.case33bw(), plan=False)
    assert (result.status, result.best.open) == ("feasible", [6, 8, 13, 31, 36])


def test_cigre_explains_itself_and_by_lines_loses_its_overload():
    net = pn.create_cigre_network_mv()
    by_switches, by_lines = solve(net), solve(net, switchable="lines")
    assert by_switches.search.configurations == 8 and "switchable=lines" in " ".join(by_switches.notes)
    assert [(violation.limit, violation.element) for violation in by_switches.best.violations] == [
        ("loading_percent", "trafo")
    ]
    assert (round(by_lines.initial.loss_kw, 2), round(by_lines.best.loss_kw, 2)) == (303.58, 221.09)
    assert (by_lines.status, by_lines.best.open) == ("feasible", [4, 7, 9])
    assert solved(by_lines.apply(net))[0] == pytest.approx(by_lines.best.loss_kw)


@pytest.mark.parametrize("seed", range(3))
def test_plans_hold_on_grids_with_every_element(seed):
    net = utility_grid(seed)
    if seed == 2:
        net.switch.loc[net.switch.et == "l", "closed"] = True
    outage = [int(net.switch.element[net.switch.et == "l"].iloc[1])] if seed == 1 else []
    result = solve(net, outage=outage)
    assert result.steps and loops_in(result.apply(net)) == 1  # the parallel transformers
    assert_plan_holds(net, result)


@pytest.mark.parametrize("seed", range(4))
def test_plans_hold_where_limits_bind(seed):
    net = random_feeders(seed, n_buses=18, n_ties=4, generation=True)
    assert_plan_holds(net, solve(net, outage=[3] if seed % 2 else []))


def test_an_order_within_limits_is_preferred(ieee33):
    default = [step.index for step in solve(ieee33).steps]
    ieee33.line.loc[35, "max_i_ka"] = 0.032
    result = solve(ieee33, plan_for=[7, 9, 14, 32, 37])
    assert result.status == "feasible" and all(step.within_limits for step in result.steps)
    assert [step.index for step in result.steps] != default
    assert_plan_holds(ieee33, result)


def test_a_meshed_start_is_never_the_answer_although_it_loses_less(ieee33):
    ieee33.line["in_service"] = True
    result = solve(ieee33)
    assert result.initial.loss_kw < result.best.loss_kw and result.initial.violations[0].limit == "radial"
    assert [(step.action, step.index) for step in sorted(result.steps, key=lambda step: step.index)] == [
        ("open", line) for line in (7, 9, 14, 32, 37)
    ]


def test_when_nothing_is_feasible_the_violating_buses_are_named(ieee33):
    result = solve(ieee33, limits={"vm_min_pu": 0.95}, plan=False)
    net = result.apply(ieee33)
    solved(net)
    assert result.status == "infeasible"
    assert {violation.index for violation in result.best.violations} == set(net.res_bus.index[net.res_bus.vm_pu < 0.95])


def test_an_isolated_bus_is_reported(ieee33):
    pp.create_load(ieee33, pp.create_bus(ieee33, 12.66, index=77), 0.25)
    result = solve(ieee33, plan=False)
    assert (result.best.unsupplied_buses, result.best.unsupplied_kw) == ([77], 250)
    assert "77" in " ".join(result.notes)


def test_wrong_units_are_told_apart_from_an_infeasible_network(ieee33):
    ieee33.load[["p_mw", "q_mvar"]] *= 1000
    with pytest.raises(InputError, match="does not converge.*units"):
        solve(ieee33)


def test_all_faults_of_a_net_are_listed_at_once(ieee33):
    ieee33.line.loc[4, "r_ohm_per_km"], ieee33.line.loc[9, "to_bus"], ieee33.load.loc[5, "p_mw"] = -1, 99, np.nan
    with pytest.raises(InputError) as error:
        solve(ieee33)
    for fault in ("3 faults", "line 4: r_ohm_per_km is -1.0", "line 9: to_bus is 99", "load 5: p_mw is nan"):
        assert fault in str(error.value)


def test_a_plan_that_breaks_limits_on_the_way_says_how_badly():
    net = utility_grid(0)
    net.trafo.loc[0, "shift_degree"] = 136
    result = solve(net)
    worst = max(step.loading_percent for step in result.steps)
    assert result.status == "feasible" and worst > 200 and f"loading up to {worst:,.0f} %" in " ".join(result.notes)
    assert "BREAK LIMITS" in verdict(result)


def test_doubtful_input_gets_a_note(ieee33):
    ieee33.line["name"] = (ieee33.line.index + 1).astype(str)
    ieee33.bus["vn_kv"] *= 1000
    notes = " ".join(solve(ieee33, locked=[6], plan=False).notes)
    assert "NAME 6 has index 5" in notes and "Check the units" in notes


def test_a_result_applies_only_to_its_own_network(ieee33, ieee69):
    with pytest.raises(InputError, match="another network"):
        solve(ieee33, plan=False).apply(ieee69)
