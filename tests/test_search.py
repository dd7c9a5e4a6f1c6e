import copy

import numpy as np
import pandapower as pp
import pytest
from grids import configured, is_radial, radial_configurations, random_feeders, solved
from pymoo.optimize import minimize
from sketch import sketch

from dnr_pymoo import DNRProblem, Exhaustive, InputError, load_case, solve
from experiments.networks import VARIANTS

QUICK = {"engine": "sweep", "plan": False}
PUBLISHED_KW = {"ieee33": 139.55, "ieee69": 99.62, "das70": 301.645, "zhang118": 869.73, "mantovani136": 280.19}


@pytest.mark.parametrize("engine", ["screened", "sweep", "pandapower"])
def test_every_engine_finds_the_papers_optima(engine, ieee33, ieee69):
    small, large = (solve(net, engine=engine, plan=False) for net in (ieee33, ieee69))
    assert [round(state.loss_kw, 2) for state in (small.initial, small.best)] == [202.68, 139.55]
    assert [round(state.loss_kw, 2) for state in (large.initial, large.best)] == [224.99, 99.62]
    assert small.best.open == [7, 9, 14, 32, 37]
    assert large.best.open in ([14, line, 61, 69, 70] for line in range(55, 59))


@pytest.mark.parametrize("variant", ["plain", "shuffled", "closed"])
@pytest.mark.parametrize("case", ["das70", "zhang118", "mantovani136"])
def test_the_defaults_reach_the_published_loss(case, variant):
    net = VARIANTS[variant](load_case(case), np.random.default_rng(0))
    result = solve(net, **QUICK)
    assert result.best.loss_kw == pytest.approx(PUBLISHED_KW[case], abs=0.005)
    assert is_radial(result.apply(net))


def test_a_voltage_limit_that_binds_moves_the_optimum(ieee33):
    best = solve(ieee33, limits={"vm_min_pu": 0.94}).best
    assert (round(best.loss_kw, 2), best.open) == (139.98, [7, 9, 14, 28, 32])


def test_locked_lines_keep_their_state(ieee33):
    best = solve(ieee33, locked=[7, 9], **QUICK).best
    assert round(best.loss_kw, 2) == 143.71 and not {7, 9} & set(best.open)


def test_exhaustive_equals_pandapower_on_every_configuration():
    net = random_feeders(5, n_buses=8, n_ties=2)
    losses = {tuple(opened): solved(configured(net, "line", opened))[0] for opened in radial_configurations(net)}
    result = solve(net, algorithm="exhaustive", limits={"loading_percent": 1e4, "vm_min_pu": 0.5})
    assert result.proven and result.search.evaluations == result.search.configurations == len(losses)
    assert result.best.loss_kw == pytest.approx(min(losses.values()))


def test_exhaustive_refuses_a_large_network_and_proves_nothing_when_cut_short(ieee33):
    with pytest.raises(InputError, match="too many to try"):
        solve(load_case("mantovani136"), algorithm="exhaustive")
    assert not solve(ieee33, algorithm="exhaustive", stop={"generations": 1}, **QUICK).proven


def assert_default_equals_exhaustive(net, **settings):
    proof, found = (solve(net, algorithm=name, **QUICK, **settings) for name in ("exhaustive", "brkga"))
    assert found.status == proof.status
    if proof.status == "feasible":
        assert found.best.loss_kw == pytest.approx(proof.best.loss_kw, rel=1e-7)
        assert found.best.operations == proof.best.operations
    return proof


@pytest.mark.parametrize("seed", [1, 2, 5, 7, 8, 10, 11, 13, 14, 15])  # those with a feasible configuration
def test_the_default_equals_exhaustive_where_limits_bind(seed):
    net = random_feeders(seed, n_buses=22, n_ties=4, generation=seed % 2)
    free = solve(net, limits={"loading_percent": 1e4, "vm_min_pu": 0.5, "vm_max_pu": 2}, **QUICK).best
    limits = {"loading_percent": 0.97 * free.loading_percent, "vm_min_pu": free.vm_min_pu - 0.01}
    proof = assert_default_equals_exhaustive(net, limits=limits)
    assert proof.status == "feasible" and proof.best.loss_kw > free.loss_kw


@pytest.mark.parametrize("engine", ["sweep", "pandapower"])
def test_overvoltage_counts_as_a_limit_and_as_a_deviation(engine):
    net = sketch("0-1 1-2 2-3 3-4 4-0", {1: 0.2, 2: 1.5, 4: 0.2})
    net.line.loc[[3, 4], "x_ohm_per_km"] = 1.5
    pp.create_sgen(net, 3, 4.0, 1.5)
    states = [solved(configured(net, "line", [line])) for line in range(5)]
    losses, lowest, highest = np.array(states).T[:3]
    limit, search = highest[losses.argmin()] - 1e-4, {"algorithm": "exhaustive", "engine": engine, "plan": False}
    best = solve(net, limits={"vm_max_pu": limit}, **search).best
    assert best.loss_kw == pytest.approx(losses[highest < limit].min())
    flattest = np.maximum(1 - lowest, highest - 1).argmin()
    assert solve(net, objectives=["voltage"], **search).best.open == [flattest] != [lowest.argmax()]


def test_the_default_equals_exhaustive_on_ieee69_with_a_rating_that_binds(ieee69):
    ieee69.line.loc[72, "max_i_ka"] = 0.06
    assert assert_default_equals_exhaustive(ieee69).best.loss_kw > 99.7


def test_a_present_configuration_that_is_best_is_kept_whatever_the_search_finds(ieee69):
    net = configured(ieee69, "line", [14, 57, 61, 69, 70])
    for settings in ({}, {"local_search": False, "stop": {"generations": 0}}):
        result = solve(net, **settings)
        assert (result.best.open, result.best.operations, result.steps) == ([14, 57, 61, 69, 70], 0, [])


def test_among_equal_losses_the_fewest_operations_win(ieee69):
    net = configured(ieee69, "line", [14, 58, 69, 70, 73])
    assert solve(net, **QUICK).best.open == [14, 58, 61, 69, 70]


def test_the_callers_net_is_never_changed():
    net = load_case("oberrhein")
    before = copy.deepcopy(net)
    solve(net, outage=[5], stop={"generations": 1}).apply(net)
    assert pp.to_json(net) == pp.to_json(before)


@pytest.mark.parametrize(
    "rule, value, generations", [("generations", 3, 3), ("evaluations", 100, 2), ("seconds", 0, 0), ("stall", 2, 2)]
)
def test_each_stop_rule_ends_the_run(ieee33, rule, value, generations):
    search = solve(ieee33, stop={"stall": None, rule: value}, **QUICK).search
    assert (search.stop_reason, search.generations) == (rule, generations)


def test_a_move_between_sources_that_the_estimate_misprices_is_still_found():
    net = random_feeders(183, n_buses=44, n_ties=6, generation=True)
    assert_default_equals_exhaustive(net, limits={"loading_percent": 44.854, "vm_min_pu": 0.5, "operations": 6})


def test_exhaustive_works_in_minimize_with_a_history(ieee33):
    problem = DNRProblem(ieee33, "sweep")
    result = minimize(problem, Exhaustive(), save_history=True)
    assert problem.decode(result.X) == [7, 9, 14, 32, 37] and result.history[-1].evaluator.n_eval == 50_751
