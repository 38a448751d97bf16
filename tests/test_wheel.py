"""The package as it is installed: built into a wheel, and used from a folder outside the checkout."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import nbformat
import pytest
from hatchling.builders.wheel import WheelBuilder
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "IPython", "nbformat", "pyarrow", "matplotlib"]))
import simselect
study = simselect.analyze(sys.argv[1], design="tills", minimize="cost")
study.export("report.html")
print(simselect.__version__, study.plot().layout.title.text)
study.frame()
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Its dependencies are this environment's."""
    with zipfile.ZipFile(next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path)))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return site


def test_the_tutorial_runs_in_a_kernel(installed):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("import simselect; print(simselect.__file__)"))
    NotebookClient(notebook, timeout=240, extra_arguments=["--transport=ipc"]).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [output.data["text/html"] for output in outputs if "text/html" in output.get("data", {})]
    printed = "".join(output.get("text", "") for output in outputs)
    first, last = (page for page in pages if "The exact statement" in page)
    assert "An estimate, not a guarantee" in first
    # Three doctors are busy all the time, and four have a quarter of it to spare.
    assert re.search("Guaranteed at 95% confidence.*nurses=2, doctors=4", last, re.DOTALL)
    assert sum("<progress" in page for page in pages) == 2
    assert sum("application/vnd.plotly.v1+json" in output.get("data", {}) for output in outputs) == 2
    assert "more runs" in printed
    assert "doctors=3" in printed
    assert str(installed) in printed
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert "Clinic staffing" in Path("clinic.html").read_text(encoding="utf-8")


def test_the_base_install_works_and_names_the_extra_that_it_lacks(installed):
    runs = installed / "simselect" / "cli" / "starter" / "runs.csv"
    ran = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS, runs], capture_output=True, text=True, timeout=120)
    assert ran.stdout == f"{tomllib.loads((ROOT / 'pyproject.toml').read_text())['project']['version']} Ranking\n"
    assert ran.stderr.endswith("ImportError: DataFrames need pandas: pip install pandas\n")


def test_the_readmes_commands_take_a_file_and_a_program_to_an_answer(installed):
    """At a load of 2.6, Erlang C gives a mean wait of 4.9 minutes with three tills, and 0.66 with four."""
    scripts = re.findall("```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    scripts[1] = scripts[1].replace("-- python ", "-- python -S ")  # which starts in half the time
    analysis, study = (subprocess.check_output(["sh", "-ec", script], text=True, timeout=240) for script in scripts)
    assert "'tills=4' looks best" in analysis
    assert "tills=4" in Path("report.html").read_text(encoding="utf-8")
    assert study.splitlines()[-1].startswith("With 95% confidence, 'tills=4' is feasible")
