"""The user's algorithm as the explorer of the search loop, and the record of all its runs."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel, Occasion
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figures import is_unsolved
from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.enumeration import Enumeration, try_all_trees
from dnr_pymoo.studies.run.checkpoint import Checkpoint
from dnr_pymoo.studies.run.evolution import Evolution, Record
from dnr_pymoo.studies.run.fingerprint import continued, fingerprint
from dnr_pymoo.studies.run.hooks import Hooks

_BRIEF_STALL = 2
_CUT_SHORT = ("interrupted", "seconds", "target")


class AlgorithmExplorer:
    """A further run gets the time that the earlier ones have left."""

    def __init__(
        self, backend: Backend, settings: Settings, config: dict[str, Any], hooks: Hooks, resumed: Checkpoint | None
    ) -> None:
        self.backend = backend
        self.settings = settings
        self.config = config
        self.hooks = hooks
        self.record = Record()
        self._resumed = resumed
        self._told: str | None = None

    def __call__(self, model: FastModel, verdicts: Verdicts) -> bool:
        if model.fallback != self._told:
            logging.getLogger(__name__).warning(f"Searching on {model.engine} itself, which takes longer.")
            self._told = model.fallback
        is_held = model.question.limits is not self.backend.question.limits
        enumeration = Enumeration(model, verdicts, Occasion.ASKED)
        evolution, resumed = self._evolution(model, is_held)
        if evolution.is_exhaustive:
            evolution.problem.observer = enumeration.add
        _refuse_if_nothing_converges(model, verdicts)
        if model.question.graph.codification.count[0] == 1:
            self.record = self.record.followed_by(Record("exhausted", evaluations=1))
            return True

        if is_held and model.couples_feeders and self.settings.local_search and not evolution.is_exhaustive:
            # The best so far keeps the held limits. A new population would have to find that narrow place again.
            found = verdicts.best.opened[None]
        else:
            found = evolution.problem.open_edges(self._run(evolution, resumed))
        if self.record.stop_reason == "exhausted":
            return enumeration.conclude()
        self._finish(model, verdicts, found)
        return self._try_all_in_passing(model, verdicts)

    def best_keys(self, model: FastModel) -> tuple[DNRProblem, Array]:
        """The algorithm's own outcome, for a study that checks it itself."""
        evolution, resumed = self._evolution(model, is_held=False)
        return evolution.problem, self._run(evolution, resumed)

    def propose(self, model: FastModel, briefly: bool = False) -> Array:
        """The best configuration of a further run on part of the question. It leaves no history and no checkpoint."""
        settings = self._with_time_left()
        if briefly and settings.local_search and settings.stop.stall == "auto":
            settings = replace(settings, stop=replace(settings.stop, stall=_BRIEF_STALL))
        problem = DNRProblem.on(model, settings.cache_mb)
        evolution = Evolution(problem, settings, self.config, Hooks(interrupted=self.hooks.interrupted), {})
        found = problem.open_edges(evolution.run(None))[:1]
        self.record.evaluations += evolution.record.evaluations
        self.record.power_flows += evolution.record.power_flows
        self.record.seconds += evolution.record.seconds
        return model.moves.finished(found, self.settings.local_search)

    def _with_time_left(self) -> Settings:
        stop = self.settings.stop
        if stop.seconds is None:
            return self.settings
        return replace(self.settings, stop=replace(stop, seconds=max(stop.seconds - self.record.seconds, 0.0)))

    def _run(self, evolution: Evolution, resumed: Checkpoint | None) -> Array:
        keys = evolution.run(resumed)
        self.record = self.record.followed_by(evolution.record)
        return keys

    def _evolution(self, model: FastModel, is_held: bool) -> tuple[Evolution, Checkpoint | None]:
        """Only a search under the user's limits can be resumed, and so writes checkpoints."""
        settings = self._with_time_left()
        problem = DNRProblem.on(model, settings.cache_mb)
        hooks = replace(self.hooks, checkpoint=None) if is_held else self.hooks
        digests = {} if hooks.checkpoint is None else fingerprint(self.backend, problem)
        evolution = Evolution(problem, settings, self.config, hooks, digests)
        resumed, self._resumed = self._resumed, None
        return evolution, None if resumed is None else continued(resumed, self.backend, problem, self.config)

    def _finish(self, model: FastModel, verdicts: Verdicts, found: Array) -> None:
        started = time.perf_counter()
        finished = model.moves.finished(found, self.settings.local_search)
        if model.couples_feeders or model.question.minimises_risk:  # where the last moves are a search of their own
            self.record.extend(time.perf_counter() - started, not np.array_equal(finished[:1], found[:1]))
        verdicts.check(finished)

    def _try_all_in_passing(self, model: FastModel, verdicts: Verdicts) -> bool:
        """Without the local search, the result is that of the algorithm alone."""
        question = model.question
        if not self.settings.local_search or self.record.stop_reason in _CUT_SHORT:
            return False
        cap = question.most_operations
        if question.objectives == (OPERATIONS,) and verdicts.best.is_feasible:
            cap = int(question.graph.operations(verdicts.best.opened))
        started = time.perf_counter()
        before = verdicts.best
        is_exhausted = try_all_trees(model, verdicts, Occasion.IN_PASSING, cap)
        self.record.extend(time.perf_counter() - started, verdicts.best.state != before.state)
        return is_exhausted


def not_converging(model: FastModel) -> InputError:
    if trouble := model.reference.trouble:
        return InputError(f"No configuration that was tried has a solution. {trouble}")
    factors = "" if model.question.load_cases is None else " The scenarios must hold factors, such as 0.8 for 80%."
    return InputError(
        "The power flow does not converge in any configuration that was tried. Check the network's units: loads given "
        f"in W or kW where kW or MW are expected, impedances that are not in ohms, or a wrong vn_kv.{factors}"
    )


def _refuse_if_nothing_converges(model: FastModel, verdicts: Verdicts) -> None:
    """Early, if the network converges neither as it is, nor meshed, nor in some configurations of low loss."""
    graph, solve = model.question.graph, model.reference.solve
    if not is_unsolved(verdicts.best.figures) or solve(graph.present) or solve(graph.open_elements(graph.start[:0])):
        return
    if graph.n_loops:
        random = np.random.default_rng(0)
        starts = graph.codification.decode(random.random((4, graph.n_loops)))
        if any(solve(graph.open_elements(opened)) for opened in model.moves.improved(starts, random, 0)):
            return
    raise not_converging(model)
