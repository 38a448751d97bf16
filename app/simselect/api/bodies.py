"""Caps on a request's body, applied before it is parsed. FastAPI's own answers in plain text, and knows only bytes."""

from typing import Any

import numpy as np
from pydantic_core import from_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message

from simselect.schema.limits import Limits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEPS = np.zeros(256, dtype=np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


class BadBodyError(HTTPException):
    """An `HTTPException`, since FastAPI turns anything else that reading a body raises into its own 400."""


class _QuickRequest(Request):
    async def json(self) -> Any:
        try:
            return from_json(await self.body())
        except ValueError:  # Python's parser takes a byte-order mark, and raises the errors that FastAPI expects
            return await super().json()


def capped(request: Request, most: int) -> Request:
    """The request, with a body that cannot be read past this many bytes."""
    declared, received = int(request.headers.get("content-length", 0)), 0

    async def receive() -> Message:
        nonlocal received
        if declared <= most:
            message = await request.receive()
            received += len(message.get("body", b""))
            if received <= most:
                return message
        raise BadBodyError(413, f"is larger than {most:,} bytes; send it in parts")

    return _QuickRequest(request.scope, receive)


def check_json(body: bytes, limits: Limits) -> None:
    """Parsed, three bytes such as `{},` take seventy, so a body's size alone does not bound its memory."""
    if b"\0" in body[:4]:  # Python would read it as UTF-16 or UTF-32, which the scan below cannot
        raise BadBodyError(400, "is not valid JSON: it is not UTF-8")
    openings = body.count(b"[") + body.count(b"{")
    if openings <= limits.json_depth and openings + body.count(b",") <= limits.json_values:
        return
    marks = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    marks = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = _STEPS[marks[: 2 * limits.json_values + 1]]
    if steps.cumsum(dtype=np.int32).max(initial=0) > limits.json_depth:
        raise BadBodyError(400, f"nests more than {limits.json_depth} deep")
    if len(marks) > len(steps) or np.count_nonzero(steps >= 0) > limits.json_values:
        raise BadBodyError(413, f"holds more than {limits.json_values:,} values; send it in parts")
