"""Which of two states is the better answer. A *score* is a row of criteria, and the first that differs decides."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import is_unsolved, summed_violation
from dnr_pymoo.grid.question import Question
from dnr_pymoo.objectives.loss import LOSS

# A cap on operations is the user's order, so it is broken last. After these come the objectives, and then the loss.
IS_UNSOLVED, BEYOND_CAP, VIOLATION, SHED_BY_PRIORITY, SHED_KW, OBJECTIVE = range(6)
SHED = slice(SHED_BY_PRIORITY, OBJECTIVE)

# Values that differ by less than this share are equal. The sweep and pandapower agree to about a tenth of it.
_EQUAL = 1e-6
_SAME_VIOLATION = 1e-7
_SAME_LOAD = 1e-10  # priorities may lie far apart


def scores(
    question: Question,
    opened: Array,
    figures: Array,
    shed: Array | float = 0.0,
    operations: Array | None = None,
    placed_kw: Array | float = 0.0,
) -> Array:
    """Wherever the loss stands in a score, it includes what the operations must earn."""
    batch = question.batch(opened, figures, operations, placed_kw)
    fees_kw = batch.operations * question.fee_kw(batch.loss_kw)
    found = np.zeros((len(opened), OBJECTIVE + len(question.objectives) + 1))
    found[:, IS_UNSOLVED] = is_unsolved(figures)
    if question.most_operations is not None:
        found[:, BEYOND_CAP] = np.maximum(batch.operations - question.most_operations, 0)
    found[:, VIOLATION] = summed_violation(figures)
    if question.constraints:
        found[:, VIOLATION] += np.maximum(question.constraint_values(figures), 0.0).sum(axis=1)
    found[:, SHED] = shed
    for column, objective in enumerate(question.objectives, OBJECTIVE):
        found[:, column] = objective.values(batch) + objective.weight_of(LOSS) * fees_kw
    found[:, -1] = batch.loss_kw + fees_kw
    return found


def is_feasible(scored: Array) -> Array:
    return np.all(scored[..., :SHED_BY_PRIORITY] == 0, axis=-1)


def objectives_in(scored: Array) -> Array:
    return scored[..., OBJECTIVE:-1]


def best_first(scored: Array) -> Array:
    """The order of the rows, without any tolerance."""
    return np.lexsort(scored.T[::-1])


def _tolerance(scored: Array) -> Array:
    """Two states that are beyond limits alike differ by rounding. One within limits beats any that is not."""
    tolerance = _EQUAL * abs(scored)
    tolerance[..., SHED] = _SAME_LOAD * scored[..., SHED]
    tolerance[..., VIOLATION] += _SAME_VIOLATION * (scored[..., VIOLATION] > 0)
    return tolerance


def best_row(scored: Array) -> int:
    """The first of those that no other beats."""
    rows = np.arange(len(scored))
    for column in range(scored.shape[1]):
        leader = scored[rows[scored[rows, column].argmin()]]
        rows = rows[scored[rows, column] <= (leader + _tolerance(leader))[column]]
    return int(rows[0])


def beats(scored: Array, rival: Array) -> Array:
    """Whether each row is better than the one score `rival`."""
    difference = scored - rival
    differs = abs(difference) > _tolerance(rival)
    differs[:, VIOLATION] |= (scored[:, VIOLATION] == 0) & (rival[VIOLATION] > 0)
    deciding = differs.argmax(axis=1)
    return differs.any(axis=1) & (difference[np.arange(len(scored)), deciding] < 0)


def _covers(rival: Array, scored: Array) -> Array:
    """Whether the one score `rival` is as good as each row in every objective."""
    return np.all(objectives_in(rival - _tolerance(rival)) <= objectives_in(scored), axis=-1)


def threatens(scored: Array, leaders: Array) -> Array:
    """Whether each row would change an answer whose best state, or whose front, has the scores `leaders`."""
    is_better = beats(scored, leaders[0])
    if objectives_in(leaders).shape[1] == 1 or not is_feasible(leaders[0]):
        return is_better
    is_covered = np.any([_covers(leader, scored) for leader in leaders], axis=0)
    return is_better | is_feasible(scored) & ~is_covered


def leading_rows(scored: Array) -> list[int]:
    """The front, or else the best."""
    front = _front_rows(scored) if objectives_in(scored).shape[1] > 1 else []
    return front or [best_row(scored)]


def _front_rows(scored: Array) -> list[int]:
    """The feasible rows that no other covers, by the first objective. Of equal ones, that with the least loss."""
    left = np.flatnonzero(is_feasible(scored))
    front = []
    while len(left):
        front.append(int(left[best_row(scored[left])]))
        left = left[~_covers(scored[front[-1]], scored[left])]
    return front
