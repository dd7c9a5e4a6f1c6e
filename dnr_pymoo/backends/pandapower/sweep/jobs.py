"""A question as jobs for the compiled local search."""

from collections.abc import Sequence

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_ALONE, RISK_AND_LOSS, RISK_FIRST
from dnr_pymoo.grid.question import Question
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.objectives import Objective
from dnr_pymoo.objectives.loss import LOSS
from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.objectives.reliability import INDICES

PROHIBITIVE_FEE_KW = 1e6  # more than any operation can earn

# Bounds on the checked moves of one descent and on one kick, in visits per node. Ordinary networks stay well below
# them. They keep a generation's time linear in the size where one feeder is the whole network.
_DESCENT_WORK, _LEAST_DESCENT_WORK = 200, 100_000
_KICK_WORK, _LEAST_KICK_WORK = 1_500, 300_000
_SHARE_TRADING_OFF = 0.7
_TYPICAL_LOSS = 0.03  # of the load; it only centres the prices of a trade-off


def kick_work(grid: Grid) -> int:
    return max(_KICK_WORK * len(grid.nodes), _LEAST_KICK_WORK) * len(grid.weights)


def aim(question: Question, jobs: Array, objectives: Sequence[Objective]) -> None:
    """Give each job the goal of its objective. One that the local search cannot see gets the least loss."""
    for objective in set(objectives):
        rows = [other == objective for other in objectives]
        jobs["goal"][rows] = objective.goal or LOSS_ALONE
        if objective.goal in (RISK_FIRST, RISK_AND_LOSS):
            jobs["mix"][rows] = _mix(question, objective) / _per_kw(objective)


def _per_kw(objective: Objective) -> float:
    """What a kW of loss adds to it. The kernels count in kW, so this is never quite 0."""
    return max(objective.weight_of(LOSS), objective.weight_of(OPERATIONS) / PROHIBITIVE_FEE_KW) or 1.0


def _mix(question: Question, objective: Objective) -> Array:
    assert question.reliability is not None
    customers = question.reliability.failures.customers
    supplied = max(customers.number @ question.within_reach[customers.bus], 1e-9)
    return np.array([0.0, *(objective.weight_of(index) for index in INDICES)]) / [1.0, supplied, supplied, 1.0]


def fee_kw(question: Question) -> float:
    """What the objective charges for an operation."""
    objective, *others = question.objectives
    return question.operation_cost_kw + (0.0 if others else objective.weight_of(OPERATIONS) / _per_kw(objective))


def hardest(question: Question) -> Objective:
    """The objective whose goal sees most."""
    return max(question.objectives, key=lambda objective: objective.goal or LOSS_ALONE)


def _trade_off(question: Question, jobs: Array, loss_kw: float, random: np.random.Generator) -> None:
    """Most jobs that aim at a reliability index trade it off against the loss, each at its own price."""
    assert question.reliability is not None
    customers = question.reliability.failures.customers.number.sum()
    sums = np.append(0.0, question.reliability.indices(question.graph.start[None])[0] * [customers, customers, 1.0])
    rows = np.flatnonzero((jobs["mix"] @ sums > 0) & (random.random(len(jobs)) < _SHARE_TRADING_OFF))
    prices = loss_kw / (jobs["mix"][rows] @ sums) * 10 ** random.uniform(-1.0, 1.5, len(rows))
    jobs["mix"][rows] *= prices[:, None]
    jobs["goal"][rows] = RISK_AND_LOSS


def jobs_for(question: Question, grid: Grid, opened: Array, random: np.random.Generator) -> Array:
    """A descent from each row."""
    graph = question.graph
    jobs = new_jobs(len(opened), random)
    by_goal = {
        (each.goal or LOSS_ALONE, each.name if each.needs_failures else ""): each for each in question.objectives
    }
    objectives = [by_goal[key] for key in sorted(by_goal)]
    aim(question, jobs, [objectives[number] for number in random.choice(len(objectives), len(jobs))])
    if LOSS in question.objectives and jobs["mix"].any():
        _trade_off(question, jobs, _TYPICAL_LOSS * abs(grid.power[0] @ grid.weights).sum(), random)
    jobs["work"] = max(_DESCENT_WORK * len(grid.nodes), _LEAST_DESCENT_WORK) * len(grid.weights)
    jobs["fee"] = fee_kw(question)
    fewest = int(graph.operations(graph.start))
    base = fewest - graph.toll[graph.start].sum()  # the kernels count only the tolls of the open edges
    if question.most_operations is not None:
        jobs["cap"] = max(min(question.most_operations, 2**30), fewest) - base
    if OPERATIONS in question.objectives and len(question.objectives) > 1:
        # Each individual works on its own point of the trade-off, up to a little beyond where it stands.
        caps = random.integers(fewest, np.maximum(graph.operations(opened), fewest) + 4)
        jobs["cap"] = np.minimum(jobs["cap"], caps - base)
    return jobs
