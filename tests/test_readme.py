"""The README's examples, run as written but for the port."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from simselect.api.server import in_background

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def output_of(language, command, service_url):
    script = re.search(f"```{language}\n(.*?)```", README, re.DOTALL)[1].replace("http://127.0.0.1:8000", service_url)
    return subprocess.run([*command, script], capture_output=True, text=True, check=True, timeout=120).stdout


def test_the_python_example_prints_what_the_readme_shows(service_url):
    assert f"```text\n{output_of('python', [sys.executable, '-c'], service_url)}```" in README


def test_the_curl_loop_reaches_a_guarantee(service_url):
    status = json.loads(output_of("bash", ["bash", "-c"], service_url))
    assert (status["guaranteed"], status["best"]["params"]) == (True, {"nurses": 4})


def test_the_commands_take_a_file_and_a_program_to_an_answer(tmp_path):
    with in_background(f"sqlite:///{tmp_path}/a.db") as url:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"cwd": Path(__file__).parents[1], "env": os.environ | {"PATH": path, "SIMSELECT_URL": url}}
        analysis, study = (
            subprocess.check_output(["sh", "-ec", script], text=True, timeout=240, **options)
            for script in re.findall("```sh\n(.*?)```", README, re.DOTALL)
        )
    assert "'4' looks best" in analysis
    assert "Run next" in analysis
    assert study.splitlines()[-1].startswith("With 95% confidence, 'nurses=4' is feasible")
