"""A table that holds one run, as a simulator writes it."""

import io
import itertools
import math
from collections.abc import Sequence

from simselect.schema import limits
from simselect.schema.errors import invalid
from simselect.schema.files import ImportOptions
from simselect.schema.requests import MISSING
from simselect.tables.formats import sheets_of
from simselect.tables.frames.header import locate
from simselect.tables.numbers import Mark, Notation, UnreadableError
from simselect.tables.sheets import Cell, Reader, Upload


def read_row(name: str, content: bytes, required: Sequence[str]) -> dict[str, float]:
    """Each column's number by its heading, and NaN where it has none. The required ones go by the study's spelling."""
    header = locate(sheets_of(Upload(name, io.BytesIO(content)), Reader(ImportOptions(), limits.DEFAULT)), required)
    needed = {header.find(metric, metric=True): metric for metric in required}
    if None in needed:
        columns = ", ".join(map(repr, header.names[:20]))
        raise invalid(f"values.{needed[None]}", f"{MISSING}{name} has no column {needed[None]!r}, only {columns}")
    rows = list(itertools.islice(header.body(), 2))
    if len(rows) != 1:
        raise invalid(name, f"must have one row below its header, and has {'more' if rows else 'none'}")
    cells, delimiter = rows[0].cells, header.sheet.delimiter
    if any(str(cell).strip() for cell in cells[len(header.names) :]):
        raise invalid(name, "has more cells in its row than in its header")
    notation, values = Notation([[cell] for cell in cells], delimiter, None), {}
    for column, (heading, cell) in enumerate(zip(header.names, cells, strict=False)):
        try:
            value = _number(notation, cell, delimiter)
        except UnreadableError:
            if column in needed:
                raise invalid(name, f"has {cell!r} for {heading!r}, which is not plainly a number") from None
            value = math.nan
        if column in needed or heading not in required:
            values[needed.get(column, heading)] = value
    return values


def _number(notation: Notation, cell: Cell, delimiter: str | None) -> float:
    """Programs seldom group thousands. Unless other cells tell, 1.234 is about one, as is 1,234 among semicolons."""
    mark: Mark
    try:
        mark = notation.mark([cell])
    except UnreadableError:
        if "," in str(cell) and delimiter != ";":
            raise
        mark = "comma" if "," in str(cell) else "point"
    return float(Notation([], delimiter, mark).read([cell], truths=True)[0])
