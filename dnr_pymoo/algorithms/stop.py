"""When a run of `Islands` ends, and why."""

import math
import time
from collections.abc import Callable

from pymoo.core.termination import Termination

from dnr_pymoo.algorithms.islands import Islands


class Stop(Termination):
    """The first rule that is met ends the run. `outside` may name a further reason at any generation."""

    def __init__(
        self,
        generations: int | None,
        evaluations: int | None,
        seconds: float | None,
        stall: int | None,
        target: float | None,
        outside: Callable[[], str | None],
        stall_beyond_limits: int | None = None,
    ) -> None:
        super().__init__()
        self.generations = generations
        self.seconds = seconds
        self.stall = stall
        self.stall_beyond_limits = stall_beyond_limits or stall
        self.target = target
        self.n_max_gen = math.inf if generations is None else generations + 1  # pymoo counts the initial population
        self.n_max_evals = evaluations
        self.outside = outside
        self.started = time.perf_counter()
        self.reason: str | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def update(self, algorithm: Islands) -> float:
        best = algorithm.best
        reached = self.target is not None and best.violation[0] == 0 and best.F[0, 0] <= self.target
        stall = self.stall if best.violation[0] == 0 else self.stall_beyond_limits
        progress = {
            "converged": float(self.force_termination),
            "target": float(reached),
            "generations": _share(algorithm.generation, self.generations),
            "evaluations": _share(algorithm.evaluator.n_eval, self.n_max_evals),
            "stall": _share(algorithm.generation - algorithm.improved_at, stall),
            "seconds": _share(self.elapsed, self.seconds),
        }
        self.reason = self.outside() or next((rule for rule, share in progress.items() if share >= 1), None)
        self.perc = 1.0 if self.reason else max(progress.values())
        return self.perc


def _share(done: float, most: float | None) -> float:
    if most is None:
        return 0.0
    return 1.0 if done >= most else done / most
