"""Many macro-replications of many cases, on all cores, summed up as figures with standard errors."""

import multiprocessing
import os
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simselect.stats.arrays import Floats
from simselect.testbed import runner
from simselect.testbed.model import Model, ModelMaker
from simselect.testbed.runner import Outcome

Play = Callable[[Model, dict[str, Any], Sequence[int]], Outcome]
_BOOTSTRAPS = 200


class Measure(NamedTuple):
    """`kind` at the end of a run, or at checkpoint `at`. For `budget for PCS`, `at` is the PCS to reach."""

    kind: str
    at: float | None = None

    def __str__(self) -> str:
        if self.at is None:
            return self.kind
        return f"{self.kind} {self.at:g}" if self.at < 1 else f"{self.kind} at {self.at:,}"


@dataclass(frozen=True)
class Case:
    problem: str
    make: ModelMaker
    settings: dict[str, Any]  # added to the model's spec
    runs: int
    references: Mapping[Measure, float | None]  # what to measure, and the figure to set beside it
    checkpoints: Sequence[int] = ()
    play: Play = field(default=runner.run)
    variant: str = ""  # tells apart two cases with one problem and one procedure

    @property
    def procedure(self) -> str:
        return f"{self.settings['procedure']['name']} {self.variant}".strip()


class Figure(NamedTuple):
    problem: str
    procedure: str
    measure: str
    ours: float
    standard_error: float
    reference: float | None
    runs: int


def replicate(case: Case, seed: int, runs: range) -> list[Outcome]:
    """Run r meets the same random problem under every procedure, however the runs are divided among processes."""
    stream = zlib.crc32(case.problem.encode())
    models = (case.make(np.random.default_rng([seed, stream, run])) for run in runs)
    return [case.play(model, case.settings, case.checkpoints) for model in models]


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_cases(
    cases: Sequence[Case], seed: int, jobs: int | None, advance: Callable[[int], None]
) -> Iterator[tuple[Case, list[Outcome]]]:
    """Yields each case as it ends, and tells `advance` of each group of runs."""
    pool = ProcessPoolExecutor(jobs, mp_context=multiprocessing.get_context("spawn"), initializer=_end_with_parent)
    try:
        submitted = []
        for case in cases:
            size = min(20, 1 + case.runs // 50)
            groups = (range(low, min(low + size, case.runs)) for low in range(0, case.runs, size))
            submitted.append([pool.submit(replicate, case, seed, group) for group in groups])
        for case, futures in zip(cases, submitted, strict=True):
            outcomes = []
            for future in futures:
                outcomes += future.result()
                advance(len(future.result()))
            yield case, outcomes
    finally:
        pool.shutdown(cancel_futures=True)


def figures(case: Case, outcomes: Sequence[Outcome]) -> list[Figure]:
    return [
        Figure(
            case.problem, case.procedure, str(measure), *_estimate(case, outcomes, measure), reference, len(outcomes)
        )
        for measure, reference in case.references.items()
    ]


def _estimate(case: Case, outcomes: Sequence[Outcome], measure: Measure) -> tuple[float, float]:
    if measure.kind == "most switches":
        return max(outcome.switches for outcome in outcomes), 0.0
    if measure.kind == "median gap":
        return _median(np.array([outcome.gap for outcome in outcomes]))
    if measure.kind == "budget for PCS":
        return _budget_for(case, np.array([outcome.correct[:-1] for outcome in outcomes], float), measure.at or 0)
    point = -1 if measure.at is None else case.checkpoints.index(measure.at)
    readers: dict[str, Callable[[Outcome], float]] = {
        "observations": lambda outcome: outcome.observations,
        "first stage": lambda outcome: outcome.first_stage,
        "switches": lambda outcome: outcome.switches,
        "error rate": lambda outcome: not outcome.good,
        "guarantees": lambda outcome: outcome.guaranteed,
        "wrong guarantees": lambda outcome: outcome.guaranteed and not outcome.good,
        "alarms": lambda outcome: outcome.alarm,
        "PGS": lambda outcome: outcome.good,
        "PCS": lambda outcome: outcome.correct[point],
        "opportunity cost": lambda outcome: outcome.costs[point],
    }
    values = np.array([readers[measure.kind](outcome) for outcome in outcomes], dtype=np.float64)
    return float(values.mean()), float(values.std() / np.sqrt(max(len(values) - 1, 1)))


def _median(values: Floats) -> tuple[float, float]:
    """With a standard error from the order statistics around it."""
    reach = 0.5 / np.sqrt(len(values))
    low, middle, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach], method="nearest").tolist()
    return middle, (high - low) / 2 if high < np.inf else np.inf


def _budget_for(case: Case, correct: Floats, level: float) -> tuple[float, float]:
    """The first checkpoint at which PCS reaches the level, or infinity, with a bootstrap standard error."""
    runs = len(correct)
    resamples = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _BOOTSTRAPS)
    reached = np.vstack([np.ones(runs), resamples]) @ correct / runs >= level
    budgets = np.where(reached.any(axis=1), np.array(case.checkpoints)[reached.argmax(axis=1)], np.inf)
    return float(budgets[0]), float(np.minimum(budgets[1:], case.checkpoints[-1]).std())
