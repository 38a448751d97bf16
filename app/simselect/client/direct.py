"""A worker's requests, each as one write to a socket. httpx takes longer over one than the service does."""

import select
import socket
import ssl
from collections.abc import Mapping

import httptools
import httpx


class _Answer:
    """The parser calls its methods."""

    def __init__(self) -> None:
        self.headers: list[tuple[bytes, bytes]] = []
        self.pieces: list[bytes] = []
        self.is_whole = self.stays_open = False
        self.parser = httptools.HttpResponseParser(self)

    def on_header(self, name: bytes, value: bytes) -> None:
        self.headers.append((name.lower(), value))

    def on_body(self, piece: bytes) -> None:
        self.pieces.append(piece)

    def on_message_complete(self) -> None:
        self.is_whole, self.stays_open = self.parser.get_status_code() >= 200, self.parser.should_keep_alive()

    def read(self, connection: socket.socket) -> httpx.Response:
        while not self.is_whole:
            if piece := connection.recv(2**16):
                self.parser.feed_data(piece)
            elif self.pieces and not dict(self.headers).keys() & {b"content-length", b"transfer-encoding"}:
                break  # an answer of no stated length ends with its connection
            else:
                raise ConnectionError("the connection was closed without a whole answer")
        status, content = self.parser.get_status_code(), b"".join(self.pieces)
        del self.parser  # the two would otherwise wait for the collector
        return httpx.Response(status, headers=self.headers, content=content)


class Direct:
    """For an address that is reached without a proxy. Threads may share it."""

    def __init__(self, url: httpx.URL, headers: Mapping[str, str], timeout: float, trust: ssl.SSLContext) -> None:
        self._address = url.raw_host.decode(), url.port or (443 if url.scheme == "https" else 80)
        self._prefix = url.raw_path.decode().rstrip("/")
        self._headers = {"Host": url.netloc.decode(), "User-Agent": "simselect", **headers}
        self._timeout = timeout
        self._trust = trust if url.scheme == "https" else None
        self._idle: list[socket.socket] = []

    def post(self, path: str, headers: Mapping[str, str], content: bytes) -> httpx.Response:
        fields = {**self._headers, **headers, "Content-Length": len(content)}
        head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        connection, answer = None, _Answer()
        try:
            connection = self._connection()
            connection.sendall(f"POST {self._prefix}/{path} HTTP/1.1\r\n{head}\r\n".encode() + content)
            response = answer.read(connection)
            if answer.stays_open:
                self._idle.append(connection)
                connection = None
        except (OSError, httptools.HttpParserError) as error:
            raise httpx.NetworkError(str(error)) from error
        finally:
            if connection:
                connection.close()
        return response

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    __del__ = close

    def _connection(self) -> socket.socket:
        while True:
            try:
                connection = self._idle.pop()
            except IndexError:
                break
            if not _has_news(connection):
                return connection
            connection.close()
        connection = socket.create_connection(self._address, self._timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._trust.wrap_socket(connection, server_hostname=self._address[0]) if self._trust else connection


def _has_news(connection: socket.socket) -> bool:
    """On an idle connection, that can only be its end."""
    try:
        return bool(select.select([connection], [], [], 0)[0])
    except ValueError:  # of a process with over a thousand open files
        return True
