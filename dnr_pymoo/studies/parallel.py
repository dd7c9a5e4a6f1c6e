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
from typing import Any

import cloudpickle
import joblib
from joblib.externals.loky import ProcessPoolExecutor
from tqdm import tqdm

from dnr_pymoo.algorithms.worker import follow

_WORTH_PROCESSES = 6.0  # seconds of work that are left
_AHEAD = 3  # tasks that wait for each worker
_work: Any = None


def spread(
    work: Callable[[Any], Any],
    tasks: Sequence[Any],
    n_jobs: int | None,
    interrupted: Callable[[], bool] | None,
    unit: str,
) -> list[Any]:
    """The outcome of each task, or None for those that an interruption has left undone."""
    outcomes, waiting = dict[int, Any](), deque(range(len(tasks)))
    workers = (joblib.cpu_count() if n_jobs in (None, -1) else n_jobs or 1) - 1
    pool, sent, quickest = None, dict[int, Future[Any]](), float("inf")
    with ExitStack() as resources:
        bar = resources.enter_context(
            tqdm(desc=f"{unit}s", total=len(tasks), unit=unit, leave=False, delay=1.5, disable=None)
        )
        while (waiting or sent) and not (interrupted and interrupted()):
            # Once nothing is left to hand out, what a worker still has is quicker done here than waited for.
            number, started = waiting.popleft() if waiting else sent.popitem()[0], time.perf_counter()
            outcomes[number] = work(tasks[number])
            quickest = min(quickest, time.perf_counter() - started)
            if pool is None and workers and len(outcomes) > 1 and quickest * len(waiting) > _WORTH_PROCESSES:
                path = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="dnr-pymoo-"))) / "work"
                path.write_bytes(cloudpickle.dumps(work))
                pool = ProcessPoolExecutor(workers, initializer=_set_up, initargs=(os.getpid(), str(path)))
                resources.callback(pool.shutdown, kill_workers=True)
            outcomes |= {number: sent.pop(number).result() for number in list(sent) if sent[number].done()}
            while pool is not None and waiting and len(sent) < _AHEAD * workers:
                sent[number] = pool.submit(_run, tasks[number := waiting.pop()])
            bar.update(len(outcomes) - bar.n)
    return [outcomes.get(number) for number in range(len(tasks))]


def _set_up(parent: int, path: str) -> None:
    global _work
    follow(parent)
    _work = pickle.loads(Path(path).read_bytes())


def _run(task: Any) -> Any:
    return _work(task)
