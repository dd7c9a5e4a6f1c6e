"""One run of an algorithm: islands until they stop, with a history and checkpoints."""

import time
import traceback
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.algorithms.exhaustive import Exhaustive
from dnr_pymoo.algorithms.islands import Islands
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.algorithms.stop import Stop
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.common.figures import UNSOLVED_VIOLATION
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.question import Question
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Progress, Search
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.run.algorithm_choice import described, fit, made
from dnr_pymoo.studies.run.checkpoint import Checkpoint, write_checkpoint
from dnr_pymoo.studies.run.hooks import Hooks

_CHECKPOINT_SECONDS = 2.0
_STALL_BEFORE_A_SCHEDULE = 4


@dataclass
class Record:
    """The effort of a search."""

    stop_reason: str = "given"
    generations: int = 0
    evaluations: int = 0
    power_flows: int = 0
    seconds: float = 0.0
    seconds_to_best: float = 0.0
    history: list[Any] = field(default_factory=list)  # generation, island, evaluations, seconds, objectives, violation

    def extend(self, seconds: float, has_gained: bool) -> None:
        """Count work that went on after the last generation."""
        self.seconds += seconds
        if has_gained:
            self.seconds_to_best = self.seconds

    def followed_by(self, later: "Record") -> "Record":
        return replace(
            later,
            evaluations=self.evaluations + later.evaluations,
            power_flows=self.power_flows + later.power_flows,
            seconds=self.seconds + later.seconds,
            seconds_to_best=self.seconds + later.seconds_to_best,
            history=[(*row[:3], self.seconds + row[3], *row[4:]) for row in later.history],
        )

    def summary(self, model: FastModel) -> Search:
        count, log10 = model.question.graph.codification.count
        return Search(
            engine=model.engine,
            generations=self.generations,
            evaluations=self.evaluations,
            power_flows=self.power_flows,
            seconds=self.seconds,
            seconds_to_best=self.seconds_to_best,
            stop_reason=self.stop_reason,
            loops=model.question.graph.n_loops,
            configurations=count,
            configurations_log10=log10,
        )

    def history_table(self, question: Question) -> pd.DataFrame:
        counts = ["generation", "island", "evaluations"]
        objectives = [objective.column for objective in question.objectives]
        table = pd.DataFrame(self.history, columns=[*counts, "seconds", *objectives, "violation"], dtype=float)
        table.loc[table["violation"] >= UNSOLVED_VIOLATION, [*objectives, "violation"]] = np.nan
        return table.astype(dict.fromkeys(counts, int))


