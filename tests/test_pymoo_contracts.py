"""What works with pymoo's GA works with BRKGA and Islands, or is refused."""

import pickle

import numpy as np
import pytest
from grids import random_feeders
from omegaconf import OmegaConf
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Integer, Real
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.single.knapsack import create_random_knapsack_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
from pymoo.util.archive import SingleObjectiveArchive
from pymoo.util.ref_dirs import get_reference_directions

from dnr_pymoo import BRKGA, DNRProblem, Exhaustive, InputError, Islands, load_case, solve

SPHERE = get_problem("sphere", n_var=6)
QUICK = {"engine": "sweep", "plan": False, "stop": {"generations": 2}}
both = pytest.mark.parametrize("kind", [GA, BRKGA])
with_islands = pytest.mark.parametrize("make", [GA, BRKGA, lambda **options: Islands(BRKGA(), 2, 2, **options)])


@both
def test_a_subclass_gets_its_hooks_called_and_keeps_its_marks(kind):
    class Subclass(kind):
        advanced = 0

        def _infill(self):
            infills = super()._infill()
            infills[0].set("X", np.full(6, 0.5)).set("mark", "mine")
            return infills

        def _advance(self, infills=None, **kwargs):
            self.advanced += 1
            return super()._advance(infills=infills, **kwargs)

    result = minimize(SPHERE, Subclass(pop_size=20), ("n_gen", 4), seed=1)
    assert (result.F[0], result.algorithm.advanced, result.opt[0].get("mark")) == (0, 3, "mine")


@both
def test_what_a_callback_puts_into_the_population_stays(kind):
    def inject(algorithm):
        if algorithm.n_gen == 2:
            algorithm.pop[-1] = Evaluator().eval(SPHERE, Population.new(X=np.full((1, 6), 0.5)))[0]

    assert minimize(SPHERE, kind(pop_size=20), ("n_gen", 4), seed=1, callback=inject).F[0] == 0
    with pytest.raises(InputError, match="Islands.pop is a copy"):
        minimize(SPHERE, Islands(kind(pop_size=20), 2), ("n_gen", 4), seed=1, callback=inject)


@with_islands
def test_callbacks_and_archives_see_all_offspring(make):
    seen = []
    algorithm = make(archive=SingleObjectiveArchive(max_size=10_000))
    result = minimize(
        SPHERE, algorithm, ("n_gen", 5), seed=1, callback=lambda state: seen.extend(state.off.get("F")[:, 0])
    )
    assert len(seen) == result.algorithm.evaluator.n_eval
    assert min(seen) == result.F[0] == result.algorithm.archive.get("F").min()
    minimize(SPHERE, make(), ("n_gen", 2), seed=1, callback=lambda state: seen.append(len(state.off)))
    assert seen[-1] > 40


def test_islands_take_the_seed_and_the_termination_of_their_algorithm():
    first, second = (minimize(SPHERE, Islands(BRKGA(seed=1, termination=("n_gen", 3)), 2)) for _ in range(2))
    assert first.F == second.F and first.algorithm.generation == 2
    with pytest.raises(InputError, match="Give one"):
        minimize(SPHERE, Islands(BRKGA(seed=1), 2), ("n_gen", 3), seed=2)
    with pytest.raises(InputError, match="Give the evaluator to"):
        minimize(SPHERE, Islands(BRKGA(), 2, evaluator=Evaluator(callback=print)), ("n_gen", 3))


@pytest.mark.parametrize("backend", ["auto", "threading", "loky"])
def test_islands_can_be_pickled_in_mid_run(ieee33, backend):
    islands = Islands(BRKGA(), 2, 3, backend=backend).setup(DNRProblem(ieee33, "sweep"), termination=("n_gen", 9))
    for _ in range(5):
        islands.next()
    stored = pickle.loads(pickle.dumps(islands))
    assert (stored.run().pop.get("X") == islands.run().pop.get("X")).all()


class Mixed(ElementwiseProblem):
    def _evaluate(self, X, out):
        out["F"] = X["a"] ** 2 + X["b"]


DIRECTIONS = get_reference_directions("das-dennis", 2, n_partitions=11)
OTHERS = {
    "G3PCX": (SPHERE, G3PCX(12)),
    "CTAEA": (get_problem("zdt1", n_var=5), CTAEA(DIRECTIONS)),
    "RVEA": (get_problem("zdt1", n_var=5), RVEA(DIRECTIONS)),
    "binary": (
        create_random_knapsack_problem(20),
        GA(12, BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()),
    ),
    "permutation": (
        create_random_tsp_problem(10, seed=1),
        GA(12, PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()),
    ),
    "mixed": (Mixed(vars={"a": Real(bounds=(-1, 1)), "b": Integer(bounds=(0, 5))}), MixedVariableGA(12)),
}


