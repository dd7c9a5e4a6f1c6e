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
from dnr_pymoo.studies.schedule.paths import Costs, Paths, Terms, Total, starts
from dnr_pymoo.studies.schedule.transitions import states_in_turn

_MOST_VISITS, _MOST_RUNS = 100_000_000, 400  # of a node by the sweep, and of the reference solver
_FEWEST_FINALISTS, _MOST_FINALISTS = 4, 100
_MOST_CORRECTIONS = 20


class Checked(NamedTuple):
    firsts: Array  # by period, as are the states
    states: list[frozenset[Id]]
    operations: list[int]
    figures: Array  # by step
    solution: Solution | None  # at the steps that the reference solver has confirmed

    def total(self, hours: Array, terms: Terms) -> Total:
        costs, operations = Costs.of(self.figures, hours), sum(self.operations)
        cost_kwh = costs.energy_kwh.sum() + terms.price_kwh * operations
        return Total(costs.violation.sum(), cost_kwh, operations, len(self.states) - 1)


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
        """Until the limits are kept and broken where it seemed. The first finalist must keep the terms."""
        figures, was_swept = self.by_step(opened), self.is_swept
        for _ in range(_MOST_CORRECTIONS):
            path = Paths(self._graph, opened[: len(figures)], Costs.of(figures, self.series.hours)).cheapest(terms)
            firsts = starts(path)
            checked = self.confirmed(firsts, states_in_turn(self._graph, opened, path[firsts]))
            if self.is_swept != was_swept:
                return self.cheapest(opened, terms)
            on_path = path, np.arange(len(path))
            if np.array_equal(summed_violation(figures[on_path]) > 0, summed_violation(checked.figures) > 0):
                break
            figures[on_path] = checked.figures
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
            found.append(self._of(state))
        return np.array(found)

    def confirmed(self, firsts: Array, states: list[frozenset[Id]]) -> Checked:
        """The reference solver's figures take the place of the model's."""
        numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
        distinct = list(numbers)
        path = np.repeat([numbers[state] for state in states], np.diff(firsts, append=len(self.series.hours)))
        figures = np.empty((len(path), len(WORSE)))
        for state, number in numbers.items():
            figures[path == number] = self._of(state)[path == number]
        steps = self._to_confirm(path, figures).tolist()
        solutions = [self.model.solve(distinct[path[step]], step) for step in steps]
        for step, solution in zip(steps, solutions):
            theirs = self.model.question.figures(solution)
            if self.is_swept and self.model.disagreement(figures[step], theirs):
                self.is_swept = False
                self._figures = {}
                return self.confirmed(firsts, states)
            figures[step] = theirs
        operations = [len(before ^ state) for before, state in zip([self._graph.present, *states], states)]
        names = [self.series.names[step] for step in steps]
        return Checked(firsts, states, operations, figures, _joined(solutions, names))

    def _of(self, state: frozenset[Id]) -> Array:
        if state not in self._figures:
            self._figures[state] = self.model.of_state(state) if self.is_swept else self._by_reference(state)
        return self._figures[state]

    def _by_reference(self, state: frozenset[Id]) -> Array:
        rows = []
        with progress_bar("all steps", "step", len(self.series.hours)) as bar:
            for step in range(len(self.series.hours)):
                rows.append(self.model.question.figures(self.model.solve(state, step)))
                bar.update()
        return np.array(rows)

    def _to_confirm(self, path: Array, figures: Array) -> Array:
        """All steps, or of a long series a sample and each state's worst in each figure."""
        if not self.series.is_long:
            return np.arange(len(path))
        steps = [self.series.sample()]
        for number in np.unique(path):
            in_use = np.flatnonzero(path == number)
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
