import numpy as np
import pytest
from grids import radial_configurations, random_feeders
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dnr_pymoo import BRKGA, BranchExchange, DNRProblem, InputError, Islands, load_case
from dnr_pymoo.common.files import algorithm_group


@pytest.mark.parametrize("pop_size, elite, mutants", [(100, 15, 10), (80, 12, 8), (50, 7, 5)])
def test_the_default_fractions_give_table_2(pop_size, elite, mutants):
    algorithm = BRKGA(pop_size)
    assert (algorithm.n_elite, algorithm.n_mutants) == (elite, mutants)


def test_a_generation_is_the_elite_then_biased_children_and_mutants():
    problem = get_problem("sphere", n_var=2000)
    algorithm = BRKGA(pop_size=20, elite_fraction=0.2, mutant_fraction=0.1, rho_e=0.8).setup(problem, seed=1)
    algorithm.next()
    parents = algorithm.pop.get("X")[np.argsort(algorithm.pop.get("F")[:, 0])]
    new = algorithm.ask()
    shares = (new.get("X")[:, None] == parents[None]).mean(axis=2)
    children = shares[shares.any(axis=1)]
    assert (len(new), len(children)) == (16, 14)
    assert children[:, :4].max(axis=1) == pytest.approx(0.8, abs=0.04)
    assert children[:, :4].max(axis=1) + children[:, 4:].max(axis=1) == pytest.approx(1)
    algorithm.evaluator.eval(problem, new)
    algorithm.tell(infills=new)
    assert len(algorithm.pop) == 20
    assert all((algorithm.pop.get("X") == elite).all(axis=1).any() for elite in parents[:4])


def test_ask_and_tell_equals_minimize_and_callbacks_see_every_generation():
    problem = get_problem("rastrigin", n_var=4)
    seen = []
    result = minimize(problem, BRKGA(), ("n_gen", 12), seed=3, callback=lambda state: seen.append(state.opt[0].F[0]))
    algorithm = BRKGA().setup(problem, termination=("n_gen", 12), seed=3)
    while algorithm.has_next():
        algorithm.tell(infills=algorithm.evaluator.eval(problem, algorithm.ask()))
    assert (algorithm.result().X == result.X).all()
    assert len(seen) == 12 and seen == sorted(seen, reverse=True) and seen[-1] < seen[0]
    assert (problem.xl <= result.pop.get("X")).all() and (result.pop.get("X") <= problem.xu).all()


def test_constraints_come_first():
    class Bounded(Problem):
        def _evaluate(self, X, out):
            out["F"], out["G"] = X[:, 0], 1 - X[:, 0]

    assert 1 <= minimize(Bounded(n_var=1, n_ieq_constr=1, xl=-5, xu=5), BRKGA(), ("n_gen", 60), seed=1).F[0] < 1.1


def test_a_nan_that_breaks_no_constraint_loses_to_a_number_that_does():
    class Awkward(Problem):
        def _evaluate(self, X, out):
            out["F"], out["G"] = np.where(X[:, 0] > 0, np.nan, X[:, 0]), np.where(X[:, 0] > 0, -1, 1)

    result = minimize(Awkward(n_var=1, n_ieq_constr=1, xl=-5, xu=5), BRKGA(), ("n_gen", 30), seed=1)
    assert result.algorithm.opt[0].F[0] < -4


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"popsize": 7}, "Did you mean 'pop_size'"),
        ({"rho_e": 1.2}, "rho_e is 1.2"),
        ({"pop_size": 5}, "leaves no elite"),
        ({"pop_size": 20.5}, "whole number"),
        ({"elite_fraction": 0.6, "mutant_fraction": 0.5}, "0.6 and mutant_fraction 0.5"),
    ],
)
def test_bad_parameters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        BRKGA(**arguments)


@pytest.mark.parametrize(
    "case, optimum, islands, in_the_paper",
    [("ieee33", 139.56, 1, 34.42), ("ieee69", 99.62, 1, 41.7), ("ieee33", 139.56, 4, 8.76), ("ieee69", 99.62, 4, 9.56)],
)
def test_the_papers_method_needs_about_the_papers_generations(case, optimum, islands, in_the_paper):
    problem = DNRProblem(load_case(case), "sweep")
    generations = []
    for seed in range(1, 51):
        algorithm = Islands(BRKGA(), islands).setup(problem, termination=("n_gen", 1000), seed=seed)
        algorithm.next()
        while algorithm.opt[0].F[0] > optimum and algorithm.has_next():
            algorithm.next()
        generations.append(algorithm.generation)
    assert max(generations) < 999 and np.mean(generations) <= 1.5 * in_the_paper


def test_branch_exchange_writes_better_configurations_into_the_keys(ieee69):
    problem = DNRProblem(ieee69, "sweep")
    keys = np.random.default_rng(0).random((40, 5))
    repaired = BranchExchange()._do(problem, keys.copy(), random_state=np.random.default_rng(0))
    before, after = problem.evaluate(keys)[0], problem.evaluate(repaired)[0]
    assert (after <= before).all() and after.min() == pytest.approx(99.6189, abs=1e-3)
    assert ((repaired >= 0) & (repaired <= 1)).all()


PLUS = {key: value for key, value in algorithm_group("brkga_plus").items() if key != "_target_"}


def tried_by(algorithm, problem, generations):
    tried = []
    result = minimize(
        problem, algorithm, ("n_gen", generations), seed=1, callback=lambda state: tried.extend(state.off)
    )
    assert len(tried) == result.algorithm.evaluator.n_eval
    return result, tried


def test_no_configuration_is_tried_twice_until_none_is_left(ieee33):
    problem = DNRProblem(ieee33, "sweep")
    _, tried = tried_by(BRKGA(**PLUS), problem, 100)
    assert len({tuple(problem.decode(individual.X)) for individual in tried}) == len(tried) > 800
    net = random_feeders(5, n_buses=8, n_ties=2)
    small = DNRProblem(net, "sweep")
    _, tried = tried_by(BRKGA(**PLUS), small, 30)
    assert len({tuple(small.decode(individual.X)) for individual in tried}) == len(list(radial_configurations(net)))


def test_a_shake_drops_the_elite_but_the_best_is_still_the_answer():
    result, tried = tried_by(BRKGA(**PLUS | {"shake_after": 1, "shake_fraction": 1}), get_problem("rastrigin"), 200)
    assert result.F[0] == min(individual.F[0] for individual in tried) < result.pop.get("F").min()


def test_the_options_beat_the_papers_method_on_a_problem_of_pymoos():
    problem = get_problem("rastrigin", n_var=10)
    plain = [minimize(problem, BRKGA(), ("n_eval", 3000), seed=seed) for seed in range(3)]
    plus = [minimize(problem, BRKGA(**PLUS), ("n_eval", 3000), seed=seed) for seed in range(3)]
    assert max(result.F[0] for result in plus) < min(result.F[0] for result in plain)
    assert all((abs(result.pop.get("X")) <= 5).all() for result in plus)
