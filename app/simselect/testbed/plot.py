"""PCS against budget, one panel to a problem."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from simselect.testbed.experiment import Case
from simselect.testbed.runner import Outcome

_STYLES = ("-", "--", "-.", ":")


def plot_pcs(results: Sequence[tuple[Case, Sequence[Outcome]]], path: Path) -> None:
    problems = list(dict.fromkeys(case.problem for case, _ in results if case.checkpoints))
    columns = min(len(problems), 3)
    rows = math.ceil(len(problems) / columns)
    figure = Figure(figsize=(4.5 * columns, 3.4 * rows), layout="constrained")
    for position, problem in enumerate(problems, start=1):
        axes = figure.add_subplot(rows, columns, position, title=problem, xlabel="Budget", ylabel="PCS, ± 1 s.e.")
        curves = [(case, outcomes) for case, outcomes in results if case.problem == problem and case.checkpoints]
        for number, (case, outcomes) in enumerate(curves):
            pcs = np.mean([outcome.correct[:-1] for outcome in outcomes], axis=0)
            error = np.sqrt(pcs * (1 - pcs) / len(outcomes))
            axes.plot(case.checkpoints, pcs, _STYLES[number % len(_STYLES)], label=case.procedure)
            axes.fill_between(case.checkpoints, pcs - error, pcs + error, alpha=0.2)
        axes.legend(loc="lower right")
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=120)
