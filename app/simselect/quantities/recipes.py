"""Each run's numbers, from its values, its design's params and the study's formulas. NaN stands for no number."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simselect.schema.errors import Fault
from simselect.schema.formulas import REDUCERS, Node
from simselect.schema.limits import MAGNITUDE
from simselect.schema.metrics import Formulas
from simselect.schema.requests import missing, value_fault
from simselect.schema.spec import StudySettings
from simselect.stats.arrays import Floats

Record = Mapping[str, Any]
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_LOGIC = {"==": np.equal, "!=": np.not_equal, "and": np.logical_and, "or": np.logical_or}
_OPERATORS: dict[str, Any] = {**_ARITHMETIC, **_ORDERS, **_LOGIC, "min": np.minimum, "max": np.maximum}
_OF_VALUES: dict[str, Callable[[Floats], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "least": np.min,
    "greatest": np.max,
    "share": lambda values: np.mean(values != 0),
}


class Recipes:
    def __init__(self, settings: StudySettings) -> None:
        self.formulas, self.series = Formulas(settings.metrics), settings.series()
        self.inputs = self.formulas.inputs(self.series)

    def table(self, series: Sequence[str], records: Sequence[Record], params: Sequence[Record]) -> Floats:
        """[run, each of `series`]."""
        known: dict[str, Floats] = {}

        @functools.cache
        def given(name: str) -> Floats:
            return np.array([_single(_given(name, *run)) for run in zip(records, params, strict=True)], np.float64)

        def across_runs(within: str, node: Node) -> Floats | None:
            if node.kind == "name":
                return known[node.name] if self.formulas.is_computed(node.name, within) else given(node.name)
            if node.kind in REDUCERS:
                return np.array([_reduced(node, functools.partial(in_run, within, run)) for run in range(len(records))])
            return None

        def in_run(within: str, run: int, name: str) -> Any:
            if self.formulas.is_computed(name, within):
                return known[name][run]
            value = _given(name, records[run], params[run])
            return np.array(value, dtype=np.float64) if isinstance(value, list) else given(name)[run]

        with np.errstate(all="ignore"):
            for name in self.formulas.behind(series):
                tree = self.formulas.get(name)
                values = given(name) if tree is None else _evaluated(tree, functools.partial(across_runs, name))
                least = 0 if name.endswith("\0") else -MAGNITUDE  # of a denominator
                is_number = np.broadcast_to((values >= least) & (values <= MAGNITUDE), len(records))
                known[name] = np.where(is_number, values, np.nan)
        return np.column_stack([known[name] for name in series])

    def fault(self, name: str, record: Record, params: Record) -> Fault:
        """Why this run has no number for one of the series."""
        for used, dropped in self.formulas.inputs([name]).items():
            if used not in record and math.isnan(_single(params.get(used))):
                return missing(used, record, name.rstrip("\0") if name in self.formulas else None)
            if fault := value_fault(used, value := _given(used, record, params)):
                return fault
            if dropped is None and isinstance(value, list):
                advice = f"or else a formula in `metrics` must reduce it, such as mean({used}) or p90({used})"
                return Fault(f"values.{used}", f"must be a number, not a list; {advice}")
        if name.endswith("\0"):
            return Fault("values", f"the `per` of {name[:-1]!r} must give a number from 0 up, and does not in this run")
        return Fault(
            "values",
            f"the formula of {name!r} gives no number in this run. It may divide by zero, reduce an empty list, or "
            "combine lists of unequal lengths. For a share of all the runs' cases, use `per` in place of `/`",
        )

    def is_truth(self, metric: str) -> bool:
        """Whether its formula can give nothing but 0 and 1."""
        return metric in self.formulas and self.formulas[metric].is_truth


def _given(name: str, record: Record, params: Record) -> Any:
    return record[name] if name in record else _single(params.get(name))


def _single(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) <= MAGNITUDE else math.nan


def _evaluated(node: Node, known: Callable[[Node], Any]) -> Any:
    """`known` gives the value of a name or of a reduced list, and None for anything else."""
    if node.kind == "number":
        return np.float64(node.number)
    if (value := known(node)) is not None:
        return value
    parts = [_evaluated(part, known) for part in node.parts]
    if node.kind == "after":
        return np.atleast_1d(parts[0])[int(node.number) :]
    if len({len(part) for part in parts if np.ndim(part)}) > 1:
        return np.float64(np.nan)
    value = np.abs(parts[0]) if node.kind == "abs" else functools.reduce(_OPERATORS[node.kind], parts)
    return np.where(np.isfinite(value) & ~np.isnan(sum(part * 0 for part in parts)), value, np.nan)


def _reduced(node: Node, value_of: Callable[[str], Any]) -> float:
    """Of one run."""

    def known(inner: Node) -> Any:
        if inner.kind == "name":
            return value_of(inner.name)
        return np.float64(_reduced(inner, value_of)) if inner.kind in REDUCERS else None

    values = np.atleast_1d(_evaluated(node.parts[0], known))
    if np.isnan(values).any():
        return math.nan
    if node.kind in ("sum", "count"):
        return float(values.sum() if node.kind == "sum" or node.parts[0].is_truth else len(values))
    if len(values) == 0:
        return math.nan
    return float(np.percentile(values, node.number) if node.kind == "percentile" else _OF_VALUES[node.kind](values))
