"""How cost grows with a study's history, its designs, and a file's rows."""

import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Loop, in_turns, rate, service, show, simulate, spec


def _seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _fill(study, designs, each):
    """Equal numbers of every design's observations, which need no tasks."""
    rows = (
        {"design": f"d{n % designs}", "values": simulate({"x": 20}, 1 + n**3 % 2_147_483_629)}
        for n in range(designs * each)
    )
    while batch := [row for _, row in zip(range(10_000), rows, strict=False)]:
        study.tell(batch, 0)
    return study


def _peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(server.process.pid)])) / 1024


def history(folder):
    """Milliseconds a request, by the observations stored"""
    with service(f"sqlite:///{folder}/small.db") as (_, few), service(f"sqlite:///{folder}/a.db") as (server, many):
        large = Loop(many.create_study(spec())).warmed(1_000_000)
        small = lambda: rate(Loop(few.create_study(spec())).warmed(1_000))  # noqa: E731
        rates = in_turns({"1,000": small, "1,000,000": partial(rate, large)})
        for name, value in rates.items():
            show(name, f"{1000 / value:.2f}", f"{rates['1,000'] / value:.2f} x")
        show("the server's peak memory", f"{_peak_megabytes(server):.0f} MB")
        show("the database", f"{(folder / 'a.db').stat().st_size / 2**20:.0f} MB")
        server.kill()
        server.start()
        many.studies()
        show("first request after SIGKILL", f"{1000 * _seconds(large):.0f}")
        show("reading the history once, for scale", f"{1000 * _seconds(lambda: large.study.set_aside('d9')):.0f}")


def lists(folder):
    """A thousand runs with a list each: milliseconds a request, and seconds to export and restore them"""
    metrics = {"x": {"formula": "p90(after(w, 50))"}, "on_time": {"formula": "count(w <= 2)", "per": "count(w)"}}
    with service(f"sqlite:///{folder}/a.db") as (server, client):
        for length in (1_000, 10_000):
            study, rng = client.create_study(spec() | {"metrics": metrics, "constraints": []}), np.random.default_rng(1)
            took = []
            for run in range(1_000):
                result = {"design": f"d{run % 10}", "values": {"w": rng.exponential(1, length).tolist()}}
                took.append(1000 * _seconds(partial(study.tell, [result], 0)))
            first, last = np.median(took[:100]), np.median(took[-100:])
            show(f"{length:,} values: the first 100, the last", f"{first:.1f}", f"{last:.1f}", f"{last / first:.2f} x")
            exported, start = _seconds(partial(study.export, folder / "a.simselect")), time.perf_counter()
            copy = client.restore(folder / "a.simselect")
            show("export, restore", f"{exported:.1f}", f"{time.perf_counter() - start:.1f}")
            assert all(a.lists == b.lists for a, b in zip(study.observations(), copy.observations(), strict=True))
        show("the server's peak memory", f"{_peak_megabytes(server):.0f} MB")


def designs(folder):
    """Milliseconds a request, by the number of designs"""
    with service(f"sqlite:///{folder}/a.db") as (server, client):
        for case, changes in (
            ("to a confidence", {}),
            ("to a budget", {"objective": {"metric": "x", "goal": "minimize"}, "budget": 10**9}),
        ):
            loops = {k: Loop(_fill(client.create_study(spec(designs=k) | changes), k, 20)) for k in (10, 1_000, 10_000)}
            rates = in_turns({k: partial(rate, loop, 1.5) for k, loop in loops.items()})
            for k, value in rates.items():
                show(f"{k:,}, {case}", f"{1000 / value:.2f}", f"{rates[10] / value:.2f} x")
        show("the server's peak memory", f"{_peak_megabytes(server):.0f} MB")


def files(folder):
    """Seconds for a file of 10,000 rows and one of 100,000"""
    with service(f"sqlite:///{folder}/a.db") as (_, client):
        studies = {rows: _fill(client.create_study(spec()), 10, rows // 10) for rows in (10_000, 100_000)}
        for kind in ("csv", "xlsx"):
            paths = {rows: folder / f"{rows}.{kind}" for rows in studies}
            for name, action in (
                ("export", lambda rows, path: studies[rows].export(path)),
                ("import", lambda _, path: client.create_study(spec()).import_files(path)),
            ):
                times = in_turns(
                    {rows: partial(_seconds, partial(action, rows, path)) for rows, path in paths.items()}, 3
                )
                show(
                    f"{name}, {kind}",
                    *(f"{value:.2f}" for value in times.values()),
                    f"{times[100_000] / times[10_000]:.1f} x",
                )
