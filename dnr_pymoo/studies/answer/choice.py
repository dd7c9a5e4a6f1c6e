"""Which configurations to report: the search's best or its front, unless the present one does as well."""

import numpy as np

from dnr_pymoo.algorithms.branch_exchange import tidied
from dnr_pymoo.algorithms.ranking import non_dominated
from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.figures import UNDERVOLTAGE, UNSOLVED_VIOLATION
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.studies.answer.states import Assessor

# The judge's figures for two configurations count as equal within this share.
_EQUAL = 1e-8


def _not_converging(problem: DNRProblem) -> InputError:
    if trouble := problem.solver.physics.judge.trouble:
        return InputError(f"No configuration that was tried has a solution. {trouble}")
    factors = "" if problem.network.scenarios is None else " The scenarios must hold factors, such as 0.8 for 80%."
    return InputError(
        "The power flow does not converge in any configuration that was tried. Check the network's units: loads given "
        f"in W or kW where kW or MW are expected, impedances that are not in ohms, or a wrong vn_kv.{factors}"
    )


def check_convergence(problem: DNRProblem, assessor: Assessor) -> None:
    """Refuse early a network that converges neither as it is, nor meshed, nor in some configurations of low loss."""
    graph = problem.network.graph

    def converges(open_edges: Array) -> bool:
        return assessor.solve(graph.open_elements(open_edges)) is not None

    if converges(problem.present) or converges(problem.present[:0]) or assessor.solve(graph.present) is not None:
        return
    if not problem.solver.has_sweep:
        return
    random = np.random.default_rng(0)
    starts = problem.codification.decode(random.random((4, problem.n_var)))
    if not any(map(converges, problem.searcher.run(new_jobs(4, random), starts))):
        raise _not_converging(problem)


def choose(problem: DNRProblem, assessor: Assessor, found: Array) -> tuple[frozenset[Id], list[frozenset[Id]]]:
    """The best state and the front, by the judge's figures. If nothing radial converges, the present state stays."""
    graph = problem.network.graph
    candidates = np.unique(np.vstack([found, tidied(problem, found), problem.present[None]]), axis=0)
    candidates = candidates[np.argsort(graph.operations(candidates), kind="stable")]
    states = [graph.open_elements(edges) for edges in candidates]
    figures = np.array([problem.solver.reference.figures(assessor.solve(state)) for state in states])
    if figures[:, UNDERVOLTAGE].min() >= UNSOLVED_VIOLATION:
        if assessor.solve(graph.present) is None:
            raise _not_converging(problem)
        return graph.present, []
    objectives, constraints = problem.fitness(candidates, figures)
    violation = np.maximum(constraints, 0).sum(axis=1)
    rows = np.arange(len(candidates))
    if problem.n_obj > 1 and not violation.all():
        front = [states[row] for row in rows[violation == 0][non_dominated(objectives[violation == 0])]]
        return front[0], front
    # A cap on operations is the user's order, so it is broken last. Ties go to the loss, and then to fewer operations.
    beyond_cap = np.maximum(constraints[:, 3:], 0).sum(axis=1)
    unsolved = 1.0 * (figures[:, UNDERVOLTAGE] >= UNSOLVED_VIOLATION)
    for criterion in (unsolved, beyond_cap, violation, objectives[:, 0], figures[:, 0]):
        least = criterion[rows].min()
        rows = rows[criterion[rows] <= least + _EQUAL * abs(least)]
    return states[rows[0]], []


def given_state(network: Network, elements: list[int | str]) -> frozenset[Id]:
    """The state in which exactly these elements are open, if the rules allow it as an answer."""
    graph = network.graph
    wanted = frozenset(network.find(elements, "plan_for")).union(graph.isolation)
    closed = graph.edges_in(wanted)
    if fixed := sorted(wanted ^ graph.with_edges(closed)):
        why = (f" {own} is left alone because {graph.reasons[own]}." for own in fixed[:3] if own in graph.reasons)
        raise InputError(
            f"plan_for must list every open {graph.element}, and cannot change {some(fixed)}.{''.join(why)}"
        )
    if graph.open_elements(graph.nearest_tree(closed)) != wanted:
        n_parts = components(graph.n_nodes, graph.ends[closed]).max() + 1
        faults = ["leaves a loop closed"] if closed.sum() > graph.n_nodes - n_parts else []
        if not faults or len(set(graph.edge_tier.tolist())) > 1:
            faults.append("cuts off buses that could be supplied")
            faults += ["energises something empty"] * bool(len(graph.spare_edges))
            faults += ["supplies buses from below or from another phase"] * (len(set(graph.edge_tier.tolist())) > 1)
        raise InputError(f"plan_for is not a radial configuration that the rules allow: it {', or '.join(faults)}.")
    joints = graph.wiring.closed_joints(wanted)
    if len(short := graph.wiring.short_of_phases(joints, graph.wiring.live(joints))):
        raise InputError(f"plan_for leaves bus {some(graph.wiring.index[short], 5)} without a phase that it needs.")
    return wanted
