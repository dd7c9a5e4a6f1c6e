"""Many independent tasks on all cores. This process works too, so a short list never waits for another to start."""

import os
import pickle
import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

import cloudpickle
import joblib
from joblib.externals.loky import ProcessPoolExecutor

from dnr_pymoo.algorithms.worker import follow
from dnr_pymoo.common.progress import progress_bar

_WORTH_PROCESSES = 6.0  # seconds of work that are left
_AHEAD = 3  # tasks that wait for each worker
_work: Any = None


def workers(n_jobs: int | None) -> int:
    return joblib.cpu_count() if n_jobs is None or n_jobs < 0 else n_jobs


def spread(
    work: Callable[[Any], Any], tasks: Sequence[Any], n_jobs: int | None, interrupted: Callable[[], bool], title: str
) -> list[Any]:
    """The outcome of each task, or None for those that an interruption has left undone."""
    outcomes: dict[int, Any] = {}
    waiting = deque(range(len(tasks)))
    sent: dict[int, Future[Any]] = {}
    helpers = workers(n_jobs) - 1
    pool = None
    times = []
    with ExitStack() as resources:
        bar = resources.enter_context(progress_bar(title, total=len(tasks)))
        while (waiting or sent) and not interrupted():
            # Once nothing is left to hand out, what a worker still has is quicker done here than waited for.
            number = waiting.popleft() if waiting else sent.popitem()[0]
            started = time.perf_counter()
            outcomes[number] = work(tasks[number])
            times.append(time.perf_counter() - started)
            # The first task may include compiling, so it is left out of the estimate.
            if pool is None and helpers and len(times) > 1 and median(times[1:]) * len(waiting) > _WORTH_PROCESSES:
                pool = _started(resources, helpers, work)
            for number in [number for number, future in sent.items() if future.done()]:
                outcomes[number] = sent.pop(number).result()
            while pool is not None and waiting and len(sent) < _AHEAD * helpers:
                number = waiting.pop()
                sent[number] = pool.submit(_run, tasks[number])
            bar.update(len(outcomes) - bar.n)
    return [outcomes.get(number) for number in range(len(tasks))]


def _started(resources: ExitStack, size: int, work: Callable[[Any], Any]) -> ProcessPoolExecutor:
    path = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="dnr-pymoo-"))) / "work"
    path.write_bytes(cloudpickle.dumps(work))
    pool = ProcessPoolExecutor(size, initializer=_set_up, initargs=(os.getpid(), str(path)))
    resources.callback(pool.shutdown, kill_workers=True)
    return pool


def _set_up(parent: int, path: str) -> None:
    global _work
    follow(parent)
    _work = pickle.loads(Path(path).read_bytes())


def _run(task: Any) -> Any:
    return _work(task)
