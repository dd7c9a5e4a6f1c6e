"""Leaving the least load off that keeps the limits. Nobody who is supplied after the isolation loses supply."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.algorithms.branch_exchange import jobs_for
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import UNDERVOLTAGE
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.kernels.local_search.jobs import ITERATE
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.local_search.shedding import anneal
from dnr_pymoo.kernels.local_search.trial import new_judge
from dnr_pymoo.kernels.sweep.feeder import Workspaces
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Violation
from dnr_pymoo.studies.answer.relief import no_worse_than
from dnr_pymoo.studies.answer.states import Assessor
from dnr_pymoo.studies.restoration.zones import Zones

# In visits of a node: for each zone that the outage has left dead, and at the most.
_WORK_PER_ZONE, _MOST_WORK = 400_000, 20_000_000
_MOST_CAUSES = 3


def shed(problem: DNRProblem, assessor: Assessor, best: Array, seed: int, effort: float = 1.0) -> frozenset[Id] | None:
    """`best` is the full restoration that breaks the limits least. None if leaving load off does not help."""
    if (zones := Zones(problem)).live_now.all():
        return None
    closed = _annealed(problem, zones, best, seed, effort)
    if closed is None:
        # What is beyond its limit whatever stays off is held at no worse than it is, or was before the outage.
        before, limits = problem.network.found, problem.solver.limits
        for now in (assessor.solve(zones.graph.present), assessor.judge.run(before.present, before)):
            limits = no_worse_than(limits, now)
        closed = _annealed(problem := problem.anew(limits), Zones(problem), best, seed, effort)
    return None if closed is None else zones.graph.with_edges(_polished(problem, zones, closed, seed, effort))


def _annealed(problem: DNRProblem, zones: Zones, best: Array, seed: int, effort: float) -> Array | None:
    """From what is live now, and from the full restoration."""
    graph, settings, found = zones.graph, problem.settings, []
    random, dead = np.random.default_rng(seed), ~zones.live_now
    work = effort * min(_WORK_PER_ZONE * dead.sum(), _MOST_WORK) * np.sqrt(len(zones.grid.weights))
    for start in (graph.closed_edges(problem.present) & graph.closed, graph.closed_edges(best)):
        (growth, edge), score, job = zones.growth(start), np.zeros(4), jobs_for(problem, best[None], random)[0]
        state, cap = growth.state[0], settings.limits.operations
        state["random"], state["goal"], state["heat"] = job["seed"], job["goal"], 2 * zones.kw[dead].mean()
        state["fee"] = 1e9 if settings.objectives == ["operations"] else max(job["fee"], 1e-9)
        state["cap"] = 2**30 if cap is None else max(cap - len(graph.forced), 0)
        judge = new_judge(zones.grid, Workspaces(zones.grid).new(), np.ones((1, 1)))
        anneal(zones.grid, growth, judge, int(work), score)
        closed = np.isin(np.arange(len(graph.edges)), edge[growth.zones["best"][growth.zones["best"] >= 0]])
        found += [(score.round(6).tolist(), zones.settled(closed))] * bool(score[0] == 0)
    return min(found, key=lambda own: own[0])[1] if found else None


def _polished(problem: DNRProblem, zones: Zones, closed: Array, seed: int, effort: float) -> Array:
    """Branch exchange within what is live."""
    graph, inside = zones.graph, zones.live(closed)[zones.ends].all(axis=1)
    if not len(ties := np.flatnonzero(inside & ~closed)):
        return closed
    jobs, operations = (
        jobs_for(problem, problem.present[None], np.random.default_rng(seed)),
        problem.settings.limits.operations,
    )
    jobs["kind"], jobs["kicks"], jobs["work"] = ITERATE, effort * 100 * len(ties), effort * 200 * jobs["work"]
    jobs["fee"] = 1e6 if problem.settings.objectives == ["operations"] else jobs["fee"]
    if operations is not None:
        jobs["cap"] = operations - len(graph.with_edges(closed) ^ graph.present) + graph.toll[ties].sum()
    opened = Searcher(problem.solver.grid, graph.toll).run(jobs, ties[None], aside=np.flatnonzero(~inside))[0]
    return zones.settled(np.where(inside, ~np.isin(np.arange(len(closed)), opened), closed))


def causes(
    problem: DNRProblem, assessor: Assessor, state: frozenset[Id]
) -> Iterator[tuple[list[int], list[Violation]]]:
    """For the zones that come nearest to fitting, their buses with load, and what supplying them would violate."""
    zones, graph = Zones(problem), problem.network.graph
    closed = graph.edges_in(state)
    live = zones.live(closed)
    inner, tries = closed & live[zones.ends].all(axis=1), []
    # Each way in goes on through empty zones, up to the first that hold any load.
    passing = graph.closed & ~live[zones.ends].any(axis=1)
    for edge, side in np.argwhere(zones.may_feed() & ~live[zones.ends] & live[zones.ends[:, ::-1]]).tolist():
        tried = inner | (np.arange(len(closed)) == edge)
        reached = live | (np.arange(zones.count) == zones.ends[edge, side])
        while (
            not zones.kw[reached & ~live].any() and (onward := passing & (reached[zones.ends].sum(axis=1) == 1)).any()
        ):
            tried[step := onward.argmax()], reached[zones.ends[step]] = True, True
        if zones.kw[reached & ~live].any():
            excess = problem.solver.sweep.solve(np.flatnonzero(~tried).astype(INDEX)[None])[0, UNDERVOLTAGE:].sum()
            tries.append((excess, tried, reached & ~live))
    buses, told = assessor.buses, set[tuple[int, ...]]()
    for _, tried, gained in sorted(tries, key=lambda own: own[0]):
        own = tuple(buses[gained[zones.of_bus] & (problem.network.load_kw > 0)].tolist())
        if own not in told and len(told) < _MOST_CAUSES:
            told.add(own)
            yield list(own), assessor.state(graph.with_edges(zones.settled(tried))).violations
