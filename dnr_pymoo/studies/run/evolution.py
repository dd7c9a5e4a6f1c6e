"""One search: islands until they stop, with a history and checkpoints."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.algorithms.branch_exchange import tidied
from dnr_pymoo.algorithms.exhaustive import Exhaustive
from dnr_pymoo.algorithms.islands import Islands
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.algorithms.stop import Stop
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.common.figures import UNDERVOLTAGE, UNSOLVED_VIOLATION
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import OBJECTIVE_COLUMNS, Progress
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.run.algorithm_choice import fit, made
from dnr_pymoo.studies.run.checkpoint import Checkpoint, write_checkpoint
from dnr_pymoo.studies.run.fingerprint import fingerprint

_CHECKPOINT_SECONDS = 2.0


@dataclass(frozen=True)
class Hooks:
    checkpoint: Path | None = None
    progress: Callable[[Progress], None] | None = None
    interrupted: Callable[[], bool] | None = None


@dataclass
class Outcome:
    opened: Array  # the best configuration, or the front
    stop_reason: str
    generations: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    seconds_to_best: float = 0.0
    history: list[Any] = field(default_factory=list)

    def extend(self, seconds: float, has_gained: bool) -> None:
        """Count work that went on after the last generation."""
        self.seconds += seconds
        self.seconds_to_best = self.seconds if has_gained else self.seconds_to_best

    def following(self, earlier: "Outcome") -> "Outcome":
        """A second search, with the candidates and the effort of the first."""
        spent = np.array([0, 0, 0, earlier.seconds])
        return replace(
            self,
            opened=np.vstack([self.opened, earlier.opened]),
            evaluations=self.evaluations + earlier.evaluations,
            seconds=self.seconds + earlier.seconds,
            seconds_to_best=self.seconds_to_best + earlier.seconds,
            history=[(*(row[:4] + spent), *row[4:]) for row in self.history],
        )


def default_stall(problem: DNRProblem, local_search: bool) -> int:
    """Generations without a better solution after which a search ends.

    Branch exchange already spends more on each generation of a larger network. On a small one, generations cost
    next to nothing, and more of them find the rare optimum that tight limits hide.
    """
    if not local_search:
        return 300 + 20 * problem.n_var
    if not problem.solver.has_sweep and not problem.solver.is_judged:
        return 4 if problem.n_obj == 1 else 30  # the judge goes on from there
    if not problem.solver.sweep_is_exact:
        return 15 + min(problem.n_var, 30) // 2
    grid = problem.solver.grid
    stall = round(np.clip(700 / np.sqrt(len(grid.nodes) * max(len(grid.weights) / 4, 1)), 6, 60))
    if problem.is_textbook and stall > (enough := max(3 * problem.n_var, 12)) and _limits_are_slack(problem):
        return enough
    if problem.is_guided and problem.is_textbook:
        return max(stall // 2, 4)  # its last moves make as many kicks as five generations do
    is_free = problem.settings.limits.operations is None and not problem.settings.operation_cost_kw
    return stall if problem.n_obj == 1 and is_free else 3 * stall // 2


def _limits_are_slack(problem: DNRProblem) -> bool:
    """Descents that look at nothing but the loss end within limits."""
    random = np.random.default_rng(0)
    opened = problem.searcher.run(new_jobs(4, random), problem.codification.decode(random.random((4, problem.n_var))))
    return not problem.solver.sweep.solve(opened)[:, UNDERVOLTAGE:].any()


def history_table(problem: DNRProblem, outcome: Outcome) -> pd.DataFrame:
    counts = ["generation", "island", "evaluations"]
    objectives = [OBJECTIVE_COLUMNS[name] for name in problem.settings.objectives]
    table = pd.DataFrame(outcome.history, columns=[*counts, "seconds", *objectives, "violation"], dtype=float)
    table.loc[table["violation"] >= UNSOLVED_VIOLATION, [*objectives, "violation"]] = np.nan
    return table.astype(dict.fromkeys(counts, int))


class Run:
    def __init__(self, problem: DNRProblem, settings: Settings, config: dict[str, Any], hooks: Hooks) -> None:
        self.problem, self.settings, self.config, self.hooks = problem, settings, config, hooks
        self.algorithm, self._watching = made(settings.algorithm), {}
        if isinstance(given := self.algorithm, Islands):
            self.algorithm = given.algorithm
            self._watching = {name: getattr(given, name) for name in ("callback", "evaluator", "verbose", "output")}
        fit(self.algorithm, problem, settings.local_search)
        self.is_exhaustive = isinstance(self.algorithm, Exhaustive)
        self.outcome = Outcome(problem.present[None], "")
        self._engine = problem.solver.name
        self._digests: dict[str, str] = {}

    def search(self, resumed: Checkpoint | None) -> Outcome:
        _load_kernels(self.problem, self.settings.local_search)
        islands, stop = self._set_up()
        if self.hooks.checkpoint is not None:
            self._digests = fingerprint(self.problem)
        stop.started = time.perf_counter()
        try:
            if resumed is not None and not self.is_exhaustive:
                self._restore(islands, stop, resumed)
            self._evolve(islands, stop)
        except Exception as error:
            # pymoo meets most bad parameters only in the middle of a run. Any other code keeps its traceback.
            last = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
            last = [name for name in last if name.partition(".")[0] != "numpy"]
            if not last[-1].startswith("pymoo.") or not isinstance(self.settings.algorithm, dict):
                raise
            given = ", ".join(f"algorithm.{key}={own}" for key, own in self.config["algorithm"].items())
            raise InputError(f"pymoo fails with {given}: {first_line(error)}") from None
        finally:
            islands.close()
        self.outcome.opened = self.problem.codification.decode(islands.best.X)
        # Any algorithm may end of its own accord, but that is a proof only if it has tried everything.
        self.outcome.stop_reason = (
            "exhausted" if self.is_exhaustive and stop.reason == "converged" else str(stop.reason)
        )
        return self.outcome

    def _set_up(self) -> tuple[Islands, Stop]:
        settings, rules = self.settings, self.settings.stop
        stall = default_stall(self.problem, settings.local_search) if rules.stall == "auto" else rules.stall
        if self.is_exhaustive:
            islands, stall = Islands(self.algorithm, 1, **self._watching), None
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
        stop = Stop(rules.generations, rules.evaluations, rules.seconds, stall, rules.target_kw, self._outside_reason)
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
        if self.hooks.interrupted is not None and self.hooks.interrupted():
            return "interrupted"
        return "fallback" if self.problem.solver.name != self._engine else None

    def _restore(self, islands: Islands, stop: Stop, resumed: Checkpoint) -> None:
        outcome = self.outcome
        outcome.history, outcome.seconds_to_best = resumed.history.tolist(), resumed.seconds_to_best
        self.problem.solver.power_flows += resumed.power_flows
        stop.started -= resumed.seconds
        islands.restore(resumed.islands, resumed.best, resumed.generation, resumed.improved_at)

    def _evolve(self, islands: Islands, stop: Stop) -> None:
        due = stop.elapsed + _CHECKPOINT_SECONDS / 4  # not at once, which would slow the shortest runs noticeably
        while True:
            if islands.has_next():
                islands.next()
                self._record(islands, stop.elapsed)
            outcome = self.outcome
            outcome.generations, outcome.evaluations, outcome.seconds = (
                islands.generation,
                islands.evaluator.n_eval,
                stop.elapsed,
            )
            if self.hooks.checkpoint is not None and (outcome.seconds > due or stop.reason):
                write_checkpoint(self.hooks.checkpoint, self._checkpoint(islands))
                due = stop.elapsed + _CHECKPOINT_SECONDS
            if self.hooks.progress is not None:
                values = dict(zip(map(str, self.settings.objectives), self._least(islands.best).tolist()))
                self.hooks.progress(Progress(islands.generation, stop.perc, islands.best.violation[0] == 0, values))
            if stop.reason:
                return

    def _record(self, islands: Islands, seconds: float) -> None:
        if islands.improved_at == islands.generation:
            self.outcome.seconds_to_best = seconds
        for number, own in enumerate(islands.latest):
            figures = *self._least(own.best), own.best.violation[0]
            self.outcome.history.append((islands.generation, number, own.evaluations, seconds, *figures))

    def _least(self, best: Rows) -> Array:
        """In each objective, where the loss is without what operations cost."""
        cost = self.settings.operation_cost_kw + self.problem.solver.physics.least_gain_kw
        if not cost or self.settings.objectives != ["loss"]:
            return best.F.min(axis=0)
        return best.F[0] - cost * self.problem.network.graph.operations(self.problem.codification.decode(best.X))[0]

    def _checkpoint(self, islands: Islands) -> Checkpoint:
        outcome = self.outcome
        return Checkpoint(
            self.config,
            self._digests,
            islands.generation,
            islands.improved_at,
            self.problem.solver.power_flows,
            outcome.seconds,
            outcome.seconds_to_best,
            list(islands.latest),
            islands.best,
            np.array(outcome.history),
        )


def _load_kernels(problem: DNRProblem, local_search: bool) -> None:
    """Compile the kernels or load them from the cache, on empty batches, before the clock starts."""
    opened = problem.codification.decode(problem.codification.encode(np.empty((0, problem.n_var))))
    problem.solver.sweep.solve(opened)
    if local_search and problem.solver.has_sweep:
        problem.searcher.run(new_jobs(0, np.random.default_rng(0)), opened)
    tidied(problem, opened)
