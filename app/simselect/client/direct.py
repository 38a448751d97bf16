"""A worker's requests, sent with the standard library. httpx takes longer over one than the service does."""

import http.client
import select
import socket
import ssl
from collections.abc import Mapping

import httpx


class Direct:
    """For an address that is reached without a proxy. Threads may share it."""

    def __init__(self, url: httpx.URL, headers: Mapping[str, str], timeout: float, trust: ssl.SSLContext) -> None:
        self._url = url
        self._prefix = url.raw_path.decode().rstrip("/")
        self._headers = {**headers, "Content-Type": "application/json", "User-Agent": "simselect"}
        self._timeout = timeout
        self._trust = trust
        self._idle: list[http.client.HTTPConnection] = []

    def post(self, path: str, headers: Mapping[str, str], content: bytes) -> httpx.Response:
        connection = self._connection()
        try:
            connection.request("POST", f"{self._prefix}/{path}", content, self._headers | dict(headers))
            response = connection.getresponse()
            answer = httpx.Response(response.status, headers=response.getheaders(), content=response.read())
        except BaseException as error:
            connection.close()
            if isinstance(error, OSError | http.client.HTTPException):
                raise httpx.NetworkError(str(error) or type(error).__name__) from error
            raise
        self._idle.append(connection)
        return answer

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _connection(self) -> http.client.HTTPConnection:
        try:
            connection = self._idle.pop()
        except IndexError:
            host, port = self._url.raw_host.decode(), self._url.port
            if self._url.scheme == "http":
                return http.client.HTTPConnection(host, port or 80, self._timeout)
            return http.client.HTTPSConnection(host, port or 443, timeout=self._timeout, context=self._trust)
        if connection.sock is not None and _has_news(connection.sock):
            connection.close()  # the next request opens it again
        return connection


def _has_news(connected: socket.socket) -> bool:
    """On an idle connection, that can only be its end."""
    try:
        return bool(select.select([connected], [], [], 0)[0])
    except ValueError:  # of a process with over a thousand open files
        return True
