import os
import signal

import numpy as np
import pytest
from distributed import LocalCluster
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dnr_pymoo import BRKGA, DNRProblem, Islands, load_case, solve

PAPER = {"local_search": False, "engine": "sweep", "plan": False, "islands": 3, "exchange": {"period": 3}}


def trace(result):
    history = result.history.drop(columns="seconds").fillna(-1).to_numpy().tolist()
    return result.best.open, result.search.generations, result.search.evaluations, history


def test_the_documented_pymoo_call_finds_the_optimum(ieee69):
    problem = DNRProblem(ieee69, engine="sweep")
    result = minimize(problem, Islands(BRKGA(pop_size=50, rho_e=0.7), n_islands=4, period=10), ("n_gen", 50), seed=1)
    assert result.F[0] == pytest.approx(99.6189, abs=1e-3)
    assert problem.decode(result.X) in ([14, line, 61, 69, 70] for line in range(55, 59))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"local_search": True},
        {"algorithm": "ga"},
        {"algorithm": "pso"},
        {"algorithm": {"name": "brkga_plus", "shake_after": 1}},
    ],
    ids=str,
)
def test_one_seed_gives_one_result_on_every_back_end(settings):
    net = load_case("zhang118")
    settings = PAPER | {"stop": {"generations": 7}} | settings
    alone = trace(solve(net, n_jobs=1, **settings))
    for backend, n_jobs in (("threading", 3), ("loky", 2), ("auto", 2)):
        assert trace(solve(net, backend=backend, n_jobs=n_jobs, **settings)) == alone
    assert settings["local_search"] or trace(solve(net, seed=2, **settings)) != alone


def test_a_dask_cluster_gives_the_same_result(ieee69):
    settings = PAPER | {"stop": {"generations": 7}}
    alone = trace(solve(ieee69, n_jobs=1, **settings))
    assert trace(solve(ieee69, backend="dask", n_jobs=2, **settings)) == alone
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert trace(solve(ieee69, backend="dask", scheduler=cluster.scheduler_address, **settings)) == alone


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_a_killed_worker_changes_nothing(backend, tmp_path):
    parent = os.getpid()
    killed = tmp_path / "killed"

    def die_once(algorithm):
        if os.getpid() != parent and algorithm.n_gen == 5 and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    def run(**where):
        islands = Islands(BRKGA(callback=die_once), 2, period=3, **where)
        result = minimize(get_problem("rastrigin"), islands, ("n_gen", 9), seed=1)
        return result.pop.get("X").tolist(), result.algorithm.evaluator.n_eval

    assert run(backend=backend, n_jobs=2) == run(n_jobs=1)
    assert killed.exists()


@pytest.mark.parametrize(
    "algorithm", [BRKGA(20), GA(20), DE(20), PSO(20)], ids=lambda algorithm: type(algorithm).__name__
)
def test_the_overall_best_enters_every_population_at_the_exchange(algorithm):
    islands = Islands(algorithm, 3, period=4).setup(get_problem("sphere", n_var=30), termination=("n_gen", 99), seed=1)
    for _ in range(5):
        islands.next()
    best = islands.opt[0].F[0]
    assert sum(island.best.F[0, 0] <= best for island in islands.latest) == 1
    islands.next()
    assert all(island.best.F[0, 0] <= best for island in islands.latest)


def test_migrants_become_parents():
    islands = Islands(BRKGA(), 2, period=2).setup(get_problem("sphere", n_var=30), termination=("n_gen", 99), seed=1)
    for _ in range(3):
        islands.next()
    best = islands.opt[0].X
    stranger = next(at for at, island in enumerate(islands.latest) if not (best == island.rows.X).any())
    islands.next()
    shares = (best == islands.latest[stranger].rows.X).mean(axis=1)
    assert ((shares > 0.4) & (shares < 1)).any()


@pytest.mark.parametrize("backend", ["auto", "threading"])
def test_a_target_stops_the_run_in_the_generation_that_reaches_it(ieee69, backend):
    settings = PAPER | {"exchange": {"period": 50}, "backend": backend}
    history = solve(ieee69, stop={"generations": 49}, **settings).history
    first = history.generation[history.loss_kw <= 99.62].min()
    search = solve(ieee69, stop={"target_kw": 99.62}, **settings).search
    assert (search.stop_reason, search.generations) == ("target", first)
    assert search.evaluations == 3 * (50 + 43 * first)


@pytest.mark.parametrize("algorithm", ["pymoo_brkga", "ga", "de", "pso", "es", "random"])
def test_every_bundled_algorithm_gets_the_same_local_search(ieee33, algorithm):
    result = solve(
        ieee33, algorithm={"name": algorithm, "pop_size": 20}, islands=2, stop={"generations": 11}, plan=False
    )
    assert result.best.open == [7, 9, 14, 32, 37]
    assert np.isclose(result.history.loss_kw[0], 139.5513)


def test_an_algorithm_that_ends_by_itself_proves_nothing(ieee33):
    result = solve(ieee33, algorithm={"_target_": "pymoo.algorithms.soo.nonconvex.cmaes.CMAES"}, plan=False)
    assert (result.search.stop_reason, result.proven) == ("converged", False)
