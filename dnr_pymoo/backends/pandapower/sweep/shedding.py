"""The compiled search for the least load to leave off, set up for one grid."""

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.jobs import jobs_for
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.zones import Zones, open_edges
from dnr_pymoo.kernels.local_search.jobs import ITERATE
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.local_search.shedding import DEAD, NO_CAP, ROOT, Growth, anneal
from dnr_pymoo.kernels.local_search.trial import new_trials
from dnr_pymoo.kernels.sweep.arrays import Grid

# In visits of a node: for each zone that the outage has left dead, and at the most.
_WORK_PER_ZONE, _MOST_WORK = 400_000, 20_000_000
_LEAST_FEE_KW = 5e-4
_TIE_BREAK = 1e-5  # of equal sums of priority times load, that with less load wins


def with_load_off(
    question: Question, searcher: Searcher, zones: Zones, best: Array, random: np.random.Generator
) -> list[Array]:
    """Annealing from what is live now, and from the full restoration `best`."""
    graph = question.graph
    starts = graph.closed_edges(graph.start) & graph.closed, graph.closed_edges(best)
    annealed = [_annealed(question, searcher.grid, zones, start, random) for start in starts]
    within_limits = [(score, closed) for score, closed in annealed if score[0] == 0]
    if not within_limits:
        return []
    _, closed = min(within_limits, key=lambda found: found[0])
    exchanged = _after_branch_exchange(question, searcher, zones, zones.trimmed(closed), random)
    return [zones.trimmed(exchanged), closed]


def _annealed(
    question: Question, grid: Grid, zones: Zones, start: Array, random: np.random.Generator
) -> tuple[list[float], Array]:
    graph = question.graph
    dead = ~zones.live_now
    cap = question.most_operations
    job = jobs_for(question, grid, graph.start[None], random)[0]
    growth, edge_of_arc = _growth(grid, zones, start)
    state = growth.state[0]
    state["random"] = job["seed"]
    state["goal"] = job["goal"]
    costs = growth.load_kw.max(axis=0)[dead]
    # A few loads of a very high priority must not make all others seem free.
    state["heat"] = 2 * min(costs.mean(), 10 * np.median(costs[costs > 0])) if costs.any() else 0.0
    state["fee"] = max(job["fee"], _LEAST_FEE_KW)
    state["cap"] = NO_CAP if cap is None else np.clip(cap - len(graph.forced), 0, NO_CAP)
    work = min(_WORK_PER_ZONE * dead.sum(), _MOST_WORK) * np.sqrt(len(grid.weights))
    score = np.zeros(4)
    anneal(grid, growth, new_trials(grid, np.ones((1, 1))), int(work), score)
    feeding = growth.zones["best"]
    closed = np.isin(np.arange(len(graph.edges)), edge_of_arc[feeding[feeding >= 0]])
    return score.round(6).tolist(), zones.settled(closed)


def _after_branch_exchange(
    question: Question, searcher: Searcher, zones: Zones, closed: Array, random: np.random.Generator
) -> Array:
    """Within what is live."""
    graph = question.graph
    inside = zones.live(closed)[zones.ends].all(axis=1)
    ties = np.flatnonzero(inside & ~closed)
    if not len(ties):
        return closed
    jobs = jobs_for(question, searcher.grid, graph.start[None], random)
    jobs["kind"] = ITERATE
    jobs["kicks"] = 100 * len(ties)
    jobs["work"] *= 200
    jobs["fee"] = np.maximum(jobs["fee"], _LEAST_FEE_KW)
    if question.most_operations is not None:
        jobs["cap"] = question.most_operations - graph.operations(open_edges(closed)) + graph.toll[ties].sum()
    opened = searcher.run(jobs, ties[None], aside=np.flatnonzero(~inside))[0]
    return zones.settled(np.where(inside, ~np.isin(np.arange(len(closed)), opened), closed))


def _growth(grid: Grid, zones: Zones, closed: Array) -> tuple[Growth, Array]:
    """With this tree as the kept one. Also the edge of each arc."""
    graph, ends = zones.graph, zones.ends
    size = len(ends)
    order = np.argsort(ends.T.ravel(), kind="stable")
    side, edge = np.divmod(order, size)
    place = np.argsort(order)
    numbers = dict.fromkeys(("start", "end", "back", "branch", "feeder", "toll"), np.int64)
    arcs = records(2 * size, **numbers, may_feed=bool, was_closed=bool, queued=bool)
    arcs["start"], arcs["end"] = ends[edge, side], ends[edge, 1 - side]
    arcs["back"] = place[(order + size) % (2 * size)]
    arcs["branch"] = grid.branch_of_edge[edge]
    arcs["feeder"] = _feeder_of_edges(grid)[edge]
    arcs["may_feed"] = zones.may_feed[edge, 1 - side]
    arcs["toll"] = abs(graph.toll[edge])
    arcs["was_closed"] = graph.closed[edge]

    numbers = dict.fromkeys(("first_arc", "end_arc", "arc", "kept", "best", "feeder"), np.int64)
    table = records(zones.count, **numbers, must=bool)
    table["first_arc"], table["end_arc"] = np.searchsorted(arcs["start"], np.arange(zones.count) + [[0], [1]])
    table["must"] = zones.live_now
    table["arc"] = ROOT
    feeding = np.append(np.flatnonzero(closed), -1)[zones.tree(closed).edge]
    fed = np.flatnonzero((feeding >= 0) & zones.live(closed))
    table["kept"] = DEAD
    table["kept"][fed] = place[feeding[fed] + size * (ends[feeding[fed], 0] == fed)]
    table["kept"][0] = ROOT

    counters = dict.fromkeys(("work", "cap", "goal", "waiting"), np.int64)
    growth = Growth(
        state=records(1, random=np.uint64, **counters, fee=float, heat=float),
        zones=table,
        load_kw=np.ascontiguousarray(zones.weighted_kw + _TIE_BREAK * zones.load_kw),
        arcs=arcs,
        closed=np.ones(len(grid.branches), bool),
        frontier=np.empty(2 * size, np.int64),
        stack=np.empty(zones.count + 1, np.int64),
        changed=np.ones(len(grid.first_head) - 1, bool),
    )
    return growth, edge


def _feeder_of_edges(grid: Grid) -> Array:
    """By edge, the feeder that it extends if it starts in zone 0."""
    branches = grid.branches[: grid.taps["first"].min(initial=len(grid.branches))]
    ends = np.column_stack([branches["start"], branches["end"]]).astype(np.int64)
    is_fixed = branches["edge"] < 0
    part = components(len(grid.nodes), ends[is_fixed & ends.all(axis=1)])
    heads = branches[is_fixed & (branches["feeder"] >= 0)]
    feeder = np.full(len(part), -1)
    feeder[part[np.maximum(heads["start"], heads["end"])]] = heads["feeder"]
    return np.maximum(branches["feeder"], feeder[part[ends]].max(axis=1))[grid.branch_of_edge]
