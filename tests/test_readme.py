"""The examples of the README and of the page on files, run as written but for the port."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from simselect.cli import app

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
FILES = (Path(__file__).parents[1] / "docs" / "files.md").read_text(encoding="utf-8")


def output_of(language, command, service_url):
    script = re.search(f"```{language}\n(.*?)```", README, re.DOTALL)[1].replace("http://127.0.0.1:8000", service_url)
    return subprocess.run([*command, script], capture_output=True, text=True, check=True, timeout=120).stdout


def test_the_python_example_prints_what_the_readme_shows(url):
    assert f"```text\n{output_of('python', [sys.executable, '-c'], url)}```" in README


def test_the_curl_loop_reaches_a_guarantee(url):
    status = json.loads(output_of("bash", ["bash", "-c"], url))
    assert (status["guaranteed"], status["best"]["params"]) == (True, {"nurses": 4})


@pytest.mark.parametrize(
    "example", re.findall("```console\n(.*?)```", FILES, re.DOTALL), ids=lambda text: text.split()[2]
)
def test_each_form_of_file_gives_the_ranking_that_the_manual_shows(example, tmp_path, monkeypatch):
    *files, (command, ranking) = (part.split("\n", 1) for part in example.split("$ ")[1:])
    for cat, content in files:
        (tmp_path / cat.removeprefix("cat ")).write_text(content)
    monkeypatch.chdir(tmp_path)
    printed = " ".join(CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False).stdout.split())
    printed = re.sub(r" \(\S+ to \S+\)", "", printed)
    assert [line for line in ranking.splitlines() if " ".join(line.split()) not in printed] == []
