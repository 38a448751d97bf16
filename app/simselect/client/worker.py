"""The loop that runs a study's tasks through a Python function."""

import copy
import logging
import os
import re
import socket
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from simselect.client.executors import DaskClient, Pool, killed_its_workers
from simselect.schema import limits
from simselect.schema.errors import ConflictError, InvalidInputError, SimselectError, UnavailableError, invalid, parse
from simselect.schema.fields import printable
from simselect.schema.replies import Leases, Reply, StudyStatus, Task
from simselect.schema.requests import LeaseUpdate, Result, Tell

Simulate = Callable[[dict[str, Any], int], Mapping[str, Any]]
Attempt = Callable[[Task], Result]
_log = logging.getLogger("simselect")


def call(simulate: Simulate, task: Task) -> Result:
    """Runs inside the executor, so that only the executor's own faults come out of a future."""
    key = {"design": task.design, "replication": task.replication}
    try:
        values = simulate(copy.deepcopy(task.params), task.seed)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return parse(Result, key | {"error": f"{type(error).__name__}: {error} ({place.name}, line {place.lineno})"})
    if not isinstance(values, Mapping):
        return parse(Result, key | {"error": f"simulate must return {{metric: value}}, not {type(values).__name__}"})
    try:
        return parse(Result, key | {"values": values})
    except InvalidInputError as error:
        return parse(Result, key | {"error": str(error)})


class Worker:
    def __init__(
        self, status: StudyStatus, tell: Callable[[Tell], Reply], update_leases: Callable[[LeaseUpdate], Leases]
    ) -> None:
        self._status = status
        self._tell = tell
        self._update_leases = update_leases
        self._name = f"{socket.gethostname()[:100]}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._running: dict[tuple[str, int], Future[Result]] = {}
        self._unsent: list[Result] = []

    def run(self, attempt: Attempt, executor: Executor | DaskClient | None, jobs: int | None, progress: bool) -> None:
        if jobs is not None and (executor is None or not 1 <= jobs <= limits.BATCH):
            raise invalid("jobs", f"needs an executor, and must be from 1 to {limits.BATCH:,}")
        pool = None if executor is None else Pool(executor, jobs)
        try:
            with self._renewing(), progress_bar(self._status, progress) as show:
                while True:
                    capacity, results, start = pool.capacity() if pool else 1, len(self._unsent), time.monotonic()
                    reply = self._send(max(capacity, len(self._running)))
                    if reply.status == "finished":
                        break
                    if pool:
                        pool.note(results, time.monotonic() - start)
                    show(reply)
                    self._start(reply.next, attempt, pool)
                    self._collect(
                        pool.patience() if pool and len(self._running) >= capacity else reply.retry_after or 0.25
                    )
                # The decision stands, but runs under way are paid for, so they are stored.
                self._running = {key: future for key, future in self._running.items() if not future.cancel()}
                while self._running:
                    self._collect(None)
                    self._send(0)
        except UnavailableError:
            raise
        except BaseException:
            self._leave()
            raise

    def _start(self, tasks: list[Task], attempt: Attempt, pool: Pool | None) -> None:
        for task in tasks:
            if pool is None:
                self._keep(attempt(task))
            elif (task.design, task.replication) not in self._running:
                self._running[task.design, task.replication] = pool.submit(attempt, task)

    def _collect(self, timeout: float | None) -> None:
        """Wait until a result is there to send, or for the time to pass."""
        if self._running:
            done, _ = wait(self._running.values(), timeout, FIRST_COMPLETED)
            for key in [key for key, future in self._running.items() if future in done]:
                future = self._running.pop(key)
                if killed_its_workers(future.exception()):
                    self._keep(Result(design=key[0], replication=key[1], error="it killed the workers that ran it"))
                else:
                    self._keep(future.result())
        elif not self._unsent:
            time.sleep(timeout or 0)

    def _keep(self, result: Result) -> None:
        if result.error is not None:
            _log.warning("Replication %s of %r failed: %s", result.replication, result.design, printable(result.error))
        self._unsent.append(result)

    def _send(self, max_tasks: int) -> Reply:
        """Values that the study refuses become that task's failure, so that they take no other result with them."""
        while True:
            try:
                reply = self._tell(Tell(observations=self._unsent, worker=self._name, max_tasks=max_tasks))
            except (ConflictError, InvalidInputError) as error:
                named = re.match(r"observations\[(\d+)]", error.errors[0].field) if error.errors else None
                if named is None or (refused := self._unsent[int(named[1])]).values is None:
                    raise
                del self._unsent[int(named[1])]  # and the rest are sent again
                if isinstance(error, ConflictError):  # someone else answered first, and their values stand
                    _log.warning("A result was dropped; is the model deterministic given its seed? %s", error)
                else:
                    self._keep(Result(design=refused.design, replication=refused.replication, error=str(error)))
            else:
                self._unsent = []
                return reply

    def _leave(self) -> None:
        """On an interrupt or an error: store what is finished, and hand the rest back."""
        for future in self._running.values():
            if not future.cancel() and future.done() and future.exception() is None:
                self._keep(future.result())
        with suppress(SimselectError):
            try:
                if self._unsent:
                    self._send(0)
            finally:
                self._update_leases(LeaseUpdate(worker=self._name, action="release"))

    @contextmanager
    def _renewing(self) -> Iterator[None]:
        stop = threading.Event()

        def renew() -> None:
            while not stop.wait(max(self._status.lease_seconds / 3, 0.05)):
                with suppress(SimselectError):  # the main loop meets the same error, and raises it
                    self._update_leases(LeaseUpdate(worker=self._name, action="renew"))

        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            stop.set()


@contextmanager
def progress_bar(status: StudyStatus, wanted: bool) -> Iterator[Callable[[Reply | StudyStatus], None]]:
    console = Console(stderr=True)
    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True, disable=not (wanted and console.is_terminal)) as progress:
        bar = progress.add_task("", total=status.budget)

        def show(reply: Reply | StudyStatus) -> None:
            best = reply.best.design if reply.best else "none yet"
            progress.update(bar, completed=reply.observations, description=f"{reply.observations:,} runs, best: {best}")

        yield show
