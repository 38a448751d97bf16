"""How the time to read a file grows with its rows, in each form."""

import gzip
import json
import random
import time
from functools import partial

import pandas as pd

from benchmarks.harness import in_turns, show
from simselect import LocalStudy

SPEC = {"name": "forms", "objective": {"metric": "x", "goal": "minimize"}, "budget": 10**9}


def _table(rows):
    draw = random.Random(0)
    runs = [(f"d{n % 10}", n // 10, draw.gauss(0, 1), draw.gauss(0, 1), f"job {draw.random()}") for n in range(rows)]
    return pd.DataFrame(runs, columns=["design", "run", "x", "y", "label"])


def _one(write, **options):
    def save(table, folder):
        write(table, path := folder / "runs")
        return path, options

    return save


def _hyperfine(table, path):
    results = [{"command": design, "times": [*runs.x]} for design, runs in table.groupby("design")]
    path.write_text(json.dumps({"results": results}))


def _each_run(table, folder):
    """A file for each 100 rows, which are one run's steps."""
    paths = [folder / f"d{n % 10}_run{n // 10}.csv" for n in range(len(table) // 100)]
    for n, path in enumerate(paths):
        table[["x", "y"]][100 * n : 100 * n + 100].assign(step=range(100)).to_csv(path, index=False)
    return paths, {}


def _joined(table, folder):
    table = table.assign(run=range(len(table)))
    table[["run", "design"]].to_csv(folder / "params", index=False)
    table.drop(columns="design").to_csv(folder / "runs", index=False)
    return folder / "runs", {"params": folder / "params"}


FORMS = {
    "CSV": _one(lambda table, path: table.to_csv(path)),
    "CSV, unnumbered": _one(lambda table, path: table.drop(columns="run").to_csv(path)),
    "gzip": _one(lambda table, path: path.write_bytes(gzip.compress(table.to_csv().encode()))),
    "JSON": _one(lambda table, path: table.to_json(path, orient="records", indent=2)),
    "JSON Lines": _one(lambda table, path: table.to_json(path, orient="records", lines=True)),
    "hyperfine": _one(_hyperfine, design="command", column=["x=times"]),
    "Parquet": _one(lambda table, path: table.to_parquet(path)),
    "tidy": _one(lambda table, path: table.melt(["design", "run", "label"]).to_csv(path)),
    "steps": _one(lambda table, path: table.assign(run=table.run // 50, time=table.run % 50).to_csv(path)),
    "agents": _one(lambda table, path: table.assign(run=table.run // 50).to_csv(path), combine="mean"),
    "paired": _one(
        lambda table, path: (
            table.assign(run="i" + table.run.astype(str)).rename(columns={"run": "instance"}).to_csv(path)
        )
    ),
    "units": _one(lambda table, path: table.assign(x=table.x.abs().map("{:.6f}ms".format)).to_csv(path)),
    "a file for each run": _each_run,
    "a table of params": _joined,
}


def _seconds(files, options):
    study, start = LocalStudy(SPEC), time.perf_counter()
    study.import_files(files, **options)
    return time.perf_counter() - start


def measure(folder):
    """Seconds to import 10,000 rows and 100,000 into a study in memory"""
    tables = {rows: _table(rows) for rows in (10_000, 100_000)}
    for rows in tables:
        (folder / str(rows)).mkdir()
    for name, save in FORMS.items():
        times = in_turns({rows: partial(_seconds, *save(table, folder / str(rows))) for rows, table in tables.items()})
        show(name, *(f"{value:.2f}" for value in times.values()), f"{times[100_000] / times[10_000]:.1f} x")
