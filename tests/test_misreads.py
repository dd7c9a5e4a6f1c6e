"""Nets that pandapower accepts and would solve wrongly, and ordinary ones that must just work."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import solved
from sketch import notes, ring, sketch, transformer

from dnr_pymoo import InputError
from dnr_pymoo import solve as solve_fully
from dnr_pymoo.backends.pandapower import reference


def solve(net, **settings):
    return solve_fully(net, **{"algorithm": "exhaustive", **settings})


def injected_kw(net):
    """The loss by another way: what the sources give and the loads do not take."""
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_ext_grid.p_mw.sum() - net.res_load.p_mw.sum())


def test_a_coupler_with_a_blank_impedance_passes_its_load_on():
    net = sketch("0-1 1=s2", {2: 1.0})
    expected = solved(net)[0]
    net.switch["z_ohm"] = np.nan
    assert solve(net).best.loss_kw == pytest.approx(expected) and expected > 4


def test_a_transformer_with_an_idle_third_winding_has_a_loading():
    net = sketch("1s-2 2s-3 3S-1", {1: 5.0, 2: 0.4, 3: 0.6}, kv=[60.0, 10.0, 10.0, 10.0, 6.0])
    net.bus.loc[4, "in_service"] = False
    pp.create_transformer3w_from_parameters(net, 0, 1, 4, 60, 10, 6, 20, 5, 5, 6, 6, 6, 0.3, 0.3, 0.3, 5, 0.1)
    result = solve(net)
    assert result.status == "infeasible" and 120 < result.best.loading_percent < 140
    assert result.steps[-1].loss_kw == pytest.approx(injected_kw(result.apply(net)))


def test_a_dc_line_loses_power_and_feeds_nothing_from_a_dead_end():
    net = sketch("0s-s1 0s-s2", {1: 0.5, 2: 0.5})
    pp.create_dcline(net, 1, 2, 0.3, 4.0, 0.002, 0.999, 0.999)
    assert solve(net).best.loss_kw == pytest.approx(injected_kw(net)) and injected_kw(net) > 14
    assert solve(net, outage=[0]).best.loss_kw == pytest.approx(solved(sketch("0s-S1 0s-s2", {2: 0.5}))[0], abs=1e-3)


def test_converters_and_dc_cables_count_with_the_island_that_they_feed():
    net = sketch("0-1 2s-3 3s-4 4S-2", {3: 0.3, 4: 0.6})
    start, end = (pp.create_bus_dc(net, 20) for _ in range(2))
    pp.create_line_dc_from_parameters(net, start, end, 5, 0.5, 0.03)
    for bus, bus_dc, ac, dc in ((1, start, ("q_mvar", 0), ("vm_pu", 1)), (2, end, ("slack", 1), ("p_mw", 0))):
        modes = dict(zip(("control_mode_ac", "control_value_ac", "control_mode_dc", "control_value_dc"), ac + dc))
        pp.create_vsc(net, bus, bus_dc, 0.1, 1.0, 0.1, **modes)
    result = solve(net)
    assert result.best.unsupplied_kw == 0 and result.best.violations[0].element == "line_dc" and result.steps
    assert result.best.loss_kw == pytest.approx(injected_kw(result.apply(net)), rel=1e-4)


def test_a_blank_derating_factor_hides_no_overload():
    net = sketch("0-1", {1: 6.0})
    net.line["df"] = np.nan
    result = solve(net)
    assert result.status == "infeasible" and "df of line 0" in notes(result)


@pytest.mark.parametrize(
    "option",
    [{"only_v_results": True}, {"distributed_slack": True}, {"check_connectivity": False}, {"tolerance_mva": 1.0}],
    ids=str,
)
def test_options_that_would_spoil_a_result_are_overridden_with_a_note(option):
    net = ring()
    net.user_pf_options = option
    result = solve(net)
    assert result.best == solve(ring()).best and next(iter(option)) in notes(result)
    assert solved(result.apply(net))[0] == pytest.approx(result.best.loss_kw)


def test_options_of_the_model_are_honoured():
    net = sketch("1s-2 2s-3 3S-1", {2: 2.0, 3: 2.0}, kv=[30.0, 10.0, 10.0, 10.0])
    transformer(net, 0, 1, 4.0)
    net.ext_grid["vm_pu"], net.user_pf_options = 1.05, {"trafo_loading": "power", "trafo_model": "pi"}
    result = solve(net, limits={"loading_percent": 200})
    assert (result.search.engine, result.notes) == ("screened", [])
    assert result.steps[-1].loading_percent == pytest.approx(solved(result.apply(net))[3])


def test_every_kind_of_consumer_is_scaled_and_counted():
    def grid(factor, storage, generation):
        net = sketch("0s-s1 1-2 2-3 3-4")
        pp.create_motor(net, 1, 0.18 * factor, 0.85, efficiency_percent=90)
        pp.create_asymmetric_load(net, 2, 0.1 * factor, 0.2 * factor)
        pp.create_ward(net, 3, 0.3 * factor, 0.1 * factor, 0.1 * factor, 0)
        pp.create_storage(net, 4, 0.2 * storage, 1.0)
        pp.create_gen(net, 4, 0.1 * generation, 0.99)
        return net

    cases = pd.DataFrame({"hours": [1], "load": [3], "storage.0": [-1], "gen": [2]})
    assert solve(grid(1, 1, 1), scenarios=cases).best.loss_kw == pytest.approx(solved(grid(3, -1, 2))[0])
    assert solve(grid(1, 1, 1), outage=[0]).best.unsupplied_kw == pytest.approx(900)


def test_a_source_that_is_pinned_has_no_limit_and_equal_limits_elsewhere_are_placeholders():
    net = sketch("0-1 1-2", {1: 0.1})
    net.ext_grid["vm_pu"], net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 1.12, [1.12, 0.9, 0.9], [1.12, 1.15, 1.15]
    assert solve(net).status == "feasible"
    net.bus.loc[2, ["min_vm_pu", "max_vm_pu"]] = 1.0
    assert solve(net).best.violations[0].allowed == 1.1 and "bus 2 are placeholders" in notes(solve(net))


def test_a_net_most_of_whose_load_is_out_of_reach_is_no_success():
    result = solve(sketch("0s-1 2s-3", {1: 0.1, 3: 0.9}))
    assert (result.status, result.best.violations[0].limit, result.best.unsupplied_kw) == ("infeasible", "supply", 900)


def blank_figures_out_of_service(net):
    transformer(net, 1, pp.create_bus(net, 0.4), in_service=False)
    net.trafo["vk_percent"] = np.nan
    pp.create_load(net, 1, np.nan, in_service=False)
    pp.create_line_from_parameters(net, 1, 3, np.nan, 0.1, 0.1, 0, 1, in_service=False)


def states_as_numbers(net):
    for table, column in (("bus", "in_service"), ("line", "in_service"), ("load", "in_service"), ("switch", "closed")):
        net[table][column] = net[table][column].astype(int)


def clash_on_a_dead_island(net):
    first, second = pp.create_buses(net, 2, 10.0)
    pp.create_switch(net, first, second, "b")
    pp.create_gens(net, [first, second], 0.1, [1.0, 1.02])
    pp.create_switch(net, 2, first, "b", closed=False)


def line_onto_its_own_bus(net):
    pp.create_line_from_parameters(net, 2, 2, 1.0, 0.1, 0.1, 0, 1)


@pytest.mark.parametrize("switchable", ["auto", "lines"])
@pytest.mark.parametrize(
    "change", [blank_figures_out_of_service, states_as_numbers, clash_on_a_dead_island, line_onto_its_own_bus]
)
def test_harmless_oddities_change_no_answer(change, switchable):
    net = ring()
    change(net)
    result, plain = (solve(grid, switchable=switchable) for grid in (net, ring()))
    assert result.status == "feasible" and result.best.loss_kw == pytest.approx(plain.best.loss_kw)


def test_a_small_negative_resistance_is_kept_with_a_note():
    net = ring()
    net.line.loc[1, "r_ohm_per_km"] = -0.02
    result = solve(net, algorithm="brkga")
    assert result.best == solve(net).best and "line 1 is negative" in notes(result)


def test_an_mrid_names_an_element():
    net = ring()
    net.switch["origin_id"], net.switch["name"] = [f"_ab-{row}" for row in range(10)], "Q0"
    assert solve(net, locked=["_ab-4", "ab-5"]).best == solve(net, locked=[4, 5]).best != solve(net).best


def test_a_meshed_grid_that_has_no_radial_solution_is_not_told_to_check_its_units():
    result = solve(sketch("0s-1 0s-2 2s-1", {1: 45.0}))
    assert result.status == "infeasible" and "units" not in notes(result) and result.initial.loss_kw > 0


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda net: pp.create_ext_grid(net, 0, 1.03), "ext_grid 0 and ext_grid 1 hold different voltages at bus 0"),
        (lambda net: net.line.__setitem__("df", [1, 0, 1, 1, 1]), "line 1: df is 0"),
        (lambda net: pp.create_ward(net, 1, np.nan, 0, 0, 0), "ward 0: ps_mw is nan"),
        (lambda net: pp.set_user_pf_options(net, consider_line_temperature=True), "line 0, 1.*temperature_degree"),
        (lambda net: net.switch.__setitem__("closed", None), "switch 0: closed is None"),
    ],
)
def test_what_no_switching_mends_is_refused_by_name(change, message):
    net = ring()
    change(net)
    with pytest.raises(InputError, match=message):
        solve(net)


@pytest.mark.parametrize(
    "table, column, message",
    [("res_bus", "vm_pu", "bus 2 is connected.*no voltage"), ("res_line", "pl_mw", "the loss is")],
)
def test_a_result_that_contradicts_itself_stops_the_run(monkeypatch, table, column, message):
    honest = pp.runpp

    def forgetful(net, **options):
        honest(net, **options)
        net[table].loc[2, column] = np.nan

    monkeypatch.setattr(reference.pp, "runpp", forgetful)
    with pytest.raises(InputError, match=f"contradicts itself.*{message}"):
        solve(ring())


def test_tables_that_pandapower_itself_leaves_unbalanced_still_run():
    net = ring()
    net.load["const_z_p_percent"] = 100.0
    pp.create_sgen(net, 3, 0.5)
    pp.create_ssc(net, 2, 0.5, 5.0, 0.995)
    pp.create_xward(net, 1, 0.1, 0, 0.1, 0, 5.0, 20.0, 1.0)
    result = solve(net, plan=False)
    assert result.best.loss_kw == pytest.approx(solved(result.apply(net))[0])


@pytest.mark.parametrize(
    "key, value", [("f_hz", None), ("f_hz", "n/a"), ("f_hz", float("nan")), ("sn_mva", float("inf"))]
)
def test_a_figure_of_the_whole_net_must_be_a_number(ieee33, key, value):
    ieee33[key] = value
    with pytest.raises(InputError, match=f"{key} is {value!r}"):
        solve(ieee33)
