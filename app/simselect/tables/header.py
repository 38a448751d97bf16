"""Finding a table's header among title rows, sheets and delimiters, and its columns by name."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from simselect.schema.errors import InvalidInputError, invalid
from simselect.tables.labels import folded, label
from simselect.tables.numbers import is_number, is_text
from simselect.tables.sheets import Row, Sheet

_SEARCHED_ROWS = 100
_SIMIO_SUMMARY = {"response", "mean", "halfwidth"}
_NETLOGO_SPREADSHEET = ("[reporter]", "[initial & final values]", "[all run data]", "[final value]")


class Header:
    def __init__(self, sheet: Sheet, row: Row) -> None:
        self.sheet = sheet
        self.row = row
        self.names = list(map(label, row.cells))
        self._folded = list(map(folded, self.names))

    def matches(self, name: str) -> list[int]:
        """An export writes `values.NAME` for a metric whose name is taken."""
        for spelling in (f"values.{name}", name):
            if exact := _positions(self.names, spelling):
                return exact
        key = folded(name)
        return _positions(self._folded, key) if key else []

    def find(self, name: str, *, metric: bool = False) -> int | None:
        found = self.matches(name) if metric or name not in self.names else _positions(self.names, name)
        if len(found) > 1:
            places = " and ".join(str(position + 1) for position in found[:5])
            raise invalid(self.sheet.file, f"columns {places} are all named {name!r}; rename all but one")
        return found[0] if found else None

    def first_of(self, names: Sequence[str], taken: Sequence[int | None]) -> int | None:
        found = (position for name in names for position in _positions(self._folded, name))
        return next((position for position in found if position not in taken), None)

    def body(self) -> Iterator[Row]:
        return (row for row in self.sheet.rows() if row.number > self.row.number)


class _Fit(NamedTuple):
    found: int
    words: int
    header: Header


def locate(sheets: Sequence[Sheet], needed: Sequence[str]) -> Header:
    """The row that has the most of these names and, among those, looks most like a header."""
    fits, faults = [], []
    for sheet in sheets:
        try:
            headers = [Header(sheet, row) for row in itertools.islice(sheet.rows(), _SEARCHED_ROWS)]
        except InvalidInputError as fault:  # perhaps only of this delimiter
            faults.append(fault)
            continue
        for header in headers:
            _refuse_other_layouts(header)
        if headers:
            fits.append(_likeliest([_fit(header, needed) for header in headers], len(needed)))
    complete = [fit.header for fit in fits if fit.found == len(needed)]
    if len(complete) > 1 and complete[0].sheet.title is not None:
        titles = ", ".join(repr(header.sheet.title) for header in complete)
        raise invalid(sheets[0].file, f"several sheets could be meant ({titles}); choose one with the option `sheet`")
    if faults and not complete:
        raise faults[0]
    if not fits:
        raise invalid(sheets[0].file, "is empty")
    return max(fits, key=lambda fit: fit[:2]).header


def _likeliest(fits: list[_Fit], needed: int) -> _Fit:
    """Rows above the header are skipped, so a later header must never win over one that has runs below it."""
    for fit, below in itertools.pairwise(fits):
        if fit.found == needed > below.found and any(map(is_number, below.header.row.cells)):
            return fit
    return max(fits, key=lambda fit: fit[:2])


def _fit(header: Header, needed: Sequence[str]) -> _Fit:
    words = sum(map(is_text, header.row.cells[:200])) * (header.sheet.delimiter != " ")
    return _Fit(sum(bool(header.matches(name)) for name in needed), words, header)


def _refuse_other_layouts(header: Header) -> None:
    file = header.sheet.file
    if {folded(name) for name in header.names[:30]} >= _SIMIO_SUMMARY:
        raise invalid(
            file, "holds only means and other aggregates, not runs; import Simio's ResponseDetail.csv instead"
        )
    if header.names[0] in _NETLOGO_SPREADSHEET:
        raise invalid(file, "is BehaviorSpace's spreadsheet output; import its table output instead")


def _positions(names: Sequence[str], name: str) -> list[int]:
    return [position for position, each in enumerate(names) if each == name]
