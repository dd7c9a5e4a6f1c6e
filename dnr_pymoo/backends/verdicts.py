"""What the reference solver has said of the configurations that were put to it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.reference import Reference, figures_of
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid import scores as score
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id

_LEAST_RELIEF = 0.02  # the share of a violation that counts as a gain


class Verdict(NamedTuple):
    state: frozenset[Id]
    opened: Array
    figures: Array
    score: Array
    is_tree: bool  # it leaves nothing dead that could be supplied

    @property
    def is_feasible(self) -> bool:
        return bool(score.is_feasible(self.score))


class Verdicts:
    """It starts with the configuration nearest to the present state.

    States are solved in the quickest way. Those that take the lead get a whole solution as well.
    """

    def __init__(self, question: Question, reference: Reference, interrupted: Callable[[], bool] = bool) -> None:
        self.question = question
        self.reference = reference
        self.interrupted = interrupted
        self.idle_rounds = 0  # calls of `check` since the last that gained anything
        self._known: dict[frozenset[Id], Verdict] = {}
        self._solved_in_full: set[frozenset[Id]] = set()
        self._beyond_reach = question.cost_of(~question.within_reach)
        self._add(question.graph.start, in_full=False)
        self.leaders = list(self._known.values())  # the front, or else the best

    def __len__(self) -> int:
        return len(self._known)

    def __iter__(self) -> Iterator[Verdict]:
        """In the order in which they were checked."""
        return iter(self._known.values())

    @property
    def ranked(self) -> list[Verdict]:
        """All of them, the best first."""
        verdicts = list(self._known.values())
        return [verdicts[row] for row in score.best_first(np.array([verdict.score for verdict in verdicts]))]

    @property
    def best(self) -> Verdict:
        return self.leaders[0]

    @property
    def front(self) -> list[Verdict]:
        return self.leaders if len(self.question.objectives) > 1 and self.best.is_feasible else []

    def on(self, opened: Array) -> Verdict:
        return self._known[self.question.graph.open_elements(opened)]

    def is_new(self, opened: Array) -> bool:
        return self.question.graph.open_elements(opened) not in self._known

    def check(self, configurations: Iterable[Array]) -> int:
        """Solve those that are new, and return how many were. After an interruption, one is all that is solved."""
        before = self.best.score
        count = 0
        for opened in configurations:
            if count and self.interrupted():
                break
            if self.is_new(opened):
                self._add(opened, in_full=False)
                count += 1
        if count:
            self.confirm()
            self.idle_rounds = 0 if _has_gained(before, self.best.score) else self.idle_rounds + 1
        return count

    def could_be_beaten_by(self, scored: Array) -> Array:
        """For each row of scores, whether a state that really had it would change the answer."""
        return score.threatens(scored, np.array([leader.score for leader in self.leaders]))

    def _add(self, opened: Array, in_full: bool) -> None:
        question, graph = self.question, self.question.graph
        is_tree = graph.is_tree(opened)
        key = graph.open_elements(opened)
        state = key if is_tree else graph.without_needless_openings(key)
        operations = np.array([len(state ^ graph.present)])
        solution = self.reference.solve(state) if in_full else self.reference.solve_quickly(state)
        figures = figures_of(question, self.reference, state, solution)
        shed = np.zeros(2) if is_tree else question.cost_of(~graph.wiring.supplied_buses(state)) - self._beyond_reach
        scored = score.scores(question, opened[None], figures[None], shed.round(9), operations)[0]
        scored[score.VIOLATION] *= 1 + self.reference.relief_per_operation * operations[0]
        self._known[key] = Verdict(state, np.sort(opened), figures, scored, is_tree)
        if in_full:
            self._solved_in_full.add(state)

    def confirm(self) -> None:
        """Find the leaders. Afterwards, each has a whole solution."""
        while True:
            graph = self.question.graph
            verdicts = sorted(self._known.values(), key=lambda verdict: graph.operations(verdict.opened))
            rows = score.leading_rows(np.array([verdict.score for verdict in verdicts]))
            self.leaders = [verdicts[row] for row in rows]
            rough = [verdict for verdict in self.leaders if verdict.state not in self._solved_in_full]
            if not rough:
                return
            for verdict in rough:
                self._add(verdict.opened, in_full=True)


def _has_gained(before: Array, after: Array) -> bool:
    if before[score.VIOLATION] and np.array_equal(before[: score.VIOLATION], after[: score.VIOLATION]):
        return bool(after[score.VIOLATION] < (1 - _LEAST_RELIEF) * before[score.VIOLATION])
    return bool(score.beats(after[None], before)[0])
