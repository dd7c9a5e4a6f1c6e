"""Holds a result against brute force. Each function raises an AssertionError that says what differs."""

import json

import numpy as np

from .brute_force import BruteForce, Situation
from .check_faults import check_faults
from .check_placement import check_placement
from .check_reliability import check_reliability
from .check_schedule import check_schedule
from .check_steps import check_steps
from .comparing import as_state, check_figures, is_less, was_within_limits
from .draws import draw


def check_draw(seed, solve, kind=None):
    """Returns the result."""
    grid, settings = draw(seed, kind)
    result = solve(grid.net(), **settings)
    json.dumps(result.to_dict(), allow_nan=False)
    if "schedule" in settings:
        check_schedule(grid, settings, result)
    elif "place" in settings:
        check_placement(grid, settings, result)
    else:
        check_result(grid, settings, result)
    return result


def check_result(grid, settings, result):
    truth = BruteForce(Situation(grid, settings))
    situation = truth.situation
    assert result.element == grid.element
    assert result.initial.open == np.flatnonzero(situation.isolated).tolist(), "the isolation differs"
    check_figures(situation, result.initial)
    check_figures(situation, result.best)
    row = truth.row_of(as_state(grid, result.best.open))
    assert truth.is_candidate[row], "the answer leaves off what could be supplied"
    assert (result.status == "feasible") == truth.is_feasible[row], f"the status is {result.status}"
    if "plan_for" in settings:
        assert result.best.open == settings["plan_for"]
    if result.proven or settings.get("local_search", True) and "plan_for" not in settings:
        check_answer(truth, row, result)
    check_reliability(situation, result)
    check_bound(truth, result)
    check_steps(situation, result)
    check_faults(grid, settings, result)


def check_answer(truth, row, result):
    objectives = truth.asked
    if not truth.is_good.any():
        check_least_bad(truth, row, objectives[0], result)
        return
    best = truth.best_rows(objectives[0])
    is_within_gap = result.bound is not None and truth.loss_kw[row] <= truth.loss_kw[best[0]] * (1 + 1e-4)
    is_searched = truth.situation.settings.get("local_search", True) and "plan_for" not in truth.situation.settings
    if is_searched or not (is_within_gap and truth.is_good[row]):
        assert row in best, f"the answer is {result.best.open}, not {np.flatnonzero(truth.states[best[0]])}"
    if len(objectives) > 1:
        check_front(truth, objectives, result)


def check_least_bad(truth, row, objective, result):
    """Nothing is within limits. Then no state may be as near to each limit, and better."""
    rivals = truth.is_full & (truth.beyond_cap <= truth.beyond_cap[row])
    excesses = np.hstack([truth.excesses, truth.broken])
    is_no_worse = rivals & (excesses <= excesses[row] + 1e-9).all(axis=1)
    values = truth.objectives[objective]
    assert not (is_no_worse & is_less(values, values[row])).any(), "another state is no further beyond any limit"
    if truth.is_full[row]:
        assert truth.beyond_cap[row] == truth.beyond_cap[rivals].min(), "the cap is broken by more than it must be"
    if was_within_limits(truth.situation):
        total = excesses.sum(axis=1)
        assert not is_less(total[rivals], total[row] - 1e-6).any(), "another state has less violation"


def check_front(truth, objectives, result):
    values = np.column_stack([truth.objectives[name] for name in objectives])
    front = values[[truth.row_of(as_state(truth.situation.grid, state.open)) for state in result.front]]
    for point in values[truth.is_good]:
        assert (~is_less(point, front)).all(axis=1).any(), f"the front lacks {point}"
        is_beaten = (point <= front).all(axis=1) & is_less(point, front).any(axis=1)
        assert not is_beaten.any(), f"{point} beats a point of the front"
    assert not any(state.violations for state in result.front)


def check_bound(truth, result):
    if result.bound is not None:
        least = truth.loss_kw[truth.is_feasible & truth.is_full].min(initial=np.inf)
        assert not is_less(least, result.bound.loss_kw), f"the bound {result.bound.loss_kw} is above {least}"
