"""Requests for one study wait in the event loop, where waiting takes no thread that another study could use."""

import asyncio
import time
import weakref
from collections import deque
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from starlette.concurrency import run_in_threadpool

from simselect.schema.errors import UnavailableError
from simselect.service.transactions import Job, Transactions
from simselect.store.database import PATIENCE, STUDY_BUSY

ResultT = TypeVar("ResultT")
Rest = ParamSpec("Rest")
_LARGEST_GROUP = 32
_STUDIES_AT_ONCE = 16
_READ_EVERY, _LONGEST_PAUSE = 0.25, 8  # seconds
_PAUSE_PER_WORK = 10


class OneAtATime:
    """One use case at a time for each study."""

    def __init__(self) -> None:
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def __call__(
        self,
        use_case: Callable[Concatenate[str, Rest], ResultT],
        study_id: str,
        /,
        *args: Rest.args,
        **kwargs: Rest.kwargs,
    ) -> ResultT:
        lock = self._locks.setdefault(study_id, asyncio.Lock())
        try:
            async with asyncio.timeout(PATIENCE):
                await lock.acquire()
        except TimeoutError:
            raise UnavailableError(STUDY_BUSY) from None
        try:
            return await run_in_threadpool(use_case, study_id, *args, **kwargs)
        finally:
            lock.release()


class _Waiting(NamedTuple):
    job: Job
    answer: asyncio.Future[str | Exception]
    since: float

    def give(self, outcome: str | Exception) -> None:
        if not self.answer.cancelled():
            self.answer.set_result(outcome)


class GroupCommit:
    """Workers' requests that arrive during one commit share the next. None waits for company."""

    def __init__(self, transactions: Transactions) -> None:
        self._transactions = transactions
        self._threads = ThreadPoolExecutor(_STUDIES_AT_ONCE)  # apart from those that reads may fill
        self._queues: dict[str, tuple[deque[_Waiting], asyncio.Task[None]]] = {}

    async def __call__(self, study_id: str, job: Job) -> str:
        if study_id not in self._queues:
            queue: deque[_Waiting] = deque()
            self._queues[study_id] = queue, asyncio.create_task(self._drain(study_id, queue))
        waiting = _Waiting(job, asyncio.get_running_loop().create_future(), time.monotonic())
        self._queues[study_id][0].append(waiting)
        if isinstance(outcome := await waiting.answer, Exception):
            raise outcome
        return outcome

    def is_busy(self, study_id: str) -> bool:
        return study_id in self._queues

    async def _drain(self, study_id: str, queue: deque[_Waiting]) -> None:
        try:
            while queue:
                if time.monotonic() - queue[0].since > PATIENCE:
                    queue.popleft().give(UnavailableError(STUDY_BUSY))
                    continue
                # Workers that are answered together come back together. Taking a third lets such a crowd thin out.
                group = [queue.popleft() for _ in range(min(1 + len(queue) // 3, _LARGEST_GROUP))]
                commit = partial(self._transactions.commands, study_id, [each.job for each in group])
                outcomes = await asyncio.get_running_loop().run_in_executor(self._threads, commit)
                for each, outcome in zip(group, outcomes, strict=True):
                    each.give(outcome)
        finally:
            del self._queues[study_id]


class SharedReads:
    """Equal reads that come in quick succession wait a moment, and share one answer.

    It is worked out after the last of them has come, so none gets an older state than it would have alone. A slow read
    waits longer, so that it takes only a small share of the server's time.
    """

    def __init__(self) -> None:
        self._not_before: dict[Hashable, float] = {}
        self._gathering: dict[Hashable, asyncio.Task[Any]] = {}

    async def __call__(self, key: Hashable, read: Callable[[], Awaitable[ResultT]]) -> ResultT:
        if key not in self._gathering:
            self._gathering[key] = asyncio.create_task(self._gather(key, read))
        answer: ResultT = await asyncio.shield(self._gathering[key])
        return answer

    async def _gather(self, key: Hashable, read: Callable[[], Awaitable[ResultT]]) -> ResultT:
        while (wait := self._not_before.get(key, 0) - time.monotonic()) > 0:
            await asyncio.sleep(min(wait, _READ_EVERY))
        del self._gathering[key]
        start = time.monotonic()
        self._not_before[key] = start + _LONGEST_PAUSE
        try:
            return await read()
        finally:
            pause = min(max(_READ_EVERY, _PAUSE_PER_WORK * (time.monotonic() - start)), _LONGEST_PAUSE)
            self._not_before = {k: t for k, t in self._not_before.items() if t > start} | {key: start + pause}
