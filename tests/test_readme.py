"""The README's examples, run as written but for the port."""

import json
import re
import subprocess
import sys
from pathlib import Path

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def output_of(language, command, service_url):
    script = re.search(f"```{language}\n(.*?)```", README, re.DOTALL)[1].replace("http://127.0.0.1:8000", service_url)
    return subprocess.run([*command, script], capture_output=True, text=True, check=True, timeout=120).stdout


def test_the_python_example_prints_what_the_readme_shows(service_url):
    assert f"```text\n{output_of('python', [sys.executable, '-c'], service_url)}```" in README


def test_the_curl_loop_reaches_a_guarantee(service_url):
    status = json.loads(output_of("bash", ["bash", "-c"], service_url))
    assert (status["guaranteed"], status["best"]["params"]) == (True, {"nurses": 4})
