"""HTTP requests that are safe to repeat, and are repeated through an outage."""

import random
import time
import uuid
from collections.abc import Mapping
from contextlib import closing
from functools import lru_cache
from typing import IO, Any

import httpx
from pydantic import BaseModel, ValidationError

from simselect.schema import errors
from simselect.schema.errors import Fault, SimselectError, UnavailableError
from simselect.schema.replies import ProblemDocument

Files = Mapping[str, tuple[str, IO[bytes]]]  # (file name, content), by part
Params = Mapping[str, Any]
_TRANSIENT = (429, 502, 503, 504)
_REFUSALS: dict[int, type[SimselectError]] = {
    **dict.fromkeys((400, 413, 415, 422), errors.InvalidInputError),
    401: errors.UnauthorizedError,
    403: errors.ForbiddenError,
    404: errors.NotFoundError,
    409: errors.ConflictError,
}
_FIRST_CONTACT = 5.0  # seconds of retries while the service has never answered: the address may simply be wrong
_LONGEST_PAUSE = 5.0
_jitter = random.SystemRandom()  # not the shared generator, which a simulation in another thread may have seeded


class Transport:
    def __init__(self, url: str, token: str | None, timeout: float, retry_seconds: float) -> None:
        if not url.startswith(("http://", "https://")):
            raise errors.invalid("url", "must begin with http:// or https://")
        token = token and token.strip()
        if token and not (token.isascii() and token.isprintable()):  # or the error from httpx would quote it
            raise errors.invalid("token", "holds characters that no token has")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        self._url = lru_cache(256)(lambda path: self._http.build_request("GET", path).url)  # parsing one is slow
        self._retry_seconds = retry_seconds
        self._answered = False

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, path: str, body: BaseModel | bytes | None = None, params: Params | None = None
    ) -> bytes:
        content = body.model_dump_json(exclude_unset=True) if isinstance(body, BaseModel) else body
        headers = {"Content-Type": "application/json"} if content else {}
        return self._persist(method, path, headers, content=content, params=params).content

    def upload(self, path: str, files: Files, params: Params | None = None) -> bytes:
        """A large file may rightly take minutes, so there is no time limit on the answer."""
        timeout = httpx.Timeout(self._http.timeout.connect, read=None)
        return self._persist("POST", path, {}, files=files, params=params, timeout=timeout).content

    def download(self, path: str, params: Params | None, into: IO[bytes]) -> None:
        timeout = httpx.Timeout(self._http.timeout.connect, read=None)
        with closing(self._persist("GET", path, {}, stream=True, params=params, timeout=timeout)) as response:
            try:
                into.writelines(response.iter_bytes())
            except httpx.TransportError as error:
                raise UnavailableError(f"the download broke off: {error}") from None

    def _persist(
        self, method: str, path: str, headers: dict[str, str], *, stream: bool = False, **parts: Any
    ) -> httpx.Response:
        """Every try of a POST carries the same Idempotency-Key, so a lost reply cannot make it count twice."""
        headers |= {"Idempotency-Key": uuid.uuid4().hex} if method == "POST" else {}
        deadline, pause = None, 0.05
        while True:
            asked_for = 0.0
            try:
                response = self._http.send(
                    self._http.build_request(method, self._url(path), headers=headers, **parts), stream=stream
                )
                if not response.is_success:
                    response.read()
            except httpx.TransportError as error:
                cause = f"{type(error).__name__}: {error}"
            else:
                self._answered = True
                if response.is_success:
                    return response
                if response.status_code not in _TRANSIENT:
                    raise _error(response)
                cause, after = str(_error(response)), response.headers.get("Retry-After", "")
                asked_for = float(after) if after.isdecimal() else 0.0
            patience = self._retry_seconds if self._answered else min(self._retry_seconds, _FIRST_CONTACT)
            deadline = deadline or time.monotonic() + patience
            if (left := deadline - time.monotonic()) <= 0:
                url = self._http.base_url.copy_with(userinfo=b"")
                hint = "" if self._answered else ". Is `simselect serve` running there?"
                raise UnavailableError(f"gave up on {url} after {patience:g} seconds: {cause}{hint}")
            time.sleep(min(left, asked_for + pause * _jitter.uniform(0.5, 1)))
            pause = min(2 * pause, _LONGEST_PAUSE)


def _error(response: httpx.Response) -> SimselectError:
    kind = _REFUSALS.get(response.status_code, SimselectError)
    try:
        problem = ProblemDocument.model_validate_json(response.content)
    except ValidationError:
        return kind(f"HTTP {response.status_code}: {response.text[:200]}")
    return kind(problem.detail, [Fault(error.field, error.message) for error in problem.errors])
