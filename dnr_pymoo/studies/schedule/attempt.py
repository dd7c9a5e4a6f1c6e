"""The best schedule under one set of limits: search on the typical steps, check on all, and learn what was missed."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import summed_violation
from dnr_pymoo.grid.listing import all_trees
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.studies.schedule.candidates import Candidates
from dnr_pymoo.studies.schedule.checking import Checked, Checker
from dnr_pymoo.studies.schedule.paths import Costs, Paths, Terms, Total
from dnr_pymoo.studies.schedule.search import MOST_CANDIDATES, PathSearch
from dnr_pymoo.studies.schedule.transitions import are_counted_exactly
from dnr_pymoo.studies.schedule.typical import TypicalSteps

_MOST_LESSONS, _STEPS_IN_A_LESSON = 8, 12
_SOLVERS_AGREE = 1e-6


class Attempt:
    def __init__(
        self, model: StepModel, typical: TypicalSteps, terms: Terms, seed: int, interrupted: Callable[[], bool]
    ) -> None:
        assert model.question.load_cases is not None
        self.series: LoadCases = model.question.load_cases
        self.model = model
        self.terms = terms
        self.candidates = Candidates(model, self.series, typical)
        self.search = PathSearch(self.candidates, terms, seed, interrupted)
        self.checker = Checker(model, self.series, interrupted)
        self._interrupted = interrupted
        self._singles = self._others = np.zeros(1, np.int64)
        self._has_all = False

    def start_with(self, singles: Array, others: Array, may_improve: bool, most_visits: int) -> None:
        """The `singles` are for all steps, and are finalists in any case. All configurations join, if they are few."""
        self._singles = np.append(0, self.candidates.add(singles))
        self._others = self.candidates.add(others)
        if self.candidates.typical.n_means and self.checker.is_swept:
            for number, figures in zip(
                self._singles.tolist(), self.checker.by_step(self.candidates.opened[self._singles])
            ):
                self._learn(number, figures)
        visits = self.model.n_nodes * len(self.candidates.typical.shapes)
        listed = all_trees(self.candidates.graph, max(min(most_visits // visits, MOST_CANDIDATES), 1))
        self._has_all = listed is not None
        for opened, _ in listed or ():
            self.candidates.add(opened)
        if may_improve and not self._has_all:
            self.search.add_free_optima(singles[0])

    @property
    def is_hopeless(self) -> bool:
        return self.model.is_exact and self.candidates.fail_at_a_real_step

    def best(self, may_improve: bool, is_late: Callable[[], bool]) -> Checked:
        for _ in range(_MOST_LESSONS):
            self.search.reroute(self.search.used)
            if may_improve and self.candidates.graph.n_loops and (self.series.is_long or not self._has_all):
                self.search.improve(is_late)
            checked = self.checker.cheapest(self.candidates.opened[self._finalists()], self.terms)
            if self._interrupted() or not self._learn_from_search():
                break
        single = None if are_counted_exactly(self.candidates.graph) else self.best_single(self.terms)
        return single if single is not None and self._total(single).beats(self._total(checked)) else checked

    def _total(self, checked: Checked) -> Total:
        return checked.total(self.series.hours, self.terms)

    def best_single(self, terms: Terms) -> Checked | None:
        """One configuration for all steps, if any keeps the limits."""
        terms = terms._replace(changes=0)
        opened = self.candidates.opened[np.union1d(self._singles, self._cheapest_single(terms))]
        if summed_violation(self.checker.by_step(opened)).max(axis=1).min() > _SOLVERS_AGREE:
            return None
        single = self.checker.cheapest(opened, terms)
        return None if summed_violation(single.figures).any() else single

    def is_optimal(self, checked: Checked) -> bool:
        """Every configuration was tried at every step, and no path can be better even by its best case."""
        if not self._has_all or not self.checker.is_swept or self.series.is_long or self._interrupted():
            return False
        if self.terms.changes != 0 and not are_counted_exactly(self.candidates.graph):
            return False
        opened, found = self.candidates.opened, self._total(checked)
        hopes = self.model.evaluate(opened, self.series.shapes)
        for step in range(hopes.shape[1]):
            hopes[:, step] = self.model.on(self.series.only(step)).best_case(opened, hopes[:, step])
        paths = Paths(self.candidates.graph, opened, Costs.of(hopes, self.series.hours))
        least = paths.total(paths.cheapest(self.terms), self.terms)
        if least.violation and found.violation:  # the two solvers round differently
            least_violation = least.violation * (1 + _SOLVERS_AGREE) + len(checked.figures)
            return paths.is_exact and bool(least_violation >= found.violation)
        return paths.is_exact and not least.beats(found, _SOLVERS_AGREE)

    def _cheapest_single(self, terms: Terms) -> int:
        costs = self.candidates.costs(np.arange(len(self.candidates)), np.zeros(1, np.int64))
        operations = self.candidates.graph.operations(self.candidates.opened)
        is_beyond_cap = operations > (np.inf if terms.operations is None else terms.operations)
        priced = costs.energy_kwh[0] + terms.price_kwh * operations
        return int(np.lexsort((priced, costs.violation[0], is_beyond_cap))[0])

    def _finalists(self) -> Array:
        """The first is that of the present state."""
        most = self.checker.most_finalists
        on_path = self.candidates.most_useful(np.unique(self.search.path), most)
        earlier = np.setdiff1d(self.search.used, on_path)[::-1][: min(most - len(on_path), len(on_path))]
        # The algorithm has searched on the reference solver, and so has seen what a rough model misses.
        others = self._others[: 0 if self.checker.is_swept else most]
        ordered = np.concatenate([self._singles, [self._cheapest_single(self.terms)], on_path, others, earlier])
        return np.array(list(dict.fromkeys(ordered.tolist())))

    def _learn_from_search(self) -> bool:
        """Has the path of the search broken a limit where the typical steps showed none?"""
        if not self.candidates.typical.n_means or not self.checker.is_swept:
            return False
        path = self.search.path
        numbers = np.intersect1d(self._finalists(), path)
        figures = self.checker.by_step(self.candidates.opened[numbers])
        lessons = [
            self._learn(number, by_step * (path == number)[:, None]) for number, by_step in zip(numbers, figures)
        ]
        return any(lessons)

    def _learn(self, number: int, figures: Array) -> bool:
        """Some steps at which this candidate breaks a limit unseen become typical ones, from worst to mildest."""
        typical, violation = self.candidates.typical, summed_violation(figures)
        is_missed = (violation > 0) & ~self.candidates.seems_beyond_limits(number)
        is_missed[violation.argmax()] = violation.any()
        steps = np.flatnonzero(is_missed & (typical.of_step < typical.n_means))
        if not len(steps):
            return False
        spread = np.unique(np.linspace(0, len(steps) - 1, _STEPS_IN_A_LESSON).astype(int))
        self.candidates.look_at(steps[np.argsort(-violation[steps], kind="stable")[spread]])
        return True
