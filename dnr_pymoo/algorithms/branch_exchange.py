"""Branch exchange as a pymoo `Repair`."""

import zlib
from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.exchanges import best_first, descended, scores
from dnr_pymoo.kernels.local_search.fewer_operations import tidy
from dnr_pymoo.kernels.local_search.jobs import ITERATE, new_jobs
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.local_search.trial import BALANCE, LOSS, VOLTAGE
from dnr_pymoo.problem import DNRProblem

_GOALS = {"loss": LOSS, "operations": LOSS, "voltage": VOLTAGE, "balance": BALANCE}

# Bounds on the checked moves of one descent and on one kick, in visits per node. Ordinary networks stay well below
# them. They keep a generation's time linear in the size where one feeder is the whole network.
_DESCENT_WORK, _LEAST_DESCENT_WORK = 200, 100_000
_KICK_WORK, _LEAST_KICK_WORK = 1_500, 300_000

# On a very large network, mating gains more than kicks do once the population has settled. So beyond this much
# work, the usual four kicks a loop get only as much as the descents took.
_AMPLE_KICK_WORK = 2_000_000

# With several objectives, the kicks are shared among this many individuals.
_ITERATED_ON_A_FRONT = 6

# Many substations side by side need few repaired individuals, as each of those improves all of them.
_REPAIRED_NODES = 600
_SCREENED_SHARE = 0.05


class BranchExchange(Repair):
    """Improves each individual of a `DNRProblem` by branch exchange, and writes the outcome back into its keys.

    The best of the batch is then kicked and improved again, `kicks` times per loop for a batch of 50.
    It keeps no state, so its outcome depends on the keys and the random state alone.
    """

    def __init__(self, kicks: float = 4.0) -> None:
        super().__init__()
        self.kicks = kicks

    def _do(self, problem: DNRProblem, X: Array, random_state: np.random.Generator | None = None, **_: Any) -> Array:
        if not isinstance(problem, DNRProblem):
            raise TypeError(f"BranchExchange repairs a DNRProblem, not {type(problem).__name__}.")
        if len(X) == 0 or problem.n_var == 0:
            return X
        # Some of pymoo's algorithms pass no random state. The keys then seed one, so that runs still repeat.
        random = random_state or np.random.default_rng(zlib.crc32(np.ascontiguousarray(X).tobytes()))
        opened = problem.codification.decode(X)
        if not problem.solver.has_sweep:
            return problem.codification.encode(_screened(problem, opened, random), near=X)
        rows = np.flatnonzero(random.random(len(X)) < _share_to_repair(problem))
        jobs = jobs_for(problem, opened[rows], random)
        opened[rows] = problem.searcher.run(jobs, opened[rows])
        if problem.solver.sweep_is_exact and self.kicks and len(rows):
            chosen = _to_iterate(problem, jobs, random)
            kicks = self.kicks * len(X) / 50 / (len(chosen) if problem.n_obj > 1 else 1)
            ample, jobs = max(_AMPLE_KICK_WORK * len(problem.solver.grid.weights), jobs["work"].sum()), jobs[chosen]
            jobs["kind"], jobs["seed"] = ITERATE, random.bit_generator.random_raw(len(jobs))
            jobs["kicks"] = np.ceil(kicks * problem.n_var)
            jobs["work"] = kicks * min(_work(problem, _KICK_WORK, _LEAST_KICK_WORK), ample / 4)
            opened[rows[chosen]] = problem.searcher.run(jobs, opened[rows[chosen]])
        return problem.codification.encode(opened, near=X)


def _screened(problem: DNRProblem, opened: Array, random: np.random.Generator) -> Array:
    """Only the best and a few others descend, as each step costs the screen a whole neighbourhood."""
    screen = problem.solver.sweep
    best = best_first(scores(problem, opened, screen.solve(opened)))[0]
    for row in {best, *np.flatnonzero(random.random(len(opened)) < _SCREENED_SHARE)}:
        opened[row] = descended(problem, screen, opened[row])
    return opened


def tidied(problem: DNRProblem, opened: Array) -> Array:
    """Configurations with the same figures in fewer operations, where single exchanges lead to them."""
    if not problem.solver.has_sweep:  # its operations have a price
        return opened
    jobs = new_jobs(len(opened), np.random.default_rng(0))
    jobs["goal"] = max(_GOALS[name] for name in problem.settings.objectives)
    return problem.searcher.run(jobs, opened, tidy)


def iterated(problem: DNRProblem, searcher: Searcher, opened: Array) -> Array:
    """The outcome of a long iterated search on the searcher's grid."""
    jobs = jobs_for(problem, opened, np.random.default_rng(0))
    jobs["kind"], jobs["kicks"] = ITERATE, 20 * problem.n_var
    jobs["work"] = 4 * _work(problem, _KICK_WORK, _LEAST_KICK_WORK)
    return searcher.run(jobs, opened)


def _to_iterate(problem: DNRProblem, jobs: Array, random: np.random.Generator) -> Array:
    if problem.n_obj > 1:
        return random.permutation(len(jobs))[:_ITERATED_ON_A_FRONT]
    order = np.lexsort((jobs["loss"], jobs["peak"], jobs["violation"]))
    if problem.is_textbook:
        return order[:1]
    # The best is mostly a child of the elite, in the elite's valley. The worst makes for a fresh start.
    return np.unique(order[[0, -1]])


def _share_to_repair(problem: DNRProblem) -> float:
    """Some individuals are left alone where the search cannot see all that counts, so that nothing is out of reach."""
    goals = {_GOALS[name] for name in problem.settings.objectives}
    sees_all = problem.solver.sweep_is_exact and len(goals) == 1 and not len(problem.network.graph.spare_edges)
    if problem.is_guided:
        return float(np.clip(_REPAIRED_NODES / len(problem.solver.grid.nodes), 0.1, 0.6))
    return 1.0 if sees_all else 0.6


def _work(problem: DNRProblem, per_node: int, least: int) -> int:
    grid = problem.solver.grid
    return max(per_node * len(grid.nodes), least) * len(grid.weights)


def jobs_for(problem: DNRProblem, opened: Array, random: np.random.Generator) -> Array:
    objectives, cap = problem.settings.objectives, problem.settings.limits.operations
    jobs = new_jobs(len(opened), random)
    jobs["goal"] = random.choice(sorted({_GOALS[name] for name in objectives}), len(jobs))
    jobs["work"], jobs["fee"] = _work(problem, _DESCENT_WORK, _LEAST_DESCENT_WORK), problem.settings.operation_cost_kw
    graph = problem.network.graph
    fewest = int(graph.operations(problem.present))
    base = fewest - graph.toll[problem.present].sum()  # the kernels count only the tolls of the open edges
    if cap is not None:
        jobs["cap"] = max(min(cap, 2**30), fewest) - base
    if "operations" in objectives:
        # Each individual works on its own point of the trade-off, up to a little beyond where it stands.
        own = random.integers(fewest, np.maximum(graph.operations(opened), fewest) + 4)
        jobs["cap"] = np.minimum(jobs["cap"], own - base)
    return jobs
