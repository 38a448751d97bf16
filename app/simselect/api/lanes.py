"""Where requests with large bodies wait, so that memory stays bounded and nobody waits for ever."""

import asyncio
import weakref
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

from starlette.exceptions import HTTPException

LONGEST_WAIT = 30  # seconds; proxies commonly give up after 60


def _full() -> HTTPException:
    detail = "the server is busy with other large requests, and has stored nothing of this one; send it again shortly"
    return HTTPException(503, detail, {"Retry-After": "5"})


class Lane:
    """Only the event loop uses it."""

    def __init__(self, at_once: int, most_bytes: int) -> None:
        self._places = asyncio.Semaphore(at_once)
        self._most_bytes = most_bytes
        self._bytes = 0
        self._studies: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    @contextmanager
    def room_for(self, size: int) -> Iterator[None]:
        """Refuses at once if there is none. No body counts for more than half, so the largest shuts nobody out."""
        size = min(size, self._most_bytes // 2)
        if self._bytes + size > self._most_bytes:
            raise _full()
        self._bytes += size
        try:
            yield
        finally:
            self._bytes -= size

    @asynccontextmanager
    async def place(self, study_id: str | None) -> AsyncIterator[None]:
        """A study's requests queue among themselves first, so that it takes one place at most."""
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(LONGEST_WAIT):
                    if study_id is not None:
                        await stack.enter_async_context(self._studies.setdefault(study_id, asyncio.Lock()))
                    await stack.enter_async_context(self._places)
            except TimeoutError:
                raise _full() from None
            yield
