"""Substations below a shared upstream grid, on which the local search has only a guide. Here even small ones do."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from grids import configured, solved
from plan_checker import check_plan
from sketch import notes, sketch, transformer

from dnr_pymoo import DNRProblem, solve
from dnr_pymoo.backends.pandapower import private_api as internals
from dnr_pymoo.backends.pandapower.sweep import upstream
from dnr_pymoo.studies.given_state import given
from dnr_pymoo.studies.held_limits import hold_incurable

RINGS = "3s-4 4s-5 5S-6 6s-3 7s-8 8S-9 9s-10 10s-7"


@pytest.fixture(autouse=True)
def guided(monkeypatch):
    monkeypatch.setattr(upstream, "_LEAST_SIZE", 0)


def substations(lines, loads, generation):
    """Buses 3 and 7 are the busbars of two substations, below the buses 1 and 2."""
    net = sketch(lines, loads, kv=[110] * 3 + [10] * 8)
    net.line.loc[net.bus.vn_kv[net.line.from_bus].to_numpy() == 110, ["length_km", "c_nf_per_km"]] = 30.0, 0.0
    for high, low in ((1, 3), (2, 7)):
        transformer(net, high, low, 25.0)
    pp.create_sgens(net, list(generation), list(generation.values()))
    return net


@pytest.mark.parametrize("seed", range(2))
def test_the_guided_search_finds_the_optimum(seed):
    loads = dict(zip((4, 5, 6, 8, 9, 10), np.random.default_rng(seed).uniform(0.2, 2.5, 6)))
    net = substations(f"0-1 1-2 2-0 {RINGS} 5S-9 6S-10", loads, {5: 1.0})
    assert DNRProblem(net).model.couples_feeders
    proof = solve(net, algorithm="exhaustive", local_search=False, plan=False)
    assert proof.proven and solve(net, plan=False).best.open == proof.best.open


def after_the_last_moves(net, start):
    problem = DNRProblem(net, limits={"vm_max_pu": 1.005})
    graph = problem.question.graph
    assert problem.model.couples_feeders
    edges = graph.open_edges(frozenset(start))
    return sorted(graph.open_elements(problem.model.moves.finished(edges[None], may_improve=True)[0]))


@pytest.mark.parametrize("present", [(2, 5), (3, 5)], ids=["incurable", "partly curable"])
def test_no_substation_wastes_power_to_lower_anothers_voltage_by_a_trifle(present):
    net = substations(f"0-1 1-2 {RINGS}", {8: 0.5, 9: 0.6, 10: 0.7}, {5: 2.5, 6: 2.0})
    net.switch["closed"] = ~net.switch.index.isin(present)
    figures = {opened: solved(configured(net, "switch", opened)) for opened in itertools.product(range(4), range(4, 8))}
    coolest = min(figures, key=lambda opened: figures[opened][2])
    sensible = min((opened for opened in figures if opened[0] == coolest[0]), key=figures.get)
    assert figures[coolest][0] > figures[sensible][0] + 10 and figures[sensible][2] < figures[coolest][2] + 1e-4

    result = solve(net, limits={"vm_max_pu": 1.005})
    assert (result.status, result.best.open) == ("infeasible", list(sensible))
    assert "may grow by 0.0005 p.u." in notes(result)
    assert after_the_last_moves(net, coolest) == list(sensible)

    model = DNRProblem(net, limits={"vm_max_pu": 1.005}).model
    held = hold_incurable(given(model, list(sensible)), probe=False)
    assert held.limits.vm_max_pu.max() == pytest.approx(figures[sensible][2] + 0.0005, abs=5e-5)


def test_relief_of_an_upstream_line_is_not_given_up_for_loss():
    net = substations("0-1 1-2 3s-4 4s-5 5s-8 8S-9 9s-7 3s-6 7-10", {4: 1, 5: 1, 8: 1, 9: 1, 7: 7}, {10: 5.0})
    net.line.loc[1, "max_i_ka"] = 0.03  # enough for the busbar and two more loads, which the guide cannot see
    net.switch["closed"] = net.switch.index != 1
    result = solve(net, limits={"vm_max_pu": 1.005})
    after = result.apply(net)
    assert solved(net)[3] > 110 and solved(after)[2] > 1.01 and after.res_line.loading_percent[1] < 100
    assert after_the_last_moves(net, result.best.open) == result.best.open


def test_newtons_method_finishes_a_step_that_the_sweep_has_left_rough(monkeypatch):
    monkeypatch.setattr(internals, "_EXACT", 1e-2)
    net = substations(f"0-1 1-2 {RINGS}", {4: 2.0, 5: 2.0, 6: 0.1, 8: 0.1, 9: 1.6, 10: 2.7}, {5: 0.1})
    result = solve(net)
    check_plan(net, result.to_dict())
    assert len(result.steps) == 4
