"""Tables as CSV, xlsx or JSON, in pieces that can be sent as they are made."""

import csv
import io
import itertools
import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from simselect.schema.errors import invalid
from simselect.schema.files import Format
from simselect.schema.replies import DesignReport, Observation
from simselect.tables.labels import folded, protected
from simselect.tables.roles import BOOKKEEPING

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_PIECE = 2_000  # rows
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 2**20, 2**14, 2**15 - 1
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Table(NamedTuple):
    """`items` and `rows` are two views of one stream, so only one may be read."""

    size: int
    items: Iterable[BaseModel]
    header: list[str]
    rows: Iterable[Sequence[Any]]


def observation_table(observations: Iterable[Observation], size: int, metrics: list[str]) -> Table:
    taken = {folded(name) for name in BOOKKEEPING}
    headings = [f"values.{m}" if folded(m) in taken or m.startswith("values.") else m for m in metrics]
    rows = (
        (o.design, o.replication, *map(o.values.get, metrics), o.seed, o.worker, o.team, o.received_at.isoformat())
        for o in observations
    )
    return Table(
        size, observations, ["design", "replication", *headings, "seed", "worker", "team", "received_at"], rows
    )


def design_table(designs: Iterable[DesignReport], size: int, params: list[str], metrics: list[str]) -> Table:
    def row(design: DesignReport) -> Iterator[Any]:
        yield from (design.name, design.rank, design.state, design.reason, design.observations)
        yield design.probability_feasible
        for value in map(design.params.get, params):
            yield json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for summary in map(design.metrics.__getitem__, metrics):
            yield from (summary.mean, summary.std, *(summary.interval or (None, None)))

    header = ["design", "rank", "state", "reason", "observations", "probability_feasible"]
    header += [f"params.{name}" for name in params]
    header += [f"{metric}.{part}" for metric in metrics for part in ("mean", "std", "low", "high")]
    return Table(size, designs, header, (list(row(design)) for design in designs))


def write(table: Table, format_: Format) -> Iterator[bytes]:
    """Refuses before the first piece, while a reply can still be an error."""
    if format_ == "xlsx" and (table.size >= _SHEET_ROWS or len(table.header) > _SHEET_COLUMNS):
        raise invalid("format", f"a sheet holds {_SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} columns; export as CSV")
    return {"csv": _csv, "json": _json, "xlsx": _xlsx}[format_](table)


def _csv(table: Table) -> Iterator[bytes]:
    """The byte-order mark makes Excel read UTF-8. Quoting all text keeps it whole where Excel cuts at semicolons."""
    rows = itertools.chain([table.header], table.rows)
    yield "\ufeff".encode()
    while piece := list(itertools.islice(rows, _PIECE)):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
            [protected(cell, formulas=True) if isinstance(cell, str) else cell for cell in row] for row in piece
        )
        yield text.getvalue().encode()


def _json(table: Table) -> Iterator[bytes]:
    items, separator = iter(table.items), "\n"
    yield b"["
    while piece := [item.model_dump_json() for item in itertools.islice(items, _PIECE)]:
        yield (separator + ",\n".join(piece)).encode()
        separator = ",\n"
    yield b"\n]\n"


def _cell_text(text: str) -> str:
    """A text that is too long for a cell says so where it ends. Excel counts a cell's length in UTF-16."""
    units = _NOT_XML.sub("\ufffd", protected(text)).encode("utf-16-le", errors="replace")
    if len(units) <= 2 * _CELL_LENGTH:
        return units.decode("utf-16-le")
    mark = f" … [cut here: a cell cannot hold all {len(text):,} characters, but a CSV or JSON export does]"
    return units[: 2 * (_CELL_LENGTH - len(mark))].decode("utf-16-le", errors="ignore") + mark


def _xlsx(table: Table) -> Iterator[bytes]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def typed(value: Any) -> Any:
        """Left to itself, openpyxl makes `=1+1` a formula, and cuts a number to 16 of its 17 digits."""
        if not isinstance(value, str | float):
            return value
        cell = WriteOnlyCell(sheet, _cell_text(value) if isinstance(value, str) else repr(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("simselect")
    sheet.freeze_panes = "A2"
    for row in itertools.chain([table.header], table.rows):
        sheet.append(list(map(typed, row)))
    with tempfile.TemporaryFile() as file:
        book.save(file)
        file.seek(0)
        yield from iter(lambda: file.read(2**20), b"")
