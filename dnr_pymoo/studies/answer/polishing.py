"""The last moves from the best configuration, where the local search has had only a guide."""

from dnr_pymoo.algorithms.branch_exchange import iterated
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import UNDERVOLTAGE
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.studies.answer.relief import no_worse_than, slack_of
from dnr_pymoo.studies.answer.states import excesses

# A summed violation that no shift of the upstream voltages makes up for.
_OUT_OF_REACH = 0.005


def polished(problem: DNRProblem, best: Array) -> Array:
    """On the whole grid, unless the limits are out of reach.

    Then moves on the whole grid would add loss everywhere, for a trifle of relief from the upstream voltages. Those
    on the guide take such loss out again, and count if they leave no element noticeably further beyond its limit.
    """
    if all(own.solve(best)[:, UNDERVOLTAGE:].sum() > _OUT_OF_REACH for own in (problem.guide, problem.solver.sweep)):
        leaner = iterated(problem, problem.searcher, best)
        if _is_hardly_worse(problem, leaner[0], best[0]):
            return leaner
    return iterated(problem, Searcher(problem.solver.grid, problem.network.graph.toll), best)


def _is_hardly_worse(problem: DNRProblem, new: Array, old: Array) -> bool:
    solver, graph = problem.solver, problem.network.graph
    after, before = (solver.physics.solve_quickly(graph.open_elements(own)) for own in (new, old))
    if after is None or before is None:
        return False
    allowed = no_worse_than(solver.limits, before, slack_of(problem))
    return not any(own.any() for own in excesses(after, allowed).values())
