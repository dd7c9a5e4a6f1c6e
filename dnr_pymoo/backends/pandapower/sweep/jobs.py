"""A question as jobs for the compiled local search."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_ALONE
from dnr_pymoo.grid.question import Question
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.objectives.operations import OPERATIONS

PROHIBITIVE_FEE_KW = 1e6  # more than any operation can earn

# Bounds on the checked moves of one descent and on one kick, in visits per node. Ordinary networks stay well below
# them. They keep a generation's time linear in the size where one feeder is the whole network.
_DESCENT_WORK, _LEAST_DESCENT_WORK = 200, 100_000
_KICK_WORK, _LEAST_KICK_WORK = 1_500, 300_000


def kick_work(grid: Grid) -> int:
    return max(_KICK_WORK * len(grid.nodes), _LEAST_KICK_WORK) * len(grid.weights)


def goals(question: Question) -> list[int]:
    """An objective that the local search cannot see gets the least loss."""
    return sorted({objective.goal or LOSS_ALONE for objective in question.objectives})


def jobs_for(question: Question, grid: Grid, opened: Array, random: np.random.Generator) -> Array:
    """A descent from each row."""
    graph = question.graph
    jobs = new_jobs(len(opened), random)
    jobs["goal"] = random.choice(goals(question), len(jobs))
    jobs["work"] = max(_DESCENT_WORK * len(grid.nodes), _LEAST_DESCENT_WORK) * len(grid.weights)
    jobs["fee"] = PROHIBITIVE_FEE_KW if question.objectives == (OPERATIONS,) else question.operation_cost_kw
    fewest = int(graph.operations(graph.start))
    base = fewest - graph.toll[graph.start].sum()  # the kernels count only the tolls of the open edges
    if question.most_operations is not None:
        jobs["cap"] = max(min(question.most_operations, 2**30), fewest) - base
    if OPERATIONS in question.objectives and len(question.objectives) > 1:
        # Each individual works on its own point of the trade-off, up to a little beyond where it stands.
        caps = random.integers(fewest, np.maximum(graph.operations(opened), fewest) + 4)
        jobs["cap"] = np.minimum(jobs["cap"], caps - base)
    return jobs
