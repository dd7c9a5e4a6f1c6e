"""What runs in another process, and how islands travel there without their problem."""

import io
import os
import pickle
import signal
import threading
import time
from pathlib import Path
from typing import Any

import cloudpickle

# By token: the pickled problem that a Dask plugin has delivered, and the problem once it is in use.
DELIVERED: dict[str, bytes] = {}
PROBLEMS: dict[str, Any] = {}
_watching = threading.Event()


def pack(value: Any, problem: Any) -> bytes:
    """Pickle `value`, with a placeholder wherever it refers to the problem."""

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, candidate: Any) -> str | None:
            return "problem" if candidate is problem else None

    stream = io.BytesIO()
    Packer(stream).dump(value)
    return stream.getvalue()


def unpack(data: bytes, problem: Any) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, placeholder: str) -> Any:
            return problem

    return Unpacker(io.BytesIO(data)).load()


def evolve(token: str, island_data: bytes, n_generations: int, news: list[Any]) -> bytes:
    """Evolve one island. A token that no plugin has delivered is the path of the pickled problem."""
    if token not in PROBLEMS:
        if token not in DELIVERED:
            PROBLEMS.clear()
        loaded = pickle.loads(DELIVERED.get(token) or Path(token).read_bytes())
        if hasattr(loaded, "take_news"):
            loaded.take_news()
        PROBLEMS.setdefault(token, loaded)
    problem = PROBLEMS[token]
    for item in news:
        problem.add_news(item, counted=False)
    island = unpack(island_data, problem)
    generations = island.evolve(n_generations)
    outgoing = problem.take_news() if hasattr(problem, "take_news") else None
    return pack((island, generations, outgoing), problem)


def follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, which saves the run, and end if the parent is killed."""
    if os.getpid() == parent or _watching.is_set():
        return
    _watching.set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
