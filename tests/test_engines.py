import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from grids import configured, solved, utility_grid
from real_grids import FEATURES, real_grid

from dnr_pymoo import DNRProblem, load_case, solve
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine

NETS = {
    "ieee33": (lambda: load_case("ieee33"), {}, 30),
    "ieee69": (lambda: load_case("ieee69"), {}, 12),
    "das70": (lambda: load_case("das70"), {}, 8),
    "oberrhein": (lambda: load_case("oberrhein"), {}, 8),
    "oberrhein by lines": (lambda: load_case("oberrhein"), {"switchable": "lines"}, 4),
    "cigre": (lambda: pn.create_cigre_network_mv(with_der="all"), {"switchable": "lines"}, 6),
    **{f"utility {seed}": (lambda seed=seed: utility_grid(seed), {}, 5) for seed in range(6)},
}


@pytest.mark.parametrize("name", NETS)
def test_the_sweep_agrees_with_pandapower_on_random_configurations(name):
    make, settings, count = NETS[name]
    net = make()
    problem = DNRProblem(net, "sweep", **settings)
    template = solve(net, stop={"generations": 0}, plan=False, **settings)
    assert template.search.engine == "screened"
    keys = np.random.default_rng(1).random((count, problem.n_var))
    compared = 0
    for row, figures in zip(keys, problem.model.evaluate(problem.codification.decode(keys))):
        state = template.best.__class__(**vars(template.best) | {"open": problem.decode(row)})
        expected = solved(template.apply(net, state))
        if expected is None:
            assert figures[4:].sum() > 0
        elif expected[1] > 0.6:
            assert figures[:4] == pytest.approx(expected, rel=1e-6)
            compared += 1
    assert compared >= count // 3


def test_the_engines_agree_on_objectives_and_constraints():
    settings = {"limits": {"vm_min_pu": 0.99, "vm_max_pu": 1.03, "loading_percent": 30}}
    settings["objectives"] = ["loss", "operations", "voltage", "balance"]
    problems = [DNRProblem(utility_grid(3), engine, **settings) for engine in ("pandapower", "sweep", "screened")]
    keys = np.random.default_rng(0).random((6, problems[0].n_var))
    expected, *others = (np.hstack(problem.evaluate(keys)) for problem in problems)
    assert expected[:, 4:].any()
    for values in others:
        assert values == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_a_diverging_configuration_is_infeasible_and_worse_than_all_others(ieee33):
    problem = DNRProblem(ieee33, "sweep")
    keys = np.random.default_rng(0).random((200, 5))
    loss, limits = problem.evaluate(keys)
    worst = loss.argmax()
    assert solved(configured(ieee33, "line", problem.decode(keys[worst]))) is None
    assert np.isfinite(loss).all() and limits[worst].min() > 1e6 and loss[worst] > 1e9


def test_a_configuration_that_recurs_is_solved_once(ieee33):
    problem = DNRProblem(ieee33, "pandapower")
    keys = np.full((3, 5), 0.5) + [[0], [1e-6], [2e-6]]
    assert (problem.evaluate(keys)[0] == problem.evaluate(keys)[0]).all()
    assert problem.power_flows == 1


@pytest.mark.parametrize("cache_mb", [0, 0.05])
def test_the_cache_is_bounded_and_changes_no_fitness(ieee69, cache_mb):
    small, large = DNRProblem(ieee69, "sweep", cache_mb=cache_mb), DNRProblem(ieee69, "sweep")
    for keys in np.random.default_rng(0).random((20, 150, 5)):
        assert (small.evaluate(keys)[0] == large.evaluate(keys)[0]).all()
    assert len(small._cache) <= 200 < len(large._cache)


@pytest.mark.parametrize("wrong_kw", [(202, 203), (0, 202)], ids=["the present state", "the better ones"])
def test_screening_notices_a_wrong_sweep_and_goes_on_with_pandapower(ieee33, monkeypatch, caplog, wrong_kw):
    honest = SweepEngine.solve

    def wrong(self, opened, *extras):
        figures = honest(self, opened, *extras)
        figures[(wrong_kw[0] < figures[:, 0]) & (figures[:, 0] < wrong_kw[1]), 0] *= 0.9
        return figures

    monkeypatch.setattr(SweepEngine, "solve", wrong)
    result = solve(ieee33, algorithm={"pop_size": 10}, stop={"generations": 1}, plan=False)
    assert result.search.engine == "pandapower"
    assert result.best.loss_kw == pytest.approx(solved(result.apply(ieee33))[0])
    assert " ".join(result.notes).count("runs on the pandapower engine") == 1

    caplog.clear()
    problem = DNRProblem(ieee33)
    problem.evaluate(np.random.default_rng(0).random((50, 5)))
    assert problem.model.engine == "pandapower" and caplog.text.count("runs on the pandapower engine") == 1


@pytest.mark.parametrize("seed", range(14))
def test_the_sweep_agrees_with_pandapower_on_real_grids(seed):
    random = np.random.default_rng(seed)
    net, settings = real_grid(seed, FEATURES if seed < 3 else random.choice(FEATURES, 5, replace=False))
    settings["limits"] = {"vm_min_pu": 1.0, "vm_max_pu": 1.02, "loading_percent": 30}
    problem, reference = (DNRProblem(net, engine, **settings) for engine in ("sweep", "pandapower"))
    keys = random.random((4, problem.n_var))
    assert problem.model.engine == "sweep"
    assert problem.evaluate(keys)[1] == pytest.approx(reference.evaluate(keys)[1], rel=1e-5, abs=1e-6)
    for row, figures in zip(keys, problem.model.evaluate(problem.codification.decode(keys))):
        state = configured(net, "switch", problem.decode(row))
        assert figures[:4] == pytest.approx(
            solved(state, run_control=True, tolerance_mva=1e-10, max_iteration=50), rel=1e-6
        )


def test_load_cases_are_solved_one_by_one_with_their_own_taps_and_limits():
    net, settings = real_grid(1)
    settings["scenarios"] = pd.DataFrame({"hours": [3, 1, 2], "load": [0.2, 1.3, 0.7], "gen": [1.5, 0, 1]})
    ours, theirs = (DNRProblem(net, engine, **settings) for engine in ("sweep", "pandapower"))
    keys = np.random.default_rng(0).random((2, ours.n_var))
    assert np.hstack(ours.evaluate(keys)) == pytest.approx(np.hstack(theirs.evaluate(keys)), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_local_search_finds_the_optimum_of_a_real_grid(seed):
    net, settings = real_grid(seed, FEATURES[:-1])
    settings |= {"limits": {"loading_percent": 500}, "plan": False}
    found, proof = solve(net, stop={"generations": 1}, **settings), solve(net, algorithm="exhaustive", **settings)
    assert found.search.engine == proof.search.engine == "screened" and proof.proven
    assert found.best.loss_kw == pytest.approx(proof.best.loss_kw, rel=1e-7)


def test_what_the_sweep_does_not_model_runs_on_pandapower_with_a_note(ieee33):
    pp.create_svc(ieee33, 18, 20, -200, 0.95, 140)
    result = solve(ieee33, algorithm={"pop_size": 10}, stop={"generations": 1}, plan=False)
    assert result.search.engine == "pandapower" and "static var compensators" in " ".join(result.notes)
    assert result.best.loss_kw == pytest.approx(solved(result.apply(ieee33))[0])
    assert result.best.loss_kw < 0.9 * result.initial.loss_kw