class Evolution:
    def __init__(
        self, problem: DNRProblem, settings: Settings, config: dict[str, Any], hooks: Hooks, digests: dict[str, str]
    ) -> None:
        """`config` and `digests` go into its checkpoints."""
        self.problem = problem
        self.settings = settings
        self.config = config
        self.hooks = hooks
        self.record = Record()
        self._digests = digests
        self._watching = {}
        self.algorithm = made(described(settings.algorithm))
        if isinstance(given := self.algorithm, Islands):
            self.algorithm = given.algorithm
            self._watching = {name: getattr(given, name) for name in ("callback", "evaluator", "verbose", "output")}
        fit(self.algorithm, problem, settings.local_search)
        self.is_exhaustive = isinstance(self.algorithm, Exhaustive)

    def run(self, resumed: Checkpoint | None) -> Array:
        """The keys of the best individual, or of the front."""
        codification = self.problem.codification
        codification.decode(codification.encode(np.empty((0, codification.n_loops))))  # compiles, before the clock runs
        if self.problem.siting is None:
            self.problem.model.moves.warm_up(self.settings.local_search)
        elif self.settings.local_search:
            self.problem.improved(self.problem.present_keys(), np.random.default_rng(0), 0.0)
        islands, stop = self._set_up()
        stop.started = time.perf_counter()
        try:
            if resumed is not None and not self.is_exhaustive:
                self._restore(islands, stop, resumed)
            self._evolve(islands, stop)
        except Exception as error:
            # pymoo meets most bad parameters only in the middle of a run. Any other code keeps its traceback.
            modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
            modules = [name for name in modules if name.partition(".")[0] != "numpy"]
            if not modules[-1].startswith("pymoo.") or not isinstance(self.settings.algorithm, dict):
                raise
            given = ", ".join(f"algorithm.{key}={value}" for key, value in self.config["algorithm"].items())
            raise InputError(f"pymoo fails with {given}: {first_line(error)}") from None
        finally:
            islands.close()
        # Any algorithm may end of its own accord, but only this one has then tried everything.
        is_exhausted = self.is_exhaustive and stop.reason == "converged"
        self.record.stop_reason = "exhausted" if is_exhausted else str(stop.reason)
        return islands.best.X

    def _default_stall(self) -> int:
        if not self.settings.local_search:
            return 300 + 20 * self.problem.n_var
        return (self.problem.siting or self.problem.model).stall()

    def _set_up(self) -> tuple[Islands, Stop]:
        settings, rules = self.settings, self.settings.stop
        stall = self._default_stall() if rules.stall == "auto" else rules.stall
        if self.is_exhaustive:
            islands = Islands(self.algorithm, 1, **self._watching)
            stall = None
            if settings.islands > 1:
                remark("algorithm=exhaustive tries each configuration once, and so runs on one island.")
        else:
            places: dict[str, Any] = {
                "backend": settings.backend,
                "n_jobs": settings.n_jobs,
                "scheduler": settings.scheduler,
            }
            islands = Islands(
                self.algorithm,
                settings.islands,
                settings.exchange.period,
                settings.exchange.size,
                **places | self._watching,
            )
        # A schedule has a local search of its own, and is often asked for because no configuration keeps the limits.
        gives_up = settings.schedule.is_asked and settings.local_search and rules.stall == "auto" and stall is not None
        ends = rules.generations, rules.evaluations, rules.seconds, stall, rules.target_kw
        stop = Stop(*ends, self._outside_reason, _STALL_BEFORE_A_SCHEDULE if gives_up else None)
        try:
            islands.setup(self.problem, termination=stop, seed=settings.seed)
        except InputError:
            raise
        except Exception as error:  # pymoo refuses with assertions and bare exceptions
            raise InputError(
                f"{type(self.algorithm).__name__} does not fit this problem: {first_line(error)}"
            ) from None
        return islands, stop

    def _outside_reason(self) -> str | None:
        return "interrupted" if self.hooks.interrupted() else None

    def _restore(self, islands: Islands, stop: Stop, resumed: Checkpoint) -> None:
        self.record.history = resumed.history.tolist()
        self.record.seconds_to_best = resumed.seconds_to_best
        self.problem.power_flows += resumed.power_flows
        stop.started -= resumed.seconds
        islands.restore(resumed.islands, resumed.best, resumed.generation, resumed.improved_at)

    def _evolve(self, islands: Islands, stop: Stop) -> None:
        record = self.record
        names = [objective.name for objective in self.problem.question.objectives]
        due = stop.elapsed + _CHECKPOINT_SECONDS / 4  # not at once, which would slow the shortest runs noticeably
        while True:
            if islands.has_next():
                islands.next()
                self._add_to_history(islands, stop.elapsed)
            record.generations = islands.generation
            record.evaluations = islands.evaluator.n_eval
            record.power_flows = self.problem.power_flows
            record.seconds = stop.elapsed
            if self.hooks.checkpoint is not None and (record.seconds > due or stop.reason):
                write_checkpoint(self.hooks.checkpoint, self._checkpoint(islands))
                due = stop.elapsed + _CHECKPOINT_SECONDS
            values = dict(zip(names, self._least(islands.best).tolist()))
            self.hooks.progress(Progress(islands.generation, stop.perc, islands.best.violation[0] == 0, values))
            if stop.reason:
                return

    def _add_to_history(self, islands: Islands, seconds: float) -> None:
        if islands.improved_at == islands.generation:
            self.record.seconds_to_best = seconds
        for number, island in enumerate(islands.latest):
            figures = *self._least(island.best), island.best.violation[0]
            self.record.history.append((islands.generation, number, island.evaluations, seconds, *figures))

    def _least(self, best: Rows) -> Array:
        """The best in each objective, where the loss is without what operations cost."""
        question = self.problem.question
        if not question.operation_cost_kw:
            return best.F.min(axis=0) * [objective.sign for objective in question.objectives]
        operations = question.graph.operations(self.problem.open_edges(best.X))[0]
        return best.F[0] - question.operation_cost_kw * operations

    def _checkpoint(self, islands: Islands) -> Checkpoint:
        return Checkpoint(
            self.config,
            self._digests,
            islands.generation,
            islands.improved_at,
            self.record.power_flows,
            self.record.seconds,
            self.record.seconds_to_best,
            list(islands.latest),
            islands.best,
            np.array(self.record.history),
        )
