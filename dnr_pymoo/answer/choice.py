"""Which configurations to report: the search's best or its front, unless the present one does as well."""

import numpy as np

from dnr_pymoo.algorithms.ranking import non_dominated
from dnr_pymoo.answer.states import Assessor
from dnr_pymoo.compiled import INDEX, Array
from dnr_pymoo.errors import InputError, some
from dnr_pymoo.graphs import components
from dnr_pymoo.local_search.searcher import new_jobs
from dnr_pymoo.network.elements import find
from dnr_pymoo.powerflow.engine import UNDERVOLTAGE, UNSOLVED_VIOLATION
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.search.repair import tidied

# pandapower's figures for two configurations count as equal within this share.
_EQUAL = 1e-8


def _not_converging(problem: DNRProblem) -> InputError:
    factors = "" if problem.network.scenarios is None else " The scenarios must hold factors, such as 0.8 for 80%."
    return InputError(
        "The power flow does not converge in any configuration that was tried. Check the network's units: loads given "
        f"in W or kW where kW or MW are expected, impedances that are not in ohms, or a wrong vn_kv.{factors}"
    )


def check_convergence(problem: DNRProblem, assessor: Assessor) -> None:
    """Refuse early a network that converges neither as it is, nor meshed, nor in some configurations of low loss."""

    def converges(open_edges: Array) -> bool:
        return assessor.solve(assessor.open_elements(open_edges)) is not None

    if converges(problem.present) or converges(problem.present[:0]):
        return
    random = np.random.default_rng(0)
    starts = problem.codification.decode(random.random((4, problem.n_var)))
    if not any(converges(edges) for edges in problem.searcher.run(new_jobs(len(starts), random), starts)):
        raise _not_converging(problem)


def choose(problem: DNRProblem, assessor: Assessor, found: Array) -> tuple[Array, Array]:
    """The best configuration and the front, both judged by pandapower's figures."""
    candidates = np.unique(np.vstack([found, tidied(problem, found), problem.present[None]]), axis=0)
    candidates = candidates[np.argsort(problem.operations(candidates), kind="stable")]
    solutions = (assessor.solve(assessor.open_elements(edges)) for edges in candidates)
    figures = np.array([problem.solver.reference.figures(solution) for solution in solutions])
    if figures[:, UNDERVOLTAGE].min() >= UNSOLVED_VIOLATION:
        raise _not_converging(problem)
    objectives, constraints = problem.fitness(candidates, figures)
    violation = np.maximum(constraints, 0).sum(axis=1)
    if problem.n_obj > 1 and not violation.all():
        front = candidates[violation == 0][non_dominated(objectives[violation == 0])]
        return front[0], front
    # A cap on operations is the user's order, so it is broken last. Ties go to the loss, and then to fewer operations.
    rows = np.arange(len(candidates))
    beyond_cap = np.maximum(constraints[:, 3:], 0).sum(axis=1)
    for criterion in (
        figures[:, UNDERVOLTAGE] >= UNSOLVED_VIOLATION,
        beyond_cap,
        violation,
        objectives[:, 0],
        figures[:, 0],
    ):
        rows = rows[criterion[rows] <= criterion[rows].min() * (1 + _EQUAL)]
    return candidates[rows[0]], candidates[:0]


def given_configuration(problem: DNRProblem, elements: list[int | str]) -> Array:
    """The open edges of the radial configuration in which exactly these elements are open."""
    graph = problem.network.graph
    wanted = set(find(problem.network.net, graph.element, elements, "plan_for"))
    edges = np.array([n for n, edge in enumerate(graph.edges) if wanted.issuperset(edge.elements)], dtype=INDEX)
    if fixed := sorted(wanted.symmetric_difference(graph.open_elements(edges))):
        raise InputError(
            f"plan_for must list every open {graph.element}, and cannot change the state of {some(fixed)}."
        )
    n_parts = components(graph.n_nodes, np.delete(graph.ends, edges, axis=0)).max() + 1
    if n_parts > 1 or len(edges) != graph.n_loops:
        fault = "cuts off buses that could be supplied" if n_parts > 1 else "leaves a loop closed"
        raise InputError(f"plan_for is not a radial configuration: it {fault}.")
    return edges
