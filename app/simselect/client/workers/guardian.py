"""A small process that ends this one's children if this one is killed, which nothing within it could do.

It runs this file as a script, which imports nothing of simselect. Each line of its input lists the present children.
"""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

_POLL_SECONDS, _LAST_WORDS_SECONDS = 0.2, 2.0
_MARK = "SIMSELECT_GUARDIAN"


class Guardian:
    """Threads may share it. Call `watch` before starting a child, and again after."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        # For a child's environment. On Linux it finds a child that started too late to be listed.
        self.mark = {_MARK: os.urandom(16).hex()}

    def watch(self, children: Iterable[int]) -> None:
        """These, in place of all earlier ones: an ended child's number may be given to a stranger."""
        line = f"{' '.join(map(str, children))}\n".encode()
        with self._lock, contextlib.suppress(OSError):  # the work is worth more than the guard
            if self._process is None:
                command = [sys.executable, "-I", "-S", __file__, str(os.getpid()), self.mark[_MARK]]
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, start_new_session=True, **quiet)  # type: ignore[call-overload]
            if self._process is not None and self._process.stdin is not None:
                self._process.stdin.write(line)

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with process:
                process.kill()


def kill_with_group(child: int) -> None:
    """And all that it has started, if it leads a process group."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(child)], capture_output=True, check=False)
        return
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child, signal.SIGKILL)


def _marked(mark: str) -> Iterator[int]:
    for path in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if f"{_MARK}={mark}".encode() in path.read_bytes().split(b"\0"):
                yield int(path.parent.name)


def _guard(parent: int, mark: str) -> None:
    latest = [b""]

    def listen() -> None:
        for line in sys.stdin.buffer:
            latest[0] = line

    (listener := threading.Thread(target=listen, daemon=True)).start()
    # A fork of the parent may hold the pipe open. On Windows none can, and a launcher stands between us and the parent.
    while listener.is_alive() and (sys.platform == "win32" or os.getppid() == parent):
        listener.join(_POLL_SECONDS)
    listener.join(_LAST_WORDS_SECONDS)
    for child in itertools.chain(map(int, latest[0].split()), _marked(mark)):
        kill_with_group(child)
        with contextlib.suppress(OSError):
            os.kill(child, getattr(signal, "SIGKILL", signal.SIGTERM))
    os._exit(0)


if __name__ == "__main__":
    _guard(int(sys.argv[1]), sys.argv[2])
