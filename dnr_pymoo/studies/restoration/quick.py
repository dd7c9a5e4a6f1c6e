"""Restoring supply with few operations, and leaving the rest of the network alone."""

import numpy as np

from dnr_pymoo.algorithms.branch_exchange import jobs_for
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import UNDERVOLTAGE
from dnr_pymoo.kernels.local_search.jobs import DESCEND, ITERATE
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.local_search.trial import LOSS
from dnr_pymoo.problem import DNRProblem

_FEE_KW = 1e6  # more than any operation can earn
_STARTS, _KICKS_PER_LOOP = 4, 15


def restore(problem: DNRProblem, seed: int) -> tuple[Array, bool]:
    """The open edges, and whether they are within limits. If nothing is, they are of the fewest operations."""
    graph, start = problem.network.graph, problem.present[None]
    if not graph.n_loops:
        return start[0], not problem.solver.sweep.solve(start)[0, UNDERVOLTAGE:].any()
    searcher, random = Searcher(problem.solver.grid, graph.toll), np.random.default_rng(seed)
    jobs = jobs_for(problem, start, random)
    jobs["kind"], jobs["fee"], jobs["cap"], jobs["goal"] = ITERATE, _FEE_KW, graph.toll[start].sum(), LOSS
    fewest = searcher.run(jobs, start)
    if not jobs["violation"][0]:
        return fewest[0], True
    opened, jobs = fewest.repeat(_STARTS, axis=0), jobs_for(problem, start.repeat(_STARTS, axis=0), random)
    jobs["fee"], jobs["goal"], jobs["kicks"], work = _FEE_KW, LOSS, _KICKS_PER_LOOP * graph.n_loops, jobs["work"].copy()
    for kind in (DESCEND, ITERATE):
        jobs["kind"], jobs["work"] = kind, 3 * work
        opened = searcher.run(jobs, opened)
    best = np.lexsort((jobs["loss"], jobs["violation"]))[0]
    return (fewest[0], False) if jobs["violation"][best] else (opened[best], True)
