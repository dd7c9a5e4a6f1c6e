"""The finalists of a schedule at every step, and what the reference solver says of a path through them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, WORSE, summed_violation
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.studies.schedule.paths import Costs, Paths, Terms, Total

_MOST_VISITS, _MOST_RUNS = 100_000_000, 400  # of a node by the sweep, and of the reference solver
_FEWEST_FINALISTS, _MOST_FINALISTS = 4, 100


class Checked(NamedTuple):
    opened: Array  # the finalists
    path: Array
    total: Total
    figures: Array  # by step
    solution: Solution | None  # at the steps that the reference solver has confirmed


class Checker:
    """Where the model is not exact, the reference solver takes each finalist through all steps."""

    def __init__(self, model: StepModel, series: LoadCases, interrupted: Callable[[], bool]) -> None:
        self.model = model
        self.series = series
        self.is_swept = model.is_exact
        self._interrupted = interrupted
        self._graph = model.question.graph
        self._figures: dict[frozenset[Id], Array] = {}

    @property
    def most_finalists(self) -> int:
        for_each_step = _MOST_VISITS // self.model.n_nodes if self.is_swept else _MOST_RUNS
        return int(np.clip(for_each_step // len(self.series.hours), _FEWEST_FINALISTS, _MOST_FINALISTS))

    def cheapest(self, opened: Array, terms: Terms) -> Checked:
        """Until the reference solver has nothing to correct. The first finalist must keep the terms."""
        while True:
            figures = self.by_step(opened)
            paths = Paths(self._graph, opened[: len(figures)], Costs.of(figures, self.series.hours))
            path = paths.cheapest(terms)
            checked, is_as_it_seemed = self._confirmed(opened, path, paths.total(path, terms))
            if is_as_it_seemed:
                return checked

    def again(self, other: Checked) -> Checked:
        """A path that was found under other limits."""
        used, path = np.unique(other.path, return_inverse=True)
        while True:
            checked, is_as_it_seemed = self._confirmed(other.opened[used], path, other.total)
            if is_as_it_seemed:
                return checked

    def by_step(self, opened: Array) -> Array:
        """The figures by finalist and step. After an interruption, the reference solver starts on no further one."""
        states = [self._graph.open_elements(row) for row in opened]
        new = {state: row for row, state in enumerate(states) if state not in self._figures}
        if new and self.is_swept:
            self._figures |= zip(new, self.model.evaluate(opened[list(new.values())], self.series.shapes))
        found: list[Array] = []
        for state in states:
            if state not in self._figures and found and self._interrupted():
                break
            found.append(self._known(state))
        return np.array(found)

    def _known(self, state: frozenset[Id]) -> Array:
        if state not in self._figures:
            with progress_bar("all steps", "step", len(self.series.hours)) as bar:
                rows = []
                for step in range(len(self.series.hours)):
                    rows.append(self.model.question.figures(self.model.solve(state, step)))
                    bar.update()
            self._figures[state] = np.array(rows)
        return self._figures[state]

    def _confirmed(self, opened: Array, path: Array, total: Total) -> tuple[Checked, bool]:
        """The reference solver's figures take the place of the model's. Were the limits kept or broken as it seemed?"""
        used = np.unique(path)
        self.by_step(opened[used])
        states = {row: self._graph.open_elements(opened[row]) for row in used.tolist()}
        figures = np.empty((len(path), len(WORSE)))
        for row, state in states.items():
            figures[path == row] = self._known(state)[path == row]
        steps = self._to_confirm(path, figures).tolist()
        solutions = [self.model.solve(states[path[step]], step) for step in steps]
        is_as_it_seemed = True
        for step, solution in zip(steps, solutions):
            theirs = self.model.question.figures(solution)
            if self.is_swept and self.model.disagreement(figures[step], theirs):
                self.is_swept = is_as_it_seemed = False
                self._figures = {}
                break
            is_as_it_seemed &= bool(summed_violation(theirs)) == bool(summed_violation(figures[step]))
            figures[step] = self._figures[states[path[step]]][step] = theirs
        names = [self.series.names[step] for step in steps]
        return Checked(opened, path, total, figures, _joined(solutions, names)), is_as_it_seemed

    def _to_confirm(self, path: Array, figures: Array) -> Array:
        """All steps, or of a long series a sample and each finalist's worst in each figure."""
        if not self.series.is_long:
            return np.arange(len(path))
        steps = [self.series.sample()]
        for row in np.unique(path):
            in_use = np.flatnonzero(path == row)
            values = (WORSE * figures[in_use])[:, LOSS_KW + 1 :]
            steps.append(in_use[values.argmax(axis=0)[values.any(axis=0)]])
        return np.unique(np.concatenate(steps))


def _joined(solutions: list[Solution | None], names: list[str]) -> Solution | None:
    """As load cases of one solution, which is good for its voltages and loadings only."""
    solved = [solution for solution in solutions if solution is not None]
    if len(solved) < len(solutions):
        return None
    vm_pu = np.vstack([solution.vm_pu for solution in solved])
    loading_percent = np.vstack([solution.loading_percent for solution in solved])
    return Solution(vm_pu, loading_percent, np.full_like(solved[0].loss_kw, np.nan), names)
