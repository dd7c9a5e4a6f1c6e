"""Trying every state, which is what a proof rests on.

A state is ruled out only by figures that the reference solver's cannot beat. The reference solver checks all others.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel, Occasion
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.listing import Listed, all_trees, trees_within
from dnr_pymoo.grid.scores import best_first, is_feasible, leading_rows, scores, threatens

_MOST_WAITING = 200_000
_MOST_SURE_CHECKS = 300  # a longer front is no answer that anyone could read


class _Rows:
    """States, each with its score on the model and the best score that it could really have."""

    def __init__(self, opened: list[Array], estimates: Array, hopes: Array) -> None:
        self.opened, self.estimates, self.hopes = opened, estimates, hopes

    def __len__(self) -> int:
        return len(self.opened)

    def __getitem__(self, rows: Array | list[int]) -> "_Rows":
        return _Rows([self.opened[row] for row in rows], self.estimates[rows], self.hopes[rows])

    def __add__(self, other: "_Rows") -> "_Rows":
        estimates = np.vstack([self.estimates, other.estimates])
        return _Rows(self.opened + other.opened, estimates, np.vstack([self.hopes, other.hopes]))


class Enumeration:
    """Give it every state with `add`. `conclude` then says whether the leaders of the verdicts are proven."""

    def __init__(
        self,
        model: FastModel,
        verdicts: Verdicts,
        occasion: Occasion,
        is_allowed: Callable[[Array], bool] | None = None,
    ) -> None:
        self.model = model
        self.verdicts = verdicts
        self.occasion = occasion
        self.is_allowed = is_allowed or _always
        none = np.empty((0, len(verdicts.best.score)))
        self._leaders = _Rows([], none, none)  # of the states whose figures the model knows
        self._doubtful = _Rows([], none, none)
        self._has_dropped_some = False

    def add(self, opened: Array, figures: Array, shed: Array | float = 0.0) -> None:
        question = self.model.question
        hoped = self.model.best_case(opened, figures)
        estimates = scores(question, opened, figures, shed)
        hopes = scores(question, opened, hoped, shed)
        is_sure = (hoped == figures).all(axis=1)
        matters = self._threaten(hopes)
        if self.occasion is Occasion.RESTORATION:
            matters &= is_feasible(hopes)

        def taken(chosen: Array) -> _Rows:
            return _Rows(list(opened[chosen]), estimates[chosen], hopes[chosen])

        self._take_leaders(self._leaders + taken(matters & is_sure))
        self._doubtful += taken(matters & ~is_sure)
        if len(self._doubtful) > _MOST_WAITING:
            self._doubtful = self._doubtful[best_first(self._doubtful.estimates)[:1]]
            self._has_dropped_some = True

    def conclude(self) -> bool:
        verdicts, leaders = self.verdicts, self._leaders
        spread = np.unique(np.linspace(0, len(leaders) - 1, min(len(leaders), _MOST_SURE_CHECKS)).astype(int))
        verdicts.check(leaders[spread].opened)
        verdicts.confirm()
        doubtful = self._doubtful[best_first(self._doubtful.estimates)]
        checks_left = self.model.budget(self.occasion).checked
        waiting = np.flatnonzero(verdicts.could_be_beaten_by(doubtful.hopes))
        while len(waiting) and not verdicts.interrupted():
            row, waiting = waiting[0], waiting[1:]
            if self.is_allowed(doubtful.opened[row]):
                checks_left -= verdicts.check([doubtful.opened[row]])
                waiting = waiting[verdicts.could_be_beaten_by(doubtful.hopes[waiting])]
                if len(waiting) > max(checks_left, 0):
                    break
        # Others were ruled out for being no better than the model's leaders, so those must be what they seemed.
        is_as_it_seemed = not verdicts.could_be_beaten_by(leaders.estimates).any()
        return is_as_it_seemed and not len(waiting) and not self._has_dropped_some

    def _threaten(self, hopes: Array) -> Array:
        matters = self.verdicts.could_be_beaten_by(hopes)
        return matters & threatens(hopes, self._leaders.estimates) if len(self._leaders) else matters

    def _take_leaders(self, rows: _Rows) -> None:
        while len(rows):
            leading = leading_rows(rows.estimates)
            refused = [row for row in leading if not self.is_allowed(rows.opened[row])]
            if not refused:
                self._leaders = rows[leading]
                return
            rows = rows[np.delete(np.arange(len(rows)), refused)]


def _always(opened: Array) -> bool:
    return True


def try_all(
    model: FastModel,
    verdicts: Verdicts,
    listed: Iterator[Listed] | None,
    occasion: Occasion,
    is_allowed: Callable[[Array], bool] | None = None,
) -> bool:
    """Whether no listed state beats the leaders of the verdicts. `listed` is None where there were too many."""
    if listed is None:
        return False
    enumeration = Enumeration(model, verdicts, occasion, is_allowed)
    for opened, shed in listed:
        if verdicts.interrupted():
            enumeration.conclude()
            return False
        enumeration.add(opened, model.evaluate(opened), shed)
    return enumeration.conclude()


def try_all_trees(model: FastModel, verdicts: Verdicts, occasion: Occasion, cap: int | None) -> bool:
    """All radial configurations, or at least all of at most `cap` operations, if the occasion allows for so many."""
    graph = model.question.graph
    most = model.budget(occasion).listed
    listed = all_trees(graph, most)
    if listed is None and cap is not None:
        listed = trees_within(graph, max(cap, int(graph.operations(graph.start))), most)
    return try_all(model, verdicts, listed, occasion)
