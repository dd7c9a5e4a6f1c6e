"""`proven` and `bound` on the kinds of grid where a proof is easily false. The right values are plain pandapower's."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import configured, empty_net, radial_configurations, solved
from sketch import least_loss, notes, sketch, transformer

from dnr_pymoo import InputError, solve
from dnr_pymoo.backends.backend import Proof
from dnr_pymoo.backends.pandapower.bound.proof import Prover
from dnr_pymoo.backends.pandapower.sweep import model as sweep_model

WEAK = {"local_search": False, "algorithm": {"pop_size": 7}, "stop": {"generations": 0}, "plan": False}


def by_lines(rows, loads):
    """Each row is the two buses, r and x in ohms, the rating in kA, and whether the line is closed."""
    net = empty_net()
    pp.create_buses(net, 1 + max(max(row[:2]) for row in rows), 20.0)
    pp.create_ext_grid(net, 0)
    start, end, r_ohm, x_ohm, max_i_ka, closed = map(list, zip(*rows))
    pp.create_lines_from_parameters(net, start, end, 1.0, r_ohm, x_ohm, 0.0, max_i_ka, in_service=closed)
    pp.create_loads(net, list(loads), np.real(list(loads.values())), np.imag(list(loads.values())))
    return net


@pytest.mark.parametrize("settings", [{"algorithm": "exhaustive"}, {"prove": 30}, {}])
def test_a_cable_between_fixed_ends_opens_at_the_end_that_loses_less(settings):
    net = sketch("0-1 1-2 0s-S2 0s-3 3S-4 4-s0", {1: 0.4, 2: 1.6, 3: 0.2, 4: 0.2}, kv=20.0)
    net.line.loc[:2, "length_km"] = 7, 9, 24
    net.load["q_mvar"] = 0.7 * net.load.p_mw
    least, present = (solved(configured(net, "switch", [end, 3]))[0] for end in (0, 1))
    result = solve(net, **settings)
    assert result.proven and 0 in result.best.open and result.best.loss_kw <= least + 1e-6 < present - 1


@pytest.mark.parametrize("x_ohm, q_mvar", [(41, 6.1), (38, 5.5)])
def test_a_state_near_resonance_counts_as_pandapower_solves_it(x_ohm, q_mvar):
    rows = [(0, 1, 4.5, 4, 1, True), (1, 2, 4, 4.5, 1, True), (0, 2, 0.4, x_ohm, 1, False)]
    net = by_lines(rows, {1: 0.4 + 0.1j, 2: complex(1.9, q_mvar)})
    pp.create_shunt(net, 2, -q_mvar - 0.2)
    result = solve(net, algorithm="exhaustive")
    assert result.best.open == [1] and result.best.loss_kw == pytest.approx(solved(configured(net, "line", [1]))[0])


@pytest.mark.parametrize("seconds", [0, 10])
def test_there_is_no_bound_where_a_ring_stays_dead(seconds):
    ring = [(start, end, 0.5, 0.7, 0.4, True) for start, end in [(0, 1), (1, 2), (2, 3), (1, 3), (0, 4)]]
    net = by_lines([*ring, (4, 2, 0.5, 0.7, 0.008, False)], dict.fromkeys(range(1, 5), 0.9 + 0.2j))
    result = solve(net, outage=[0], shed=True, prove=seconds)
    assert result.best.unsupplied_kw == pytest.approx(2700)
    assert result.bound is None and not result.proven and "There is no lower bound" in notes(result)


def two_transformers():
    """They feed both ends of five cables. Switch n is on line n."""
    net = sketch("1s-2 2S-3 3s-4 4s-5 5s-6", {2: 1.7, 3: 1.9, 4: 1.7, 5: 1.9, 6: 6.5}, kv=[110.0] + [20.0] * 6)
    net.line["length_km"], net.line["r_ohm_per_km"] = 5.0, 0.17
    net.load.loc[4, "q_mvar"] = 5.0
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    for busbar in (1, 6):
        transformer(net, 0, busbar, 16.0, tap_changer_type="Ratio", **taps)
    return net


def least_with_controllers(net, vm_min_pu):
    figures = [solved(configured(net, "switch", [switch]), run_control=True) for switch in net.switch.index]
    return min(loss_kw for loss_kw, lowest, *_ in figures if lowest >= vm_min_pu)


def test_a_tap_changer_that_follows_a_table_gives_pandapowers_optimum():
    net = two_transformers()
    steps = np.tile(np.arange(-9, 10), 2)
    columns = {"id_characteristic": np.repeat([0, 1], 19), "step": steps, "voltage_ratio": 1 + 0.0125 * steps}
    net["trafo_characteristic_table"] = pd.DataFrame(columns).assign(angle_deg=0.0, vk_percent=11.0, vkr_percent=0.3)
    net.trafo["id_characteristic_table"] = pd.array([0, 1], "Int64")
    net.trafo["tap_dependency_table"] = [False, True]
    for index in (0, 1):
        pp.control.DiscreteTapControl(net, index, 1.02, 1.04)
    result = solve(net, controls=True, limits={"vm_min_pu": 0.97}, engine="sweep", algorithm="exhaustive", plan=False)
    assert result.search.engine == "sweep" and result.proven
    assert result.best.loss_kw == pytest.approx(least_with_controllers(net, 0.97))


def test_a_tap_side_that_was_edited_after_its_controller_was_made_stays_on_the_sweep():
    net = two_transformers()
    for index in (0, 1):
        pp.control.DiscreteTapControl(net, index, 1.02, 1.04)
    net.trafo["tap_side"] = "lv"
    result = solve(net, controls=True, plan=False)
    assert result.search.engine == "screened"
    assert result.best.loss_kw == pytest.approx(solved(result.apply(net), run_control=True)[0])


def test_a_distributed_slack_is_honoured():
    net = two_transformers()
    pp.create_gen(net, 4, 1.0, vm_pu=0.975, slack_weight=1.0)
    pp.set_user_pf_options(net, distributed_slack=True)
    result = solve(net, limits={"loading_percent": 300}, plan=False)
    assert result.initial.loss_kw == pytest.approx(solved(configured(net, "switch", [1]))[0])
    assert result.best.loss_kw == pytest.approx(least_loss(net, net.switch.index))


@pytest.mark.parametrize("seconds", [0, 30])
def test_a_tie_of_huge_resistance_does_not_raise_the_bound(ieee33, seconds):
    tie = pp.create_line_from_parameters(ieee33, 5, 30, 1.0, 1e9, 1.0, 0.0, 1.0, in_service=False)
    result = solve(ieee33, plan_for=[33, 34, 35, 36, 37, int(tie)], prove=seconds, plan=False)
    assert result.bound.loss_kw <= 139.552 and not result.proven


def test_a_bound_above_a_known_loss_is_withdrawn(ieee33, monkeypatch):
    monkeypatch.setattr(Prover, "run", lambda self, opened: Proof(500.0, 1, opened))
    result = solve(ieee33, prove=5, **WEAK)
    assert result.bound is None and not result.proven and "lies above the loss of a known" in notes(result)


def test_plan_for_says_that_a_line_may_not_open_at_both_ends():
    with pytest.raises(InputError, match="opens line 1 at both ends"):
        solve(sketch("0s-s1 1s-s2 2s-S0", {1: 0.4, 2: 0.5}), plan_for=[2, 3])


def test_a_proof_by_enumeration_rests_on_pandapower_where_the_sweep_is_wrong(monkeypatch):
    rows = [(0, 1, 1, 1, 1, True), (1, 2, 2, 1, 1, True), (2, 3, 1, 1, 1, True), (0, 3, 1, 1, 1, False)]
    net = by_lines(rows, {1: 1.0, 2: 1.5, 3: 2.0})
    honest = sweep_model.SweepModel.evaluate

    def reversed_ranking(self, opened):
        figures = honest(self, opened)
        figures[:, 0] = 1000 - figures[:, 0]
        return figures

    monkeypatch.setattr(sweep_model.SweepModel, "evaluate", reversed_ranking)
    result = solve(net, engine="sweep", algorithm="exhaustive", plan=False)
    least = min(solved(configured(net, "line", opened))[0] for opened in radial_configurations(net))
    assert result.best.loss_kw == pytest.approx(least)
