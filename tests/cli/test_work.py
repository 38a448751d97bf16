"""`create`, `work` and `status`, and the processes that run tasks."""

import json
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from simselect import Client, InvalidInputError, StudySpec
from simselect.api.server import in_background
from simselect.cli.study_file import read_spec
from simselect.client.programs import CommandRunner, FunctionRunner
from simselect.schema.replies import Task
from tests.support.server import simselect
from tests.support.studies import designs, spec_for

SPEC = spec_for("equal", designs([1]), budget=10, constraints=[])
HOSTILE = "a b; touch owned $(touch owned) `touch owned` {seed} \"'"
TASK = Task(design="d0", params={"text": HOSTILE, "n": 2, "on": True}, replication=3, seed=77)
TOML = 'name = "café"\nbudget = 50\n[objective]\nmetric = "x"\ngoal = "minimize"\n[grid]\nn = [1, 2]\n'


@pytest.fixture
def url(tmp_path):
    with in_background(f"sqlite:///{tmp_path}/a.db") as url:
        yield url


def result_of(*command, timeout=None):
    with closing(CommandRunner(command, TASK.params, StudySpec(**SPEC), timeout)) as runner:
        return runner(TASK)


def is_gone(pid):
    for _ in range(200):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid).strip()], capture_output=True, text=True).stdout
        if not state or state.startswith("Z"):
            return True
        time.sleep(0.05)
    return False


def test_the_task_arrives_by_placeholders_and_on_standard_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMSELECT_TOKEN", "secret")
    script = """import json, os, sys
json.dump([sys.argv[1:], json.load(sys.stdin), os.environ.get("SIMSELECT_TOKEN")], open("seen", "w"))
print("warming up\\n" * 100000, json.dumps({"x": 1.5, "z": {"a": 1}, "status": "ok", "y": 2}), "\\n")"""
    result = result_of(sys.executable, "-c", script, "{text}", "--n={n},{on}", "{seed}/{replication}", "{{seed}}")
    assert result.values == {"x": 1.5, "y": 2}
    assert json.loads(Path("seen").read_text()) == [[HOSTILE, "--n=2,true", "77/3", "{seed}"], TASK.model_dump(), None]
    assert not Path("owned").exists()


@pytest.mark.parametrize("line", ["4.5", "[1] 4.5", "45e-1\r", '{"x": 4.5}'])
def test_a_bare_number_is_the_only_metric(line):
    assert result_of("echo", line).values == {"x": 4.5}


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 1; exit 4", "exited with status 4"),
        ("kill -9 $$", "killed by signal 9"),
        ("echo done", "must be a JSON object or a number, not 'done'"),
        ("echo 1,5", "not '1,5'"),
        ("true", "not ''"),
        ("echo nan", "must be a finite number"),
        ("echo '{\"cost\": 1}'", "values.x: missing"),
        ("sleep 60", "timed out after 1 seconds"),
    ],
)
def test_a_failure_carries_the_end_of_stderr_and_leaves_no_child(script, cause, tmp_path):
    noisy = f"sleep 60 & echo $! > {tmp_path}/pid; seq 100000 >&2; echo last words >&2; {script}"
    error = result_of("sh", "-c", noisy, timeout=1).error
    assert cause in error
    assert error.endswith("100000\nlast words")
    assert is_gone((tmp_path / "pid").read_text())


@pytest.mark.parametrize(("command", "cause"), [(["./absent"], "cannot find"), (["echo", "--n={m}"], "{m} is none of")])
def test_a_mistyped_command_is_refused_before_any_task(command, cause):
    with pytest.raises(InvalidInputError, match=cause):
        result_of(*command)


def test_a_function_that_crashes_hangs_or_raises_fails_only_its_task(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("""import os, time
def simulate(params, seed):
    print("seed", seed, flush=True)
    return [lambda: {"x": os.getpid()}, lambda: 1 / 0, lambda: os._exit(7), lambda: time.sleep(60)][seed]()""")
    with closing(FunctionRunner("model:simulate", StudySpec(**SPEC), 1)) as runner:
        first, raised, same, exited, hung, last = (
            runner(TASK.model_copy(update={"seed": s})) for s in (0, 1, 0, 2, 3, 0)
        )
    assert first.values == same.values != last.values
    assert raised.error.endswith("ZeroDivisionError: division by zero")
    assert exited.error == "exited with status 7. Its stderr ends: seed 2"
    assert hung.error.startswith("timed out")
    assert is_gone(int(last.values["x"]))
    with pytest.raises(InvalidInputError, match="has no attribute 'absent'"):
        FunctionRunner("model.py:absent", StudySpec(**SPEC), None)(TASK)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_worker_hands_its_tasks_back_and_ends_its_children(url, tmp_path, ending):
    study = Client(url).create_study(SPEC)
    model = ["sh", "-c", "sleep 60 & echo $! > pid{replication}; wait"]
    command = [sys.executable, "-m", "simselect", "work", study.id, "--url", url, "--jobs", "2", "--", *model]
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as worker:
        deadline = time.monotonic() + 60
        while len(pids := [text for path in tmp_path.glob("pid*") if (text := path.read_text())]) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        worker.send_signal(ending)
        assert worker.wait(30) == 130
    assert all(map(is_gone, pids))
    assert study.status().pending == 0
    assert [event.kind for event in study.events()] == ["Added"]


def test_status_finds_a_study_by_name_and_has_useful_exit_codes(url):
    study = Client(url).create_study(SPEC | {"name": "[bold]one"})
    watcher = [sys.executable, "-m", "simselect", "status", "[bold]one", "--watch", "--json", "--url", url]
    with subprocess.Popen(watcher, stdout=subprocess.PIPE) as watching:
        worked = simselect("work", study.id, "--url", url, "--", "sh", "-c", r"printf '\033[2Jbroken' >&2; exit 1")
        assert (json.load(watching.stdout)["stop_reason"], watching.wait()) == ("failed", 3)
    assert (worked.returncode, worked.stdout.split()[0]) == (3, "[bold]one")
    assert "broken" in worked.stdout
    assert "\x1b" not in worked.stdout + worked.stderr
    Client(url).create_study(SPEC | {"name": "[bold]one"})
    ambiguous = simselect("status", "[bold]one", SIMSELECT_URL=url)
    assert (ambiguous.returncode, study.id in ambiguous.stderr) == (1, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_study_file_as_people_save_it(tmp_path, encoding, ending):
    (tmp_path / "study.TOML").write_bytes(TOML.replace("\n", ending).encode(encoding))
    spec = read_spec(tmp_path / "study.TOML", None)
    assert (spec.name, spec.grid) == ("café", {"n": [1, 2]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TOML.replace("50", "1,5"), "line 2"),
        (TOML.replace("budget", "Budget"), "Budget: unknown field"),
        ('{"budget": 1, "budget": 2}', "'budget' is given twice"),
        (f"```toml\n{TOML}```", "code fence"),
        ("", "is empty"),
    ],
)
def test_a_faulty_study_file_names_its_cause(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InvalidInputError, match=cause):
        read_spec(tmp_path / "study.toml", None)
