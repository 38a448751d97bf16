"""Sending each request the way that its size needs: straight through, by a queue, or to a helper process."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AsyncExitStack
from functools import partial
from typing import IO

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from simselect.api import bodies
from simselect.api.helpers import Helpers
from simselect.api.lanes import Lane
from simselect.api.settings import Settings
from simselect.schema.errors import TooMuchError

_MEDIUM = 2 * 2**20  # bytes; parsing this many stops other threads for a few hundredths of a second
_MEDIUM_AT_ONCE = 4
_PIECE = 2**20
_SILENCE = 30  # seconds, after which a stalled sender loses its room
Handler = Callable[[bytes], Awaitable[Response]]


class Traffic:
    def __init__(self, settings: Settings, on_stored: Callable[[int], object]) -> None:
        limits = settings.limits
        self.helpers = Helpers(settings)
        self._on_stored = on_stored
        self._medium = Lane(_MEDIUM_AT_ONCE, limits.bytes_in_flight)
        self._small_files = Lane(2, limits.bytes_in_flight)
        self._large = Lane(limits.large_requests, limits.bytes_in_flight)
        self._large_files = Lane(limits.large_requests, limits.bytes_in_flight)

    async def serve(self, request: Request, most: int, handle: Handler, *, has_files: bool) -> Response:
        """`most` is the longest body that is allowed. `handle` answers in this process."""
        declared, study_id = bodies.declared_size(request), request.path_params.get("id")
        near, far = (self._small_files, self._large_files) if has_files else (self._medium, self._large)
        async with AsyncExitStack() as stack:
            if declared is not None and declared <= bodies.SMALL:
                pieces = [await request.body()]
            else:
                pieces, rest = [], _watched(request)
                with near.room_for(_MEDIUM if declared is None else declared * (declared <= _MEDIUM)):
                    is_whole = (declared or 0) <= _MEDIUM and await _gather(rest, pieces, _MEDIUM)
                if not is_whole:
                    stack.enter_context(far.room_for(most if declared is None else declared))
                    if has_files:
                        file = stack.enter_context(await _spooled(pieces, rest))
                        return await self._far(far, request, file.tell(), _read(file))
                    await _gather(rest, pieces, most)
                    return await self._far(far, request, sum(map(len, pieces)), pieces)
            body = b"".join(pieces)
            del pieces
            try:
                if len(body) <= bodies.SMALL and not has_files:
                    return await handle(body)
                with near.room_for(len(body)):
                    async with near.place(study_id):
                        return await handle(body)
            except TooMuchError:
                stack.enter_context(far.room_for(len(body)))
            return await self._far(far, request, len(body), [body])

    async def _far(self, lane: Lane, request: Request, size: int, pieces: Iterable[bytes]) -> Response:
        async with lane.place(request.path_params.get("id")):
            response, stored = await self.helpers.answer(request, size, pieces)
        self._on_stored(stored)
        return response


async def _watched(request: Request) -> AsyncIterator[bytes]:
    stream = request.stream()
    while True:
        try:
            async with asyncio.timeout(_SILENCE):
                piece = await anext(stream, None)
        except TimeoutError:
            raise bodies.BadBodyError(408, f"stopped arriving for {_SILENCE} seconds") from None
        if piece is None:
            return
        yield piece


async def _gather(stream: AsyncIterator[bytes], pieces: list[bytes], most: int) -> bool:
    """Whether the stream ended within so many bytes."""
    size = sum(map(len, pieces))
    async for piece in stream:
        pieces.append(piece)
        if (size := size + len(piece)) > most:
            return False
    return True


async def _spooled(pieces: list[bytes], rest: AsyncIterator[bytes]) -> IO[bytes]:
    """A file without a name, which no crash can leave behind."""
    with bodies.disk_room():
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        try:
            is_whole = False
            while not is_whole:
                is_whole = await _gather(rest, pieces, _PIECE)
                await run_in_threadpool(_write, file, b"".join(pieces))
                pieces.clear()
        except BaseException:
            file.close()
            raise
    return file


def _write(file: IO[bytes], content: bytes) -> None:
    """Without a buffer, which would fail once more when a file on a full disk is closed."""
    unwritten = memoryview(content)
    while unwritten:
        unwritten = unwritten[file.write(unwritten) :]


def _read(file: IO[bytes]) -> Iterable[bytes]:
    file.seek(0)
    return iter(partial(file.read, _PIECE), b"")
