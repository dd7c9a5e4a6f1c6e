"""The study of a schedule. It starts from the best single configuration, and the user's limits come first."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dnr_pymoo.algorithms.exhaustive import Exhaustive
from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, is_unsolved, summed_violation
from dnr_pymoo.grid.load_cases import SAMPLE, LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.result import Period, Schedule, State, Violation
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.claims import Claims, status_of
from dnr_pymoo.studies.outcome import Outcome
from dnr_pymoo.studies.reconfiguration import find, under_the_users_limits
from dnr_pymoo.studies.run.algorithm_choice import made
from dnr_pymoo.studies.run.explorer import AlgorithmExplorer, not_converging
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.schedule.attempt import Attempt
from dnr_pymoo.studies.schedule.checking import Checked
from dnr_pymoo.studies.schedule.paths import Terms
from dnr_pymoo.studies.schedule.periods import energy_of, notes_on_changes, periods_of, with_plans
from dnr_pymoo.studies.schedule.search import MOST_CANDIDATES, even_cuts
from dnr_pymoo.studies.schedule.typical import typical_steps
from dnr_pymoo.studies.search import Finding
from dnr_pymoo.studies.states import Assessor

# The parts of the time that the algorithm gets a run on: with the local search, and as the only source of candidates.
_PARTS, _PARTS_ALONE = 4, 12
# Visits of a node, for trying every configuration at every step: in passing, and for algorithm=exhaustive.
_VISITS_IN_PASSING, _VISITS_ASKED = 5_000_000, 2_000_000_000


def schedule(
    backend: Backend, model: FastModel, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks
) -> Outcome:
    return _Study(backend, find(backend, model, explorer, settings, hooks), explorer, settings, hooks).outcome()


class _Study:
    def __init__(
        self, backend: Backend, fixed: Finding, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks
    ) -> None:
        """`fixed` is the best single configuration."""
        assert backend.question.load_cases is not None
        self.backend = backend
        self.question: Question = backend.question
        self.series: LoadCases = backend.question.load_cases
        self.fixed = fixed
        self.explorer = explorer
        self.settings = settings
        self.interrupted = hooks.interrupted
        self.assessor = Assessor(self.question, fixed.model.reference)
        self.is_exhaustive = isinstance(made(settings.algorithm), Exhaustive)

        # No operation is made for nothing: it must earn the usual least gain for the length of one row.
        asked, graph = settings.schedule, self.question.graph
        self.price_kwh = asked.operation_cost_kwh or 0.0
        self.least_gain_kw = float(self.question.fee_kw(fixed.best.figures[LOSS_KW]))
        cap = None if asked.operations is None else max(asked.operations, int(graph.operations(graph.start)))
        self.terms = Terms(max(self.price_kwh, self.least_gain_kw * self.series.hours.mean()), cap, asked.changes)

    def outcome(self) -> Outcome:
        record = self.explorer.record
        proposed = self._proposals()
        started = time.perf_counter()
        own, last, checked, is_optimal = self._attempts(*proposed)
        record.extend(time.perf_counter() - started, has_gained=True)
        if self.interrupted():
            record.stop_reason = "interrupted"
        if is_unsolved(checked.figures).all():
            raise not_converging(self.fixed.model)

        periods = periods_of(self.series, checked)
        plan, periods = with_plans(self.question, periods, last.model, self.settings, self.interrupted)
        model, best = self._first_period(periods)
        found = self._summed_up(own, last, checked, periods, best)
        notes = [*(self.fixed.notes if last is not own else ()), *self.fixed.model.notes(), *self._notes(own)]
        return Outcome(
            initial=self.assessor.state(self.question.graph.present),
            best=best,
            claims=Claims(status_of(found), is_optimal, None, []),
            plan=plan,
            notes=[*notes, *notes_on_changes(self.question, periods, self.settings.plan)],
            as_found=self.assessor.reference,
            model=model,
            after=checked.solution,
            series=self.assessor.series(checked.figures),
            schedule=found,
        )

    def _proposals(self) -> tuple[Array, Array]:
        """By the user's algorithm: single configurations, with the price and the cap too, and those for parts."""
        model, n_steps = self.fixed.model, len(self.series.hours)
        singles, others = [self.fixed.best.opened[None]], [self.fixed.best.opened[None]]
        if self.question.graph.codification.count[0] == 1:
            return singles[0], others[0]
        has_terms = self.price_kwh or self.terms.operations is not None
        if has_terms and self.fixed.best.is_feasible and not self.interrupted():
            fee_kw = self.price_kwh / self.series.hours.sum()
            priced = replace(model.question, operation_cost_kw=fee_kw, most_operations=self.terms.operations)
            singles.append(self.explorer.propose(model.asking(priced)))
        cuts = [*even_cuts(n_steps, _PARTS if self.settings.local_search else _PARTS_ALONE).tolist(), n_steps]
        for first, end in zip(cuts, cuts[1:]):
            if self.terms.changes != 0 and not self.interrupted():
                part = replace(self.question, load_cases=self.series.between(first, end))
                others.append(self.explorer.propose(self.backend.fast_model(part), briefly=True))
        return np.vstack(singles), np.vstack(others)

    def _attempts(self, singles: Array, others: Array) -> tuple[Attempt, Attempt, Checked, bool]:
        """That under the user's limits, the last one, its path by the user's limits, and whether that is proven.

        Violations that the search for a single configuration found incurable are held only if no schedule cures them.
        """
        model = self.backend.step_model()
        typical = typical_steps(self.series.shapes, model.sizes)
        may_improve, seconds = self.settings.local_search, self.settings.stop.seconds
        deadline = np.inf if seconds is None else time.perf_counter() + seconds - self.explorer.record.seconds
        visits = _VISITS_ASKED if self.is_exhaustive else _VISITS_IN_PASSING if may_improve else 0

        def started(steps: StepModel) -> Attempt:
            attempt = Attempt(steps, typical, self.terms, self.settings.seed, self.interrupted)
            attempt.start_with(singles, others, may_improve, visits)
            return attempt

        def is_late() -> bool:
            return time.perf_counter() > deadline

        own = started(model)
        has_held_limits = self.fixed.model.question.limits is not self.question.limits
        if not (has_held_limits and own.is_hopeless):
            checked = own.best(may_improve, is_late)
            if not (has_held_limits and summed_violation(checked.figures).any()):
                return own, own, checked, own.is_optimal(checked)
        held = started(model.asking(self.fixed.model.question))
        checked = held.best(may_improve, is_late)
        return own, held, own.checker.confirmed(checked.firsts, checked.states), False

    def _first_period(self, periods: list[Period]) -> tuple[FastModel, State]:
        if len(periods) == 1:
            model = under_the_users_limits(self.backend, self.fixed.model)
        else:
            model = self.backend.fast_model(replace(self.question, load_cases=self.series.between(0, periods[1].first)))
        state = Assessor(model.question, model.reference).state(frozenset(periods[0].open))
        return model, replace(state, energy_kwh=periods[0].energy_kwh)

    def _summed_up(self, own: Attempt, last: Attempt, checked: Checked, periods: list[Period], best: State) -> Schedule:
        hours, cap = self.series.hours, self.settings.schedule.operations
        operations = sum(period.operations for period in periods)
        violations = [violation for violation in best.violations if violation.limit == "supply"]
        if cap is not None and operations > cap:
            violations.append(Violation("operations", value=operations, allowed=cap))
        violations += self.assessor.violations(checked.solution)
        energy_kwh = energy_of(checked.figures, hours)

        fixed_energy_kwh, fixed_operations = self._single(own, Terms(self.least_gain_kw * hours.sum()))
        rival_kwh, rival_operations = self._single(last, self.terms)
        gain_kwh = None
        is_comparable = all(violation.element for violation in violations)
        if is_comparable and energy_kwh is not None and rival_kwh is not None and rival_operations is not None:
            gain_kwh = max(rival_kwh - energy_kwh + self.price_kwh * (rival_operations - operations), 0.0)
        _, vm_min_pu, vm_max_pu, loading_percent = self.assessor.figures(checked.solution)
        return Schedule(
            energy_kwh=energy_kwh,
            operations=operations,
            within_limits=not violations,
            vm_min_pu=vm_min_pu,
            vm_max_pu=vm_max_pu,
            loading_percent=loading_percent,
            violations=violations,
            fixed_energy_kwh=fixed_energy_kwh,
            fixed_operations=fixed_operations,
            gain_kwh=gain_kwh,
            periods=periods,
        )

    def _single(self, attempt: Attempt, terms: Terms) -> tuple[float | None, int | None]:
        """The energy and the operations of the best single configuration, if it keeps the attempt's limits."""
        single = None if attempt.is_hopeless else attempt.best_single(terms)
        if single is None:
            return None, None
        return energy_of(single.figures, self.series.hours), single.operations[0]

    def _notes(self, attempt: Attempt) -> Iterator[str]:
        count = self.question.graph.codification.count[0]
        if self.is_exhaustive and (count is None or count > MOST_CANDIDATES):
            yield f"A schedule can be proven only where there are at most {MOST_CANDIDATES:,} configurations."
        if not attempt.checker.is_swept:
            yield "The sweep sees this network only roughly, so pandapower chose the schedule among a few finalists."
        elif self.series.is_long:
            yield (
                f"The energy and the worst of all {len(self.series.hours):,} steps come from the sweep. pandapower has "
                f"confirmed each configuration's worst steps and {SAMPLE} at random, and the violations are of those."
            )
        if self.question.reliability is not None:
            yield "The reliability indices are those of the first period's configuration, as if it stayed all year."
