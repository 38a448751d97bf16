"""Columns that a formula reduces: a run's list is the values in its rows, or is written out in one cell."""

import json

import numpy as np

from simselect.schema import limits
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables.frames.frame import Frame, joint
from simselect.tables.numbers import UnreadableError, check_magnitude, is_missing
from simselect.tables.rows.table import Table
from simselect.tables.sheets import Cell, Listed, Reader


class Lists:
    """One column's values, in the file's order, with the row of each."""

    def __init__(self, frame: Frame, column: int, reader: Reader) -> None:
        self.is_in_cells = any(isinstance(cell, str) and cell[:1] == "[" for cell in frame.cells[column])
        self._frame, self._column, most = frame, column, reader.limits.magnitude
        if self.is_in_cells:
            parts = frame.read(column, lambda cells: [_written_out(cell, row, most) for row, cell in enumerate(cells)])
            self._rows, self._values = np.arange(len(frame)).repeat(list(map(len, parts))), np.concatenate(parts)
        else:
            self._rows, self._values = np.arange(len(frame)), frame.metric(column, reader, truths=True)

    def totals(self) -> Floats:
        """Of each row. NaN for a run whose list is missing, but 0 for a blank among a run's rows."""
        values = self._values if self.is_in_cells else np.nan_to_num(self._values)
        return np.asarray(np.bincount(self._rows, values, len(self._frame)), dtype=np.float64)

    def of_runs(self, runs: Ints, kept: Bools, firsts: Ints, reader: Reader) -> list[Floats]:
        """For the runs that begin at the rows `firsts`."""
        is_blank = np.isnan(self._values) & kept[self._rows]
        if is_blank.any():
            self._frame.leave_out(is_blank, self._column, reader, are_runs=False)
            name = self._frame.names[self._column]
            reader.note(f"Blanks in {name!r} ({is_blank.sum():,}) are in no list, so no formula of it counts them.")
        used = (kept[self._rows] & ~is_blank).nonzero()[0]
        used = used[runs[self._rows[used]].argsort(kind="stable")]
        owners, values = runs[self._rows[used]], self._values[used]
        starts, ends = owners.searchsorted(runs[firsts]), owners.searchsorted(runs[firsts], side="right")
        if (too_long := ends - starts > limits.LIST_LENGTH).any():
            raise self._frame.refusal(
                firsts[too_long.argmax()], self._column, f"begins a list of over {limits.LIST_LENGTH:,} values"
            )
        return [values[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _written_out(cell: Cell, row: int, most: float) -> Floats:
    if is_missing(cell):
        return np.full(1, np.nan)
    try:
        items = cell.items if isinstance(cell, Listed) else json.loads(str(cell))
        items = items if isinstance(items, list) else [items]
        if {int, float, bool}.issuperset(map(type, items)) and not np.isnan(values := np.array(items, float)).any():
            check_magnitude(values, most)
            return values
    except (ValueError, OverflowError, RecursionError, UnreadableError):
        pass
    raise UnreadableError(row, "is not a whole list of finite numbers such as [1.5, 2]; try a row for each value")


def shared_values(table: Table, runs: Ints, kept: Bools, values: Floats, needed: dict[int, int]) -> tuple[Ints, Floats]:
    """Each run's first row, and what its rows agree on; NaN throughout a column in which some do not.

    `needed` has the file's column for each place in `values` where that must be refused.
    """
    rows = kept.nonzero()[0]
    groups = joint(runs[rows])
    firsts = rows[np.unique(groups, return_index=True)[1]]
    shared = np.full((len(firsts), values.shape[1]), np.nan)
    for place, cells in enumerate(values[rows].T):
        filled = (~np.isnan(cells)).nonzero()[0]
        shared[groups[filled[::-1]], place] = cells[filled[::-1]]
        if (differ := shared[groups[filled], place] != cells[filled]).any():
            shared[:, place] = np.nan
            if place in needed:
                name = table.name(needed[place])
                reason = (
                    f"differs from its run's other rows. If it is a setting of the model, add `design={name}`; or "
                    f"else reduce it in a formula, such as mean({name})"
                )
                raise table.frame.refusal(rows[filled[differ.argmax()]], needed[place], reason)
    return np.sort(firsts), shared[firsts.argsort()]
