"""Where the islands evolve: here, on threads, in processes or on a cluster. The outcome is the same everywhere."""

import importlib.util
import logging
import math
import os
import tempfile
import time
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cloudpickle
from joblib import Parallel, delayed, parallel_config

from dnr_pymoo.algorithms import worker
from dnr_pymoo.algorithms.island import Generation, Island
from dnr_pymoo.common.errors import InputError, first_line

log = logging.getLogger(__name__)

# A joblib call costs about 10 ms, and a process takes seconds to start. `auto` dispatches only well above that.
_WORTH_THREADS = 0.03
_WORTH_PROCESSES = 0.15
_WORTH_STARTING_PROCESSES = 1.5

# Threads gain nothing on a generation so short that it is mostly Python. Where they turn out to keep hardly more than
# one core busy, they rest for some generations.
_COMPILED_SECONDS = 0.003
_BUSY_CORES = 1.1
_REST = 50

# Before anything is measured, a generation is guessed to take this long per variable.
_GUESS_SECONDS = 3e-4

# Islands run ahead by about this long before they report, so that a stop or a signal is not kept waiting.
_STRIDE_SECONDS = 0.5
_ATTEMPTS = 4


class Dispatcher:
    def __init__(self, problem: Any, backend: str, n_jobs: int, scheduler: str | None) -> None:
        if backend == "dask" and importlib.util.find_spec("distributed") is None:
            raise InputError('backend=dask needs the extra "dask": run pip install ".[dask]" in the project\'s folder.')
        self.problem = problem
        self.backend = backend
        self.n_jobs = n_jobs
        self.scheduler = scheduler
        self._seconds: float | None = None  # of one generation of one island
        self._spent = 0.0
        self._resting = 0
        self._pools: dict[str, Parallel] = {}
        self._resources = ExitStack()
        self._token = ""
        self._news: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts workers of its own, if it goes on."""
        return Dispatcher, (self.problem, self.backend, self.n_jobs, self.scheduler)

    def close(self) -> None:
        self._pools = {}
        self._resources.close()

    def evolve(self, islands: list[Island], most: int) -> list[list[Generation]]:
        """Evolve all islands by the same number of generations, from 1 to `most`."""
        self._resting -= 1
        stride = 1
        if self._seconds is not None:
            rounds = math.ceil(len(islands) / self.n_jobs)
            stride = max(min(int(_STRIDE_SECONDS / (self._seconds * rounds + 1e-9)), most), 1)
        if self._choose(len(islands), stride) is None:
            stride = 1
        done: list[list[Generation]] = []
        while len(done) < len(islands):
            first = len(done)
            backend = self._choose(len(islands) - first, stride)
            if backend is None:
                done.append(islands[first].evolve(stride))
            elif backend == "threading":
                done += self._evolve_on_threads(islands[first:], stride)
            else:
                islands[first:], generations = self._evolve_elsewhere(backend, islands[first:], stride)
                done += generations
            spent = sum(generation.seconds for evolved in done[first:] for generation in evolved)
            self._seconds = spent / (len(done) - first) / stride
            self._spent += spent
        return done

    def _choose(self, n_islands: int, stride: int) -> str | None:
        if self.backend != "dask" and (n_islands == 1 or self.n_jobs == 1):
            return None
        if self.backend != "auto":
            return self.backend
        seconds = _GUESS_SECONDS * self.problem.n_var if self._seconds is None else self._seconds
        work = n_islands * stride * seconds
        if getattr(self.problem, "releases_gil", False):
            return "threading" if work > _WORTH_THREADS and seconds > _COMPILED_SECONDS and self._resting <= 0 else None
        return "loky" if work > _WORTH_PROCESSES and self._spent > _WORTH_STARTING_PROCESSES else None

    def _pool(self, backend: str) -> Parallel:
        if backend not in self._pools:
            options: dict[str, Any] = {"backend": backend, "n_jobs": self.n_jobs}
            if backend == "loky":
                folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="dnr-pymoo-"))
                self._token = str(Path(folder) / "problem")
                Path(self._token).write_bytes(cloudpickle.dumps(self.problem))
                options |= {"initializer": worker.follow, "initargs": (os.getpid(),)}
            elif backend == "dask":
                from dnr_pymoo.algorithms.cluster import cluster_with

                cluster = cluster_with(cloudpickle.dumps(self.problem), self.scheduler, self.n_jobs)
                on_cluster, self._token = self._resources.enter_context(cluster)
                options = {"backend": on_cluster, "n_jobs": -1}
            # The back end is always named, or joblib would turn to threads inside one of its own workers.
            with parallel_config(**options):
                self._pools[backend] = self._resources.enter_context(Parallel(batch_size=1, pre_dispatch="all"))
        return self._pools[backend]

    def _evolve_on_threads(self, islands: list[Island], stride: int) -> list[list[Generation]]:
        wall_before = time.perf_counter()
        busy_before = time.process_time()
        done = self._pool("threading")(delayed(island.evolve)(stride) for island in islands)
        wall = time.perf_counter() - wall_before
        busy = time.process_time() - busy_before
        if busy < _BUSY_CORES * wall and wall < _STRIDE_SECONDS:
            self._resting = _REST
        return done

    def _evolve_elsewhere(
        self, backend: str, islands: list[Island], stride: int
    ) -> tuple[list[Island], list[list[Generation]]]:
        """The islands here change only when all copies are back, so a lost worker costs just this stride."""
        pool = self._pool(backend)
        tasks = [
            delayed(worker.evolve)(self._token, worker.pack(island, self.problem), stride, self._news)
            for island in islands
        ]
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                returned = [worker.unpack(data, self.problem) for data in pool(tasks)]
                break
            except Exception as error:
                if not isinstance(error, BrokenProcessPool) and type(error).__name__ != "KilledWorker":
                    raise
                if attempt == _ATTEMPTS:
                    raise InputError(
                        f"Workers died {_ATTEMPTS} times in a row: {first_line(error)} Try fewer n_jobs, and resume."
                    ) from None
                log.warning("A worker died. Its generations are run again.")
        self._news = [news for _, _, news in returned if news is not None]
        for news in self._news:
            self.problem.add_news(news, counted=True)
        return [island for island, _, _ in returned], [generations for _, generations, _ in returned]
