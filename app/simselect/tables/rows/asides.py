"""Rows that stand among a table's runs and are none: sums and means of other rows, and runs that have not ended."""

import re
from collections.abc import Collection

import numpy as np

from simselect.schema.errors import invalid
from simselect.stats.arrays import Bools, Ints
from simselect.tables import roles
from simselect.tables.frames.frame import Frame, are_unique, count
from simselect.tables.labels import STATISTIC, label
from simselect.tables.numbers import is_text
from simselect.tables.sheets import Reader

_UNFINISHED = re.compile(r"(?i)pruned|running|waiting|scheduled")
_FAILED = re.compile(r"(?i)fail(ed|ure)?|error|killed|crashed|aborted|cancell?ed|time[ _-]?out|timed[ _-]out")
_MOST_WORDS = 30  # in a column that labels a few rows


def rows_aside(
    frame: Frame, designs: Ints, factors: Collection[int], sources: Collection[int], reader: Reader
) -> Bools:
    """Each is reported. `designs` are the rows', from 0."""
    aside, given = np.zeros(len(frame), dtype=bool), reader.options.replication
    for column, name in enumerate(frame.names):
        if column in factors or column in sources or frame.numbers(column) is not None:
            continue
        if frame.suggests(column, roles.STATE):
            rows = _unfinished(frame, column, reader) & ~aside
            frame.leave_out(rows, column, reader)
        else:
            numbers_runs = frame.suggests(column, roles.RUN, roles.SERIAL) or name == given
            rows = _summaries(frame, column, designs, factors, numbers_runs=numbers_runs) & ~aside
            for row in rows.nonzero()[0].tolist():  # text for a metric is a fault, which is reported as such
                rows[row] = not any(is_text(frame.cells[source][row]) for source in sources)
            frame.leave_out(rows, column, reader, are_runs=False)
        aside |= rows
    return aside


def _holding(frame: Frame, column: int, words: Collection[str]) -> Bools:
    cells = {cell for cell in set(frame.cells[column]) if label(cell) in words}
    return np.fromiter(map(cells.__contains__, frame.cells[column]), np.bool_, len(frame))


def _unfinished(frame: Frame, column: int, reader: Reader) -> Bools:
    """A run that is marked as failed still counts, since that may be an outcome of the model."""
    words = set(map(label, set(frame.cells[column])))
    if failed := sorted(filter(_FAILED.fullmatch, words)):
        reader.note(
            f"Some rows have {frame.names[column]!r} as {failed[0]!r}. They count as runs if they have values; remove "
            "them if those are of runs that broke off."
        )
    unfinished = set(filter(_UNFINISHED.fullmatch, words))
    return _holding(frame, column, unfinished if unfinished < words else ())


def _summaries(frame: Frame, column: int, designs: Ints, factors: Collection[int], *, numbers_runs: bool) -> Bools:
    """Rows with a word such as `mean`, once for a design, in a column that is otherwise blank or has numbers."""
    words: set[str] = set()
    for cell in dict.fromkeys(frame.cells[column]):
        words |= {label(cell)} if is_text(cell) else set()
        if len(words) > _MOST_WORDS:
            return np.zeros(len(frame), dtype=bool)
    named = set(filter(STATISTIC.fullmatch, words))
    rows = _holding(frame, column, {w for w in words if w in named or (numbers_runs and not re.search(r"\d", w))})
    if not rows.any() or not are_unique(designs[rows], frame.codes(column)[rows]):
        return np.zeros(len(frame), dtype=bool)
    if rows.all():
        if len(named) > 2 and any(word.lower().startswith(("std", "sd")) for word in named):
            listed = ", ".join(sorted(named)[:6])
            raise invalid(frame.file, f"holds only statistics ({listed}); export the table that has a row for each run")
        return ~rows
    # A pivot table's margins make a design of the same word.
    return rows | _holding(frame, next(iter(factors)), named) if count(designs) > 1 else rows
