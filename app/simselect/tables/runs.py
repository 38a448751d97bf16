"""What a file holds once it has been read, and what it is read for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

import numpy as np

from simselect.engine.events import Values
from simselect.schema.errors import InvalidInputError, invalid
from simselect.stats.arrays import Floats, Ints
from simselect.tables.labels import label
from simselect.tables.numbers import UnreadableError
from simselect.tables.sheets import UNSAVED, Cell


class Wanted(NamedTuple):
    metrics: list[str]
    averaged: Collection[str]  # those in which true and false may not be mixed with other numbers


class Candidate(NamedTuple):
    """A design as a file gives it."""

    name: str
    params: dict[str, Any]
    spelling: str | None = None  # of a lone design cell, which may be a stored design's name


class Places(NamedTuple):
    """Where rows stand."""

    files: list[str]
    origins: Ints  # into `files`
    rows: Ints

    @property
    def label(self) -> str:
        return self.files[0] if len(self.files) == 1 else f"{self.files[0]} and {len(self.files) - 1:,} more"

    def of(self, index: int) -> tuple[str, int]:
        return self.files[self.origins[index]], int(self.rows[index])

    def take(self, indices: Ints) -> "Places":
        return Places(self.files, self.origins[indices], self.rows[indices])


@dataclass
class Runs:
    """In the file's order."""

    candidates: list[Candidate]
    designs: Ints  # into `candidates`
    places: Places
    metrics: list[str]  # the required ones first
    values: Floats  # [run, metric]; only a further metric may be NaN
    numbers: Ints | None = None  # the file's replication numbers
    order: Ints | None = None  # of a design's runs, by those numbers or by other names of runs
    by_position: bool = False  # the numbers are only those of the rows, which sorting would have changed
    sorted_by: str | None = None  # a metric that this order follows
    earlier: Floats | None = None  # the rows before runs' last steps: the design, then the required metrics
    truths: list[str] = field(default_factory=list)  # the averaged metrics that are written as true and false
    columns: list[str] = field(default_factory=list)
    sample: list[list[str]] = field(default_factory=list)
    proposed_design: list[str] = field(default_factory=list)
    proposed_metrics: list[str] = field(default_factory=list)

    @property
    def file(self) -> str:
        return self.places.label


class Records(Sequence[Values]):
    """Rows as `{metric: value}`, made one at a time, since a million of them at once would fill the memory."""

    def __init__(self, metrics: list[str], values: Floats, truths: Sequence[str]) -> None:
        self._metrics = metrics
        self._values = values
        self._truths = truths

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Values]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Values: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Values]: ...
    def __getitem__(self, index: int | slice) -> Values | Sequence[Values]:
        if isinstance(index, slice):
            return Records(self._metrics, self._values[index], self._truths)
        row: Mapping[str, float] = dict(zip(self._metrics, self._values[index].tolist(), strict=True))
        values = {metric: value for metric, value in row.items() if value == value}
        for metric in self._truths:
            values[metric] = bool(values[metric])
        return values


def refusal(file: str, row: int, column: str, cell: Cell, reason: str) -> InvalidInputError:
    return invalid(file, f"row {row}, column {column!r}: {label(cell)[:60]!r} {reason}")


def check_magnitude(values: Floats, most: float) -> None:
    if (beyond := np.abs(values) > most).any():
        raise UnreadableError(int(beyond.argmax()), f"is more than {most:g} in size")


def why_missing(cell: Cell) -> str:
    if cell == UNSAVED:
        return "is a formula without a saved value; open the workbook in Excel or LibreOffice, and save it"
    return f"is {label(cell)}" if label(cell) else "is blank"
