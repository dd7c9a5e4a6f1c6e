"""Which individuals are better: feasible before infeasible, then by objective or by Pareto front."""

from collections.abc import Sequence

import numpy as np
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.arrays import Array

MOST_ON_A_FRONT = 100

# Smaller relative differences are rounding.
_SAME = 1e-9

# A front has advanced if a new point beats all old ones somewhere by this share of the front's extent.
_FRONT_STEP = 1e-3

# Beyond the limits, gains of a smaller share would go on for long without ever leading within them.
_RELIEF = 5e-3


def ranked(rows: Rows) -> Array:
    """Positions from the best to the worst. Within a Pareto front, those in sparse regions come first."""
    if rows.F.shape[1] == 1:
        return np.lexsort((rows.F[:, 0], rows.violation))
    feasible = np.flatnonzero(rows.violation == 0)
    front, crowding = np.zeros((2, len(rows)))
    if len(feasible):
        for number, members in enumerate(NonDominatedSorting().do(rows.F[feasible])):
            positions = feasible[members]
            front[positions] = number
            crowding[positions] = calc_crowding_distance(rows.F[positions])
    return np.lexsort((-crowding, front, rows.violation))


def repeats(rows: Rows, order: Array) -> Array:
    """For each position in `order`, whether the individual has the fitness of the one before it."""
    values = np.column_stack([rows.violation, rows.F])[order]
    same = np.zeros(len(order), bool)
    with np.errstate(invalid="ignore"):
        same[1:] = (abs(values[1:] - values[:-1]) <= _SAME * abs(values[1:])).all(axis=1)
    return same


def best_distinct(rows: Rows, count: int) -> Array:
    """The positions of the best individuals, of which no two have the same fitness."""
    order = np.lexsort((*rows.F.T[::-1], rows.violation))
    distinct = order[~repeats(rows, order)]
    return distinct[:count] if rows.F.shape[1] == 1 else distinct[ranked(rows[distinct])[:count]]


def optimum(rows: Rows) -> Rows:
    """The best individual, or the feasible Pareto front without repeats, thinned where it is too long."""
    feasible = np.flatnonzero(rows.violation == 0)
    if rows.F.shape[1] == 1 or not len(feasible):
        return rows[np.lexsort((*rows.F.T[::-1], rows.violation))[:1]]
    rows = rows[feasible[non_dominated(rows.F[feasible])]]
    return rows[thinned(rows.F)]


def thinned(front: Sequence[Array] | Array) -> Array:
    """The positions of the points that are kept of a front which is too long: the most crowded ones go."""
    kept = np.arange(len(front))
    while len(kept) > MOST_ON_A_FRONT:
        dropped = max((len(kept) - MOST_ON_A_FRONT) // 8, 1)
        kept = kept[np.sort(np.argsort(calc_crowding_distance(np.asarray(front)[kept]), kind="stable")[dropped:])]
    return kept


def non_dominated(objectives: Array) -> Array:
    """The positions of the Pareto front, by the first objective. Values that differ by rounding count as equal."""
    order = np.lexsort(objectives.T[::-1])
    slack = _SAME * abs(objectives)
    kept: list[int] = []
    while len(order):
        first = order[0]
        covered = (objectives[first] <= objectives[order] + slack[order]).all(axis=1)
        covered[0] = True
        order = order[~covered]
        if not (objectives[order] <= objectives[first] + slack[first]).all(axis=1).any():
            kept.append(first)
    return np.array(kept, dtype=np.int64)


def has_advanced(old: Rows, new: Rows, least_gain: float = 0.0) -> bool:
    """Whether `new`, the optimum of a superset, is better than `old` by more than rounding, and than this share."""
    before, after = old.violation[0], new.violation[0]
    if before > 0:
        return bool(after < before * (1 - _RELIEF))
    share = _FRONT_STEP
    if least_gain and len(old) == MOST_ON_A_FRONT:  # the gaps that thinning leaves can be filled for ever
        share = 2 * MOST_ON_A_FRONT ** (-1 / (old.F.shape[1] - 1))
    step = np.maximum(max(10 * _SAME, least_gain) * abs(new.F), share * np.ptp(new.F, axis=0))
    return not (old.F[None] <= (new.F + step)[:, None]).all(axis=2).any(axis=1).all()
