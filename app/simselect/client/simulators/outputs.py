"""A run's metrics, from what a function returned, what a program printed, or the file that it wrote."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simselect.client.simulators.returned import plain
from simselect.schema import limits
from simselect.schema.errors import NAME_PATTERN, InvalidInputError, invalid
from simselect.schema.replies import Task
from simselect.schema.requests import size_of

_OPENING = re.compile(r"^[ \t]*(\{|\[\s*\{)", re.MULTILINE)
_NUMBER = re.compile(r"(\[1] )?[-+.0-9eE]+")
_FURTHER_NUMBERS = 20_000  # in lists that no formula reads yet, beyond which those are not sent
_MOST_OPENINGS = 2_000  # the last ones; each that is not JSON costs time in the length of the output


def from_returned(returned: object, required: Sequence[str]) -> dict[str, Any]:
    """The metrics that the study needs, whatever they hold, and the other numbers that have usable names."""
    values = plain(returned)
    if isinstance(values, dict):
        room = size_of({name: value for name, value in values.items() if name not in required}) <= _FURTHER_NUMBERS
        return {name: value for name, value in values.items() if name in required or _is_further(name, value, room)}
    if values is None:
        raise invalid("values", f"must be metrics by name, such as a dict, or a number; not {type(returned).__name__}")
    if len(required) > 1:
        raise invalid("values", f"is one number, but the study needs each of {', '.join(required)} by name")
    return {required[0]: values}


def _is_further(name: str, value: object, has_room: bool) -> bool:
    is_usable = isinstance(value, int | float) or (isinstance(value, list) and has_room)
    return is_usable and re.fullmatch(NAME_PATTERN, name) is not None


def asked_of(task: Task, required: Sequence[str]) -> Sequence[str]:
    """What the run itself must return, since a numeric param stands in for a metric of its name."""
    return [name for name in required if not isinstance(task.params.get(name), int | float)] or required


def from_output(text: str, required: Sequence[str]) -> dict[str, Any]:
    """A number on the last line, or else the last JSON object that has one of the study's metrics."""
    text = text.replace("\ufeff", "").replace("\r", "\n").strip()
    last = text.rpartition("\n")[2].strip()
    try:
        number = float(last.removeprefix("[1]"))  # as R prints
    except ValueError:
        found = _last_object(text, required)
        if found is None:
            raise invalid("output", f"must hold a JSON object, or end in a number; it ends {last[:200]!r}") from None
        return from_returned(found, required)
    return from_returned(number, required)


def _last_object(text: str, required: Sequence[str]) -> dict[str, Any] | None:
    """An earlier object may be a report of progress, so it never stands in for a later one that cannot be read."""
    decoder, read_to, named = json.JSONDecoder(), 0, "|".join(re.escape(metric) for metric in required)
    found: dict[str, Any] | None = None
    unreadable = None
    for opening in list(_OPENING.finditer(text))[-_MOST_OPENINGS:]:
        if (start := opening.start(1)) < read_to:
            continue
        try:
            value, read_to = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            read_to = getattr(error, "pos", len(text))
            if re.search(rf"(?:{named})[\"']?\s*[:=]", text[start : read_to + 200]):
                unreadable = text[start : start + 200]
            continue
        rows = value if isinstance(value, list) else [value]
        if not rows[0].keys().isdisjoint(required):
            found, unreadable = rows[0], None if len(rows) == 1 else text[start : start + 200]
        elif found is None or found.keys().isdisjoint(required):
            found = rows[0]
    if unreadable:
        raise invalid("output", f"must be one valid JSON object, not {unreadable!r}")
    return found


def from_file(path: Path, required: Sequence[str]) -> dict[str, Any]:
    """JSON or a number, as in a program's output; or a table with a header and one row."""
    from simselect.tables.formats.text import decode
    from simselect.tables.layouts.single_row import read_row

    if not path.is_file():
        raise invalid("--results", f"the program wrote no file {path.name!r} in its folder")
    with path.open("rb") as file:
        content = file.read(limits.DEFAULT.file_bytes + 1)
    if not content.startswith(b"PK\x03\x04"):
        try:
            text = decode(content, path.name)[0]
        except InvalidInputError:  # a label in an unknown code page should not cost the run its numbers
            text = content.decode(errors="replace")
        if _OPENING.search(text) or _NUMBER.fullmatch(text.strip()):
            return from_output(text, required)
        content = text.encode(errors="replace")
    return from_returned(read_row(path.name, content, required), required)
