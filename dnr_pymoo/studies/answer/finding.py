"""The searches that lead to one answer. Each further one has a better model than the last, or other limits."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from dnr_pymoo.backends.pandapower.series import Series
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import UNDERVOLTAGE
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.answer import over_time
from dnr_pymoo.studies.answer.choice import check_convergence, choose, given_state
from dnr_pymoo.studies.answer.finalists import Finalists
from dnr_pymoo.studies.answer.polishing import polished
from dnr_pymoo.studies.answer.refining import refined
from dnr_pymoo.studies.answer.relief import hold_incurable
from dnr_pymoo.studies.answer.states import Assessor
from dnr_pymoo.studies.run.checkpoint import Checkpoint
from dnr_pymoo.studies.run.evolution import Hooks, Outcome, Run
from dnr_pymoo.studies.run.fingerprint import continued

_MOST_SEARCHES = 12


class Finder:
    def __init__(self, problem: DNRProblem, settings: Settings, config: dict[str, Any], hooks: Hooks) -> None:
        self.problem, self.settings, self.config, self.hooks = problem, settings, config, hooks
        self.outcome = Outcome(problem.present[None], "given")
        self.graph, self._searches, self._all_judged = problem.network.graph, 0, False
        self.series, self._is_held = self._new_series(), False

    @property
    def assessor(self) -> Assessor:
        return Assessor(self.problem.network, self.problem.solver.physics, self.settings.limits.operations)

    @property
    def is_proven(self) -> bool:
        is_exact = self.series is None and not self.problem.solver.approximated
        is_done = self.outcome.stop_reason == "exhausted" and (is_exact or self.problem.codification.count[0] == 1)
        return is_done or self._all_judged

    def find(self, resumed: Checkpoint | None) -> tuple[frozenset[Id], list[frozenset[Id]]]:
        """The best state, and the front."""
        if self.settings.plan_for is not None:
            chosen, front = given_state(self.problem.network, self.settings.plan_for), list[frozenset[Id]]()
        else:
            chosen, front = self._best(resumed)
            if held := hold_incurable(self.problem, self.assessor, chosen, probe=not self.settings.local_search):
                self.problem, self._is_held = self.problem.anew(held.limits), True
                self.series = self._new_series()
                remark(held.note)
                chosen, front = self._best()
        opened = self.edges_of(chosen) if self.series and self.series.is_swept else None
        if self.series and opened is not None and (disagreement := over_time.confirm(self.series, opened)):
            self.problem.solver.fall_back(disagreement)
            self.series = self._new_series()
            return self.find(None)
        self.include([self.graph.present, chosen, *front], of_limits_only=False)
        return chosen, front

    def edges_of(self, state: frozenset[Id]) -> Array | None:
        """Its open edges, or None if it is meshed."""
        closed, wiring = self.graph.edges_in(state), self.graph.wiring
        is_meshed = self.graph.loops(closed, wiring.live(wiring.closed_joints(state)))
        return None if is_meshed else np.flatnonzero(~closed).astype(INDEX)

    def _new_series(self) -> Series | None:
        return None if self.problem.network.series is None else Series(self.problem.network, self.problem.solver)

    def _best(self, resumed: Checkpoint | None = None) -> tuple[frozenset[Id], list[frozenset[Id]]]:
        while self.outcome.stop_reason != "interrupted" and self._searches < _MOST_SEARCHES:
            engine = self.problem.solver.name
            found, resumed = self._search(resumed), None
            self.problem.solver.confirm(found[:1])
            if self.problem.solver.approximated and not self.problem.solver.has_sweep:
                self._judge_finalists(found)
            elif self.problem.solver.approximated:
                self._refine_by_judge(found)
            # After a fall back, the populations hold fitness values of an engine that has proved wrong.
            states = [self.graph.open_elements(own) for own in self.outcome.opened[: len(found)]]
            if self.problem.solver.name == engine and not self.include(states, of_limits_only=True):
                break
        if (series := self.series) is not None:
            tried = np.vstack([self.outcome.opened, self.problem.present[None]])
            rounds = 3 if series.is_swept and self.outcome.stop_reason != "interrupted" else 0
            self.outcome.opened = refined(self.problem, tried, lambda own: over_time.overall(series, own), 2, rounds)
            states = [self.graph.open_elements(own) for own in (*self.outcome.opened, self.problem.present)]
            self.include([self.graph.present, *states], of_limits_only=False)
        return choose(self.problem, self.assessor, self.outcome.opened)

    def _search(self, resumed: Checkpoint | None) -> Array:
        """A further search gets the time that the earlier ones have left, and leaves their checkpoint alone."""
        problem, earlier, settings, hooks = self.problem, self.outcome, self.settings, self.hooks
        is_guided = settings.local_search and problem.n_obj == 1 and problem.is_guided
        if is_guided and self._is_held and problem.solver.sweep_is_exact:
            # The best so far keeps the held limits. A new population would have to find that narrow place again.
            self._searches, best = self._searches + 1, self._polished(earlier)
            earlier.opened = np.vstack([best, earlier.opened])
            return best
        if self._searches:
            seconds = settings.stop.seconds and max(settings.stop.seconds - earlier.seconds, 0.0)
            settings = replace(settings, stop=replace(settings.stop, seconds=seconds))
            hooks = hooks if problem.solver.fallback and self.series is None else replace(hooks, checkpoint=None)
        run = Run(problem, settings, self.config, hooks)
        resumed = resumed and continued(resumed, problem, self.config)
        check_convergence(problem, self.assessor)
        problem.solver.confirm(problem.present[None])  # the judge has solved it, so this first check is free
        is_trivial = problem.codification.count[0] == 1
        outcome = Outcome(problem.present[None], "exhausted", evaluations=1) if is_trivial else run.search(resumed)
        if is_guided and not is_trivial:
            outcome.opened = self._polished(outcome)
        self.outcome = outcome.following(earlier) if self._searches else outcome
        self._searches += 1
        return outcome.opened

    def _polished(self, outcome: Outcome) -> Array:
        started, best = time.perf_counter(), polished(self.problem, outcome.opened[:1])
        outcome.extend(time.perf_counter() - started, not np.array_equal(best, np.sort(outcome.opened[:1])))
        return best

    def _judge_finalists(self, found: Array) -> None:
        outcome, finalists, started = self.outcome, Finalists(self.problem, self.hooks.interrupted), time.perf_counter()
        outcome.opened = finalists.best(found, self.settings.seed, exhaustive=outcome.stop_reason == "exhausted")
        outcome.extend(time.perf_counter() - started, not np.array_equal(outcome.opened[:1], found[:1]))
        if finalists.interrupted():
            outcome.stop_reason = "interrupted"
        self._all_judged = finalists.is_proven

    def _refine_by_judge(self, found: Array) -> None:
        solver = self.problem.solver

        def verdict(opened: Array) -> Array:
            return solver.reference.figures(solver.physics.solve(self.graph.open_elements(opened)))

        self.outcome.opened = best = refined(self.problem, found, verdict, 8, 8)
        if verdict(best[0])[UNDERVOLTAGE:].any() and not solver.solve(found[:1])[0, UNDERVOLTAGE:].any():
            solver.fall_back("what the sweep finds within limits is beyond them once all controllers act")

    def include(self, states: list[frozenset[Id]], of_limits_only: bool) -> bool:
        """Let the worst steps of these states join the working set. Were there any?"""
        if self.series is None:
            return False
        radial = [self.series.figures(own) for own in map(self.edges_of, states) if own is not None]
        more = {step for own in radial for step in over_time.missing_steps(self.problem, own, of_limits_only).tolist()}
        self.problem = over_time.with_steps(self.problem, np.array(sorted(more), np.int64))
        return bool(more)
