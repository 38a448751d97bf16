"""What a study says of its metrics: what is known of each, and how those with a formula are worked out."""

import graphlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from simselect.schema import limits
from simselect.schema.fields import NUMBER, Flag, Input, Name, Number, omitted_if_none, printable
from simselect.schema.formulas import Node, parse_formula

_Formula = Annotated[str, Field(strict=True, min_length=1)]
_PER = re.compile(r"((?:[^`]|`[^`]*`)+?)\sper\s(.+)")
_QUANTILE = re.compile(r"(.+)\squantile\s+(0?\.\d+)\s*")


def _closed(ends: object) -> object:
    """TOML has no null, but has `inf`."""
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        return ends
    return tuple(
        side * limits.MAGNITUDE if end is None or (isinstance(end, float) and end == side * math.inf) else end
        for side, end in zip((-1, 1), ends, strict=True)
    )


def range_in_words(low: float, high: float) -> str:
    if high >= limits.MAGNITUDE:
        return f"{low:.12g} and up"
    return f"up to {high:.12g}" if low <= -limits.MAGNITUDE else f"{low:.12g} to {high:.12g}"


Ends = Annotated[
    tuple[Number, Number], BeforeValidator(_closed, json_schema_input_type=tuple[float | None, float | None])
]


class Metric(Input):
    """What is known of a metric before any run."""

    range: Ends | None = omitted_if_none(
        "The least and the greatest possible value. Verdicts on it then assume nothing about its distribution. A run "
        "outside it is kept, and rules out a guarantee until the range is widened. An end that is unknown may be "
        "null; replies show it as 1e100 or -1e100, beyond which no value is taken."
    )
    deterministic: Flag = Field(default=False, description="It is a fixed function of the design's params.")
    unit: Name | None = omitted_if_none("Shown beside its values.")
    formula: _Formula | None = omitted_if_none(
        "One number for each run, from its values, the design's params and other formulas. It may end in `per ...` or "
        "`quantile ...`, in place of those fields."
    )
    per: _Formula | None = omitted_if_none("Judge the formula's total over all runs, divided by this one's.")
    quantile: Annotated[float, Field(ge=0.001, le=0.999), NUMBER] | None = omitted_if_none(
        "Judge this quantile of the formula over the runs, in place of its mean."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: object) -> object:
        text = data.get("formula") if isinstance(data, dict) else None
        if isinstance(data, dict) and isinstance(text, str) and len(text) <= limits.FORMULA_LENGTH:
            if found := _QUANTILE.fullmatch(text):
                return data | {"formula": found[1].strip(), "quantile": float(found[2])}
            if found := _PER.fullmatch(text):
                return data | {"formula": found[1].strip(), "per": found[2].strip()}
        return data

    @field_validator("formula", "per")
    @classmethod
    def _readable(cls, text: str | None) -> str | None:
        return text and parse_formula(text) and printable(text)

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if self.per is not None and (self.quantile is not None or self.range is not None):
            raise ValueError("`per` gives one figure for all the runs, so it takes no `quantile` and no `range`")
        return self

    @property
    def is_derived(self) -> bool:
        return bool(self.formula or self.per or self.quantile)

    @field_validator("range")
    @classmethod
    def _in_order(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends is not None and ends[0] >= ends[1]:
            raise ValueError("must be [least, greatest], with the first below the second")
        return ends


def looks_like_formula(name: str) -> bool:
    try:
        metric = Metric(formula=name)
    except ValueError:
        return False
    return bool(metric.per or metric.quantile) or parse_formula(name).kind not in ("name", "number")


def per_of(metric: str) -> str:
    """The name of a ratio's denominator, which no metric can have."""
    return f"{metric}\0"


class Formulas(dict[str, Node]):
    """By metric, each after those that it uses. Within a metric's own formula, its name means what the run returned."""

    def __init__(self, metrics: Mapping[str, Metric]) -> None:
        """Raises `ValueError` if they do not fit together."""
        trees = {name: parse_formula(each.formula) for name, each in metrics.items() if each.formula}
        trees |= {per_of(name): parse_formula(each.per) for name, each in metrics.items() if each.per}
        self._needs = {
            name: [used for used, _ in tree.uses() if used in trees and used != name.rstrip("\0")]
            for name, tree in trees.items()
        }
        for name, needs in self._needs.items():
            if ratio := next((used for used in needs if metrics[used].per), None):
                raise ValueError(
                    f"{name.rstrip(chr(0))!r} uses {ratio!r}, which has a `per` and so no value in one run"
                )
        try:
            self.update((name, trees[name]) for name in graphlib.TopologicalSorter(self._needs).static_order())
        except graphlib.CycleError as error:
            raise ValueError(
                f"formulas go round in a circle: {' uses '.join(map(repr, error.args[1][::-1]))}"
            ) from None

    def is_computed(self, used: str, within: str) -> bool:
        return used in self._needs[within]

    def behind(self, metrics: Iterable[str]) -> list[str]:
        """These, and every formula that they use, in the order in which they can be worked out."""
        reached = dict.fromkeys(metrics)
        for name in reversed(self):
            reached |= dict.fromkeys(self._needs[name] if name in reached else ())
        return [*(name for name in reached if name not in self), *(name for name in self if name in reached)]

    def inputs(self, metrics: Iterable[str]) -> dict[str, int | None]:
        """What a run or its design must give for these. A list has the fewest values that any formula drops."""
        found: dict[str, int | None] = {}
        for name in self.behind(metrics):
            for used, dropped in self[name].uses() if name in self else [(name, None)]:
                if name not in self or not self.is_computed(used, name):
                    found[used] = min((each for each in (found.get(used), dropped) if each is not None), default=None)
        return found