@pytest.mark.parametrize("name", OTHERS)
def test_any_population_algorithm_runs_on_islands(name):
    problem, algorithm = OTHERS[name]
    result = minimize(problem, Islands(algorithm, 2, 2), ("n_gen", 8), seed=1, return_least_infeasible=True)
    keys = result.opt.get("X")
    assert keys.dtype == minimize(problem, algorithm, ("n_gen", 2), seed=1).pop.get("X").dtype
    assert problem.evaluate(keys, return_values_of=["F"]) == pytest.approx(result.opt.get("F"))


@pytest.mark.parametrize("wrapper, n_obj", [(ConstraintsAsPenalty, 1), (ConstraintsAsObjective, 2)])
def test_wrapping_the_problem_leaves_it_unchanged(ieee33, wrapper, n_obj):
    problem = DNRProblem(ieee33, "sweep")
    algorithm = Islands(BRKGA() if n_obj == 1 else RVEA(DIRECTIONS), 2)
    assert minimize(wrapper(problem), algorithm, ("n_gen", 3), seed=1).pop.get("F").shape[1] == n_obj
    assert (problem.n_obj, problem.n_ieq_constr) == (1, 3)


def test_an_algorithm_that_has_run_is_refused(ieee33):
    used = minimize(SPHERE, BRKGA(), ("n_gen", 2)).algorithm
    for use in (lambda: solve(ieee33, algorithm=used), lambda: Islands(used)):
        with pytest.raises(InputError, match="already run"):
            use()


def test_islands_given_to_solve_get_the_local_search():
    result = solve(load_case("mantovani136"), algorithm=Islands(BRKGA(seed=7), 3, 5), **QUICK)
    assert round(result.best.loss_kw, 2) == 280.19 and result.history.island.max() == 2
    assert (result.config["islands"], result.config["exchange"]["period"], result.config["seed"]) == (3, 5, 7)


def test_solve_honours_an_algorithms_own_elite_and_repair(ieee33):
    class Counting(Repair):
        def _do(self, problem, X, **_):
            repaired.append(len(X))
            return X

    repaired, distinct = [], []
    algorithm = BRKGA(
        distinct_elite=False, repair=Counting(), callback=lambda state: distinct.append(state.distinct_elite)
    )
    assert round(solve(ieee33, algorithm=algorithm, **QUICK).history.loss_kw[0], 2) == 139.55
    assert (repaired, distinct) == ([50, 43, 43], [False] * 3)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"algorithm": BRKGA(seed=2), "seed": 3}, "seed is 3"),
        ({"algorithm": Islands(BRKGA(), 2), "islands": 3}, "islands is 3"),
        ({"algorithm": BRKGA(termination=("n_gen", 3))}, "algorithm.termination"),
        ({"algorithm": GA(evaluator=Evaluator(callback=print))}, "algorithm.evaluator"),
        ({"algorithm": BRKGA(initial=np.zeros((2, 4)))}, "rows of 5 numbers"),
        ({"progress": True}, "progress is True"),
        ({"checkpoint": True}, "checkpoint is True"),
        ({"cache_mb": None}, "cache_mb is None"),
    ],
)
def test_what_solve_cannot_honour_is_refused_by_name(ieee33, settings, message):
    with pytest.raises(InputError, match=message):
        solve(ieee33, **settings)


@pytest.mark.parametrize(
    "make", [lambda size: BRKGA(size), lambda size: GA(size), lambda size: OmegaConf.create({"pop_size": size})]
)
def test_a_resume_knows_an_algorithm_by_its_parameters(ieee33, tmp_path, make):
    solve(ieee33, algorithm=make(20), checkpoint=tmp_path, **QUICK)
    assert solve(ieee33, algorithm=make(20), resume=tmp_path, stop={"generations": 3}).search.generations == 3
    with pytest.raises(InputError, match="was made with algorithm"):
        solve(ieee33, algorithm=make(30), resume=tmp_path)


def test_a_population_can_be_the_start_and_a_network_without_loops_has_its_one_answer():
    start = Population.new(X=np.full((1, 6), 0.5))
    assert minimize(SPHERE, BRKGA(initial=start), ("n_gen", 1)).F[0] == 0
    radial = random_feeders(0, n_ties=1)
    problem = DNRProblem(radial, locked=[radial.line.index[-1]], limits={"loading_percent": 1e4, "vm_min_pu": 0.5})
    for algorithm in (BRKGA(), BRKGA(no_repeats=True, nudges=1), Islands(BRKGA(), 2, 1)):
        assert problem.decode(minimize(problem, algorithm, ("n_gen", 3)).X) == [radial.line.index[-1]]
    with pytest.raises(InputError, match="has no loop"):
        minimize(problem, GA(), ("n_gen", 3))
    with pytest.raises(InputError, match="of a DNRProblem"):
        minimize(SPHERE, Exhaustive())
