"""Several populations that exchange their best individuals (de Faria, Lunardi and Voos 2019, section 4)."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import cpu_count
from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import get

from dnr_pymoo.algorithms.base import (
    LazyAlgorithm,
    has_own_evaluator,
    own_termination,
    pymoo_family,
    refuse_used,
    require_number,
)
from dnr_pymoo.algorithms.dispatch import Dispatcher
from dnr_pymoo.algorithms.island import Generation, Island
from dnr_pymoo.algorithms.ranking import best_distinct, has_advanced, optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.errors import InputError, suggest

BACKENDS = ("auto", "threading", "loky", "dask")


class Islands(LazyAlgorithm):
    """Evolves `n_islands` copies of a population algorithm. Every `period` generations the `size` overall best
    individuals enter all the other populations.

    Workers may run ahead, but their generations are taken in one at a time. So terminations and callbacks see every
    generation, and one seed gives one result on every back end. `opt` is the best so far.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        n_islands: int = 4,
        period: int = 10,
        size: int = 2,
        *,
        backend: str = "auto",
        n_jobs: int | None = None,
        scheduler: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not isinstance(algorithm, Algorithm) or isinstance(algorithm, Islands):
            raise InputError(f"Islands wraps a pymoo algorithm of one population, such as BRKGA(), not {algorithm!r}.")
        refuse_used(algorithm)
        require_number("n_islands", n_islands, 1, whole=True)
        require_number("period", period, 1, whole=True)
        require_number("size", size, 0, whole=True)
        if n_islands > 1 and size >= (_pop_size(algorithm) or np.inf):
            raise InputError(f"The exchange size {size} must be below pop_size {_pop_size(algorithm)}.")
        if backend not in BACKENDS:
            raise InputError(f"There is no backend '{backend}'. {suggest(backend, BACKENDS)}")
        if n_jobs not in (None, -1):
            require_number("n_jobs", n_jobs, 1, whole=True)
        self.algorithm = algorithm
        self.n_islands = n_islands
        self.period = period
        self.size = size
        self.backend = backend
        self.n_jobs = n_jobs
        self.scheduler = scheduler
        self.seed = algorithm.seed if self.seed is None else self.seed
        self.termination = self.termination or own_termination(algorithm)
        self.generation = -1  # counts those after the initial population
        self.improved_at = 0
        self.latest: Sequence[Generation] = ()
        self.best: Rows

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if problem.n_obj > 1 and pymoo_family(self.algorithm) == "soo":
            raise InputError(f"{type(self.algorithm).__name__} takes one objective, not {problem.n_obj}. Use NSGA2.")
        refuse_used(self.algorithm)
        if has_own_evaluator(self):
            raise InputError("The islands evaluate for themselves. Give the evaluator to the algorithm that they run.")
        if self.algorithm.seed not in (None, self.seed):
            raise InputError(f"The islands have the seed {self.seed}, their algorithm {self.algorithm.seed}. Give one.")
        per_generation = self.n_islands * (_pop_size(self.algorithm) or 1)
        by_evaluations = np.ceil((getattr(self.termination, "n_max_evals", None) or np.inf) / per_generation)
        horizon = min(getattr(self.termination, "n_max_gen", None) or np.inf, by_evaluations)
        seeds = (1 + self.random_state.choice(2**31 - 1, self.n_islands, replace=False)).tolist()
        self.islands = [Island(self.algorithm, problem, seed, horizon) for seed in seeds]
        n_jobs = cpu_count() if self.n_jobs is None or self.n_jobs < 0 else self.n_jobs
        self._dispatcher = Dispatcher(problem, self.backend, min(n_jobs, self.n_islands), self.scheduler)
        self._ahead: deque[Sequence[Generation]] = deque()

    def next(self) -> None:
        if not self.is_initialized:
            self._initialize()
        try:
            if self.is_initialized and self._pop is not None:
                self._refuse_changes()
            if not self._ahead:
                self._run_ahead()
            self._take_in(self._ahead.popleft())
            self._conclude(Rows.join(state.rows for state in self.latest), None)
            if self.archive is not None and self.off is not None:
                self.archive = self.archive.add(self.off)
        except BaseException:
            self.close()
            raise

    def infill(self) -> None:
        """The islands evaluate their own individuals, so `ask` returns None and `tell` runs a generation."""

    def advance(self, infills: None = None, **kwargs: Any) -> Any:
        if infills is not None:
            raise InputError("The islands make their own individuals, so `tell` takes none.")
        self.next()
        return self.opt if self.has_next() else self.result()

    def restore(self, latest: Sequence[Generation], best: Rows, generation: int, improved_at: int) -> None:
        """Continue after a stored generation. Call it after `setup`."""
        self._initialize()
        for island, state in zip(self.islands, latest):
            island.restore(state, generation)
        self.latest = latest
        self.best = best
        self.generation = generation
        self.improved_at = improved_at
        self.evaluator.n_eval = sum(state.evaluations for state in latest)
        self.n_iter = generation + 1
        self._conclude(Rows.join(state.rows for state in latest), None)

    def close(self) -> None:
        """Release the workers. A run that ends by its termination or by an error does so itself."""
        self._dispatcher.close()

    _finalize = close

    def _run_ahead(self) -> None:
        if self.generation > 0 and self.generation % self.period == 0 and self.n_islands > 1:
            self._exchange()
        most = self.period - self.generation % self.period
        last = getattr(self.termination, "n_max_gen", None)
        if last is not None:
            most = int(min(most, last - self.generation - 1))
        self._ahead.extend(zip(*self._dispatcher.evolve(self.islands, most)))

    def _exchange(self) -> None:
        everyone = Rows.join(state.rows for state in self.latest)
        migrants = everyone[best_distinct(everyone, self.size)]
        if self.size:
            for island in self.islands:
                island.receive(migrants)

    def _take_in(self, latest: Sequence[Generation]) -> None:
        self.latest = latest
        self.generation += 1
        self.evaluator.n_eval = sum(state.evaluations for state in latest)
        earlier = [self.best] if self.generation else []
        self.best = optimum(Rows.join([*earlier, *(state.best for state in latest)]))
        if earlier and has_advanced(earlier[0], self.best, getattr(self.problem, "least_gain", 0.0)):
            self.improved_at = self.generation
        if all(state.finished for state in latest):
            self.termination.terminate()

    def _refuse_changes(self) -> None:
        now = self.rows
        before = Rows.join(state.rows for state in self.latest)
        if not np.array_equal(now.X, before.X) or not np.array_equal(now.F, before.F, equal_nan=True):
            raise InputError("Islands.pop is a copy. Change a population in a callback of the algorithm that they run.")

    def _optimum(self) -> Rows:
        return self.best

    def _offspring(self) -> Rows | None:
        parts = [state.new for state in self.latest if state.new is not None]
        return Rows.join(parts) if parts else None


def _pop_size(algorithm: Algorithm) -> int | None:
    return get(getattr(algorithm, "pop_size", None))
