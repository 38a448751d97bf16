"""Engines that run simulations, behind one face: a `concurrent.futures` executor, or a Dask client."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Protocol, runtime_checkable

from simselect.schema import limits
from simselect.schema.errors import invalid
from simselect.schema.requests import Result

_RECOUNT_SECONDS = 1.0
_FADE = 0.95


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


class Pool:
    def __init__(self, engine: Executor | DaskClient, jobs: int | None) -> None:
        if not isinstance(engine, Executor | DaskClient):
            raise invalid("executor", "must be a concurrent.futures executor or a Dask client")
        # Without `pure=False`, Dask would answer a retried task with its first failure.
        self._executor = engine if isinstance(engine, Executor) else engine.get_executor(pure=False)
        cluster = getattr(self._executor, "_client", None)
        self._cluster = cluster if jobs is None and isinstance(cluster, DaskClient) else None
        self._capacity = jobs or getattr(engine, "_max_workers", None) or os.cpu_count() or 1
        self._counted_at = -_RECOUNT_SECONDS
        self._queues = jobs in (None, getattr(engine, "_max_workers", None))  # a task more would wait, not run
        self._results = self._seconds = self._waited = self._requests = 0.0  # fading sums
        self._noted_at = time.monotonic()

    def note(self, results: int, waited: float) -> None:
        """A request took this long, and carried this many results."""
        now = time.monotonic()
        self._results, self._seconds = _FADE * self._results + results, _FADE * self._seconds + now - self._noted_at
        self._waited, self._requests = _FADE * self._waited + waited, _FADE * self._requests + 1
        self._noted_at = now

    def capacity(self) -> int:
        """Tasks to keep going, and as many in waiting as end during a few requests: none, if replications are slow.

        A cluster is counted again and again, since its workers come and go.
        """
        if self._cluster and time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            self._capacity, self._counted_at = max(sum(self._cluster.nthreads().values()), 1), time.monotonic()
        if not (self._queues and self._seconds):
            return self._capacity
        spare = 3 * self._results / self._seconds * self._waited / self._requests
        return min(self._capacity + min(round(spare), self._capacity), limits.DEFAULT.batch)

    def patience(self) -> float | None:
        """How long to wait for a result while full."""
        return _RECOUNT_SECONDS if self._cluster else None

    def submit(self, attempt: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._executor.submit(attempt, *arguments)


def killed_its_workers(error: BaseException | None) -> bool:
    """Dask runs a lost worker's tasks elsewhere, and gives this only for one that was on several as they died."""
    return type(error).__name__ == "KilledWorker"
