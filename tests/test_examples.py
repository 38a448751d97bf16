"""Each example, run as its header says."""

import os
import subprocess
from pathlib import Path

import pytest

from simselect import Client
from simselect.api.server import in_background
from tests.support.server import simselect

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def url(tmp_path):
    with in_background(f"sqlite:///{tmp_path}/a.db") as url:
        yield url


@pytest.mark.parametrize(
    ("folder", "name", "best"),
    [
        # Erlang C at a load of 8/3 gives a mean wait of 38 minutes with three nurses, and 4.5 with four.
        ("clinic", "clinic", "nurses=4"),
        # At a load of 2.5, one caller in 63 waits over five minutes with four agents, and one in 23,000 with six.
        ("queue", "call centre", "agents=6"),
    ],
)
def test_a_python_model(url, folder, name, best):
    options = {"cwd": EXAMPLES / folder, "SIMSELECT_URL": url, "PYTHONDONTWRITEBYTECODE": "1"}
    simselect("create", "study.toml", **options)
    worked = simselect("work", name, "--jobs", 2, "--function", "model:simulate", **options)
    assert worked.stdout.splitlines()[-1].startswith(f"With 95% confidence, {best!r} is feasible"), worked.stderr


@pytest.mark.parametrize("command", [["sh", "worker.sh"], ["node", "worker.mjs"]])
def test_a_worker_that_uses_only_http(url, command):
    """The mean cost is 800 / size + size / 2, which is least at 40."""
    study = simselect("create", EXAMPLES / "http" / "study.json", SIMSELECT_URL=url).stdout.strip()
    options = {"cwd": EXAMPLES / "http", "env": os.environ | {"SIMSELECT_URL": url}, "timeout": 120}
    assert subprocess.check_output([*command, study], text=True, **options) == "size=40\n"
    assert Client(url).study(study).status().guaranteed
