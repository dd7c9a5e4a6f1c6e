"""A Dask cluster that holds the problem on each of its workers. The only importer of Dask."""

import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import Client, LocalCluster, WorkerPlugin
from joblib._dask import DaskDistributedBackend

from dnr_pymoo.algorithms import worker
from dnr_pymoo.common.errors import InputError, first_line

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        """With one worker, or one left, joblib would otherwise run the tasks here and not on the cluster."""
        return max(sum(self.client.nthreads().values()), 2)


class _Delivery(WorkerPlugin):
    """The scheduler sends a plugin once to each worker, also to one that joins or restarts later."""

    def __init__(self, token: str, payload: bytes, parent: int | None) -> None:
        self.token = token
        self.payload = payload
        self.parent = parent

    def setup(self, **_: Any) -> None:
        worker.DELIVERED[self.token] = self.payload
        if self.parent is not None:
            worker.follow(self.parent)

    def teardown(self, **_: Any) -> None:
        worker.DELIVERED.pop(self.token, None)
        worker.PROBLEMS.pop(self.token, None)


@contextmanager
def cluster_with(payload: bytes, scheduler: str | None, n_workers: int) -> Iterator[tuple[Any, str]]:
    """A joblib back end on the given scheduler, or of a new local cluster, and the token of the delivered problem."""
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=n_workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: no Dask scheduler answers at {scheduler}: {first_line(error)}") from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"scheduler: no worker joined {scheduler} within {_WORKER_SECONDS} s.") from None
        token = f"dnr-pymoo-{uuid.uuid4().hex}"
        client.register_plugin(_Delivery(token, payload, None if scheduler else os.getpid()), name=token)
        stack.callback(client.unregister_worker_plugin, token)
        yield _Backend(client=client), token
