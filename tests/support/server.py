import subprocess
import sys

from tests.support.postgres import free_port


class ServerProcess:
    """`simselect serve` in a process of its own, on one port through restarts."""

    def __init__(self, database_url):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._command = [sys.executable, "-m", "simselect", "serve", "--port", str(port), "--database", database_url]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True)
        assert self.url in self._process.stdout.readline()

    def kill(self):
        self._process.kill()
        self._process.communicate()
