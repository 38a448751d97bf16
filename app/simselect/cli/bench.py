"""`simselect bench`."""

import csv
import dataclasses
import importlib.util
import os
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from simselect.schema.errors import invalid
from simselect.testbed.experiment import Case, Figure, figures, run_cases
from simselect.testbed.suites import SUITES

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def run(
    suites: list[str],
    *,
    only: str,
    runs: int | None,
    seed: int,
    jobs: int | None,
    csv_path: Path | None,
    plot_path: Path | None,
) -> None:
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 160
    if not suites:
        for name, suite in SUITES.items():
            console.print(f"{name:18}{(suite.__doc__ or '').splitlines()[0]}")
        return
    cases = _choose(suites, only, runs)
    _check_outputs(cases, csv_path, plot_path)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the processes already fill the cores
    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bar = progress.add_task("Macro-replications", total=sum(case.runs for case in cases))
        results = list(run_cases(cases, seed, jobs, lambda done: progress.advance(bar, done)))
    rows = [figure for case, outcomes in results for figure in figures(case, outcomes)]
    console.print(_table(rows))
    if csv_path:
        with csv_path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([Figure._fields, *rows])
    if plot_path:
        from simselect.testbed.plot import plot_pcs

        plot_pcs(results, plot_path)


def _choose(suites: list[str], only: str, runs: int | None) -> list[Case]:
    if unknown := [name for name in suites if name not in SUITES]:
        raise invalid("suites", f"no suite {unknown[0]!r}; choose from {', '.join(SUITES)}")
    cases = [case for name in suites for case in SUITES[name]() if only in f"{case.problem} {case.procedure}"]
    if not cases:
        raise invalid("--only", f"no case matches {only!r}")
    return [dataclasses.replace(case, runs=runs or case.runs) for case in cases]


def _check_outputs(cases: list[Case], csv_path: Path | None, plot_path: Path | None) -> None:
    """Refuse now what would otherwise fail after an hour's work."""
    for option, path in (("--csv", csv_path), ("--plot", plot_path)):
        if path and not os.access(path.parent, os.W_OK):
            raise invalid(option, f"cannot write in the folder {path.parent}")
    if plot_path is None:
        return
    if plot_path.suffix.lower() not in _PLOT_FORMATS:
        raise invalid("--plot", f"the name must end in one of {', '.join(_PLOT_FORMATS)}")
    if not any(case.checkpoints for case in cases):
        raise invalid("--plot", "none of these cases runs to a budget")
    if importlib.util.find_spec("matplotlib") is None:
        raise invalid("--plot", "needs matplotlib: pip install matplotlib")


def _table(rows: list[Figure]) -> Table:
    table = Table("Problem", "Procedure", "Measure", box=box.SIMPLE_HEAD)
    for heading in ("Ours", "Std. error", "Reference", "Runs"):
        table.add_column(heading, justify="right")
    for row in rows:
        numbers = (row.ours, row.standard_error, row.reference)
        table.add_row(row.problem, row.procedure, row.measure, *map(_number, numbers), f"{row.runs:,}")
    return table


def _number(value: float | None) -> str:
    if value is None:
        return ""
    if value == float("inf"):
        return "not reached"
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 2 else f"{value:.3f}"
