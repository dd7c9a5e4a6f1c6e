"""`weights`: several objectives as one sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_ALONE, RISK_AND_LOSS, RISK_FIRST
from dnr_pymoo.objectives import Batch, Objective


@dataclass(frozen=True)
class _Sum:
    terms: tuple[tuple[Objective, float], ...]

    def __call__(self, batch: Batch) -> Array:
        return np.sum([weight * objective.values(batch) for objective, weight in self.terms if weight], axis=0)


def weighted_sum(objectives: Sequence[Objective], weights: Sequence[float]) -> Objective:
    terms = tuple(zip(objectives, weights))
    goals = {objective.goal for objective, weight in terms if weight}
    goal = None
    if len(goals) == 1:
        (goal,) = goals
    elif goals == {LOSS_ALONE, RISK_FIRST}:
        goal = RISK_AND_LOSS
    needs_failures = any(objective.needs_failures for objective in objectives)
    title = "weighted sum"
    return Objective(
        "weighted", "weighted_sum", title, "", _Sum(terms), goal, needs_failures=needs_failures, terms=terms
    )
