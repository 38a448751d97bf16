"""A file as rows of cells, whatever it was saved as."""

import csv
import io
import itertools
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, NamedTuple

from simselect.schema.errors import SimselectError, invalid
from simselect.schema.files import ImportOptions, LeftOut
from simselect.schema.limits import Limits
from simselect.tables.labels import protected
from simselect.tables.text import decode

Cell = str | float  # only a workbook or JSON has cells that are numbers already
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}  # the rarest in text first
_MOST_LISTED = 1_000


class Upload(NamedTuple):
    name: str
    file: IO[bytes]


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """One way to read a file: a workbook's sheet, or a text cut at one delimiter."""

    file: str
    title: str | None
    delimiter: str | None
    rows: Callable[[], Iterator[Row]]  # without the empty ones


@dataclass
class Reader:
    """One import's options and limits, and what it has to report."""

    options: ImportOptions
    limits: Limits
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    left_out_count: int = 0
    cells: int = 0

    def leave_out(self, file: str, row: int, column: str, reason: str) -> None:
        self.left_out_count += 1
        if len(self.left_out) < _MOST_LISTED:
            self.left_out.append(LeftOut(file=file, row=row, column=column, reason=reason))

    def spend(self, file: str, cells: int) -> None:
        self.cells += cells
        if self.cells > self.limits.file_cells:
            raise invalid(file, f"an import holds at most {self.limits.file_cells:,} cells; send it in parts")

    def sheets(self, upload: Upload) -> list[Sheet]:
        name, content = upload.name, upload.file.read(self.limits.file_bytes + 1)
        if len(content) > self.limits.file_bytes:
            raise invalid(name, f"is larger than {self.limits.file_bytes:,} bytes; send it in parts")
        if content.startswith(b"PK\x03\x04"):
            return self._workbook(name, content)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise invalid(name, "is an old .xls workbook, or has a password; save it as plain xlsx or as CSV")
        text, note = decode(content, name, self.options.encoding)
        self.notes += [note] if note else []
        if not text or text.isspace():
            raise invalid(name, "is empty")
        self.spend(name, max(map(text.count, "\t;|,")) + max(map(text.count, "\r\n")))
        if re.match(r"\s*\[\s*[{\]]", text):
            return [Sheet(name, None, None, partial(iter, _json_rows(name, text)))]
        declared = re.match(r'"?sep=(.)"?\s', text, re.IGNORECASE)
        chosen = _DELIMITERS.get(self.options.delimiter or "") or (declared and declared[1])
        delimiters = [chosen] if chosen else [d for d in _DELIMITERS.values() if d == "," or d in text[: 2**16]]
        if not chosen and text.count(" ") > self.limits.file_cells:
            delimiters = [d for d in delimiters if d != " "]
        content = text.encode(errors="replace")
        return [Sheet(name, None, d, partial(_text_rows, name, content, d)) for d in delimiters]

    def _workbook(self, name: str, content: bytes) -> list[Sheet]:
        import openpyxl

        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:  # it reads no more of a member than is declared
                if sum(member.file_size for member in archive.infolist()) > self.limits.workbook_bytes:
                    raise invalid(name, f"unpacks to more than {self.limits.workbook_bytes:,} bytes; save it as CSV")
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        except SimselectError:
            raise
        except Exception:  # a damaged workbook can raise nearly anything
            raise invalid(name, "is not a readable xlsx workbook; save it again as xlsx or as CSV") from None
        wanted = self.options.sheet
        pages = [p for p in book.worksheets if (p.title == wanted if wanted else p.sheet_state == "visible")]
        if not pages:
            raise invalid("sheet", f"{name} has only these sheets: {', '.join(book.sheetnames)}")
        return [Sheet(name, page.title, None, partial(self._sheet_rows, name, page)) for page in pages]

    def _sheet_rows(self, name: str, page: Any) -> Iterator[Row]:
        page.reset_dimensions()  # the declared ones are often wrong, and would cut rows off
        spent = 0
        try:
            for number, values in enumerate(page.iter_rows(values_only=True), 1):
                spent += len(values) + 1
                if spent + self.cells > self.limits.file_cells:
                    self.spend(name, spent)
                cells = list(map(_cell, values))
                if cells.count("") < len(cells):
                    yield Row(number, cells)
        except SimselectError:
            raise
        except Exception:
            raise invalid(name, f"the sheet {page.title!r} is damaged") from None
        self.spend(name, spent * (spent > 10_000))  # a short sheet may be read twice, to find its header


def _cell(value: object) -> Cell:
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    return "" if value is None or str(value).isspace() else str(value).encode(errors="replace").decode()


def _text_rows(name: str, content: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if delimiter == " ":
        lines = map(str.strip, lines)  # type: ignore[assignment]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    ended = 0
    try:
        for number, cells in enumerate(reader, 1):
            # An unclosed quote swallows rows. A real cell of several lines does not have a row's delimiters in each.
            if reader.line_num > ended + 1 and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise invalid(name, f"row {number} has a quotation mark that is not closed")
            ended = reader.line_num
            if "".join(cells).strip() and not cells[0].startswith(("```", "sep=")):
                yield Row(number, cells)  # type: ignore[arg-type]
    except csv.Error as error:
        raise invalid(name, f"line {ended + 1} cannot be read, perhaps for an unclosed quote: {error}") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    later = cell.splitlines()[1:]
    return (
        bool(later)
        and delimiter != " "
        and all(line.count(delimiter) >= max(width - 1, 1) for line in later[:-1] or later)
    )


def _json_rows(name: str, text: str) -> list[Row]:
    """A list of objects, such as an export. Each one's `values` become columns."""
    try:
        records = [
            {key: value for key, value in record.items() if key != "values"}
            | {f"values.{metric}": value for metric, value in record.get("values", {}).items()}
            for record in json.loads(text)
        ]
    except (ValueError, AttributeError, RecursionError):
        raise invalid(name, "is not a JSON list of objects") from None
    header = list(dict.fromkeys(itertools.chain(*records)))
    if len(header) * len(records) > len(text):
        raise invalid(name, "has objects with too few keys in common")
    rows = [header, *([record.get(key) for key in header] for record in records)]
    return [
        Row(number, [_cell(protected(v) if isinstance(v, str) else v) for v in row])
        for number, row in enumerate(rows, 1)
    ]
