"""A reverse proxy on loopback, which spreads requests over servers, strips a prefix, and can lose replies."""

import http.client
import itertools
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_OWN_HEADERS = ("connection", "content-length", "transfer-encoding", "date", "server")


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def forward(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not self.path.startswith(proxy.prefix):
            return self.send_error(404)
        upstream = http.client.HTTPConnection("127.0.0.1", next(proxy.ports), timeout=60)
        try:
            upstream.request(self.command, self.path.removeprefix(proxy.prefix) or "/", body, dict(self.headers))
            response = upstream.getresponse()
            content = response.read()
        except (OSError, http.client.HTTPException):
            return self.send_error(502)
        finally:
            upstream.close()
        if self.path.endswith("/observations") and response.status == 200 and proxy.to_lose.acquire(blocking=False):
            proxy.lost.append(self.path)
            self.close_connection = True
            return None
        self.send_response(response.status)
        for name, value in response.getheaders():
            if name.lower() not in _OWN_HEADERS:
                self.send_header(name, value)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        return self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = forward

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, *server_urls, prefix=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.ports = itertools.cycle([int(url.rsplit(":", 1)[1]) for url in server_urls])
        self.prefix = prefix
        self.url = f"http://127.0.0.1:{self.server_port}{prefix}"
        self.to_lose = threading.Semaphore(0)  # each release loses one reply, after the server has committed
        self.lost = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
