import io
import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from simselect.cli import main
from simselect.service.teams import TeamService
from simselect.service.transactions import Transactions
from simselect.store.database import Database
from tests.support.postgres import free_port


def simselect(*arguments, cwd=None, **variables):
    command = [sys.executable, "-m", "simselect", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | variables, timeout=240)


def in_process(*arguments):
    """The same without a second of imports, for a command that needs no process, folder or variables of its own."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["simselect", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    code = ended.value.code
    failure = f"{code}\n" if isinstance(code, str) else ""
    return subprocess.CompletedProcess(arguments, 1 if failure else code, out.getvalue(), err.getvalue() + failure)


@contextmanager
def started(*arguments, **options):
    """A command in the background, which is killed at the end of the block if it still runs."""
    with subprocess.Popen([sys.executable, "-m", "simselect", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def quick_python(word):
    """In place of `python`, this one without its packages, which halves the time that a model takes to start."""
    return [sys.executable, "-S"] if word.startswith("python") else [word]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Guarded(NamedTuple):
    url: str
    database: str

    def new_team(self):
        """Its name and its first token."""
        name = f"team {uuid.uuid4().hex}"
        with Database(self.database) as database:
            return name, TeamService(Transactions(database)).create(name).token


class ServerProcess:
    """`simselect serve` in a process of its own, on one port through restarts."""

    def __init__(self, database_url, *flags, log=None, wrapper=(), **variables):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        serve = ["serve", "--port", str(self.port), "--database", database_url, *flags]
        self._command = [*wrapper, sys.executable, "-m", "simselect", *serve]
        self._options = {"stderr": log, "env": os.environ | variables}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True, **self._options)
        assert self.url in self.process.stdout.readline()

    def kill(self):
        self.process.kill()
        self.process.communicate()
