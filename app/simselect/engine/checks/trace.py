"""A bounded sample of each design's observations in replication order, to check that they look independent."""

from typing import Literal, NamedTuple

import numpy as np

from simselect.stats.arrays import Floats, Ints, padded
from simselect.stats.independence import SHORTEST, find_pattern
from simselect.stats.saved import Saved

_STRETCH = 16  # consecutive rows
_KEPT = 8 * _STRETCH
_DESIGNS = 32  # checked: those with the most rows, on which a verdict rests most
_FALSE_ALARM = 4e-4  # of the check at the end of a study; those on the way have about as much between them
_GROWTH = 1.25  # of the rows, from one check to the next


class Finding(NamedTuple):
    kind: Literal["dependence", "trend"]
    column: int
    designs: list[int]


class Trace(Saved):
    """Keeps all of a design's rows at first, then every 2nd stretch of them, then every 4th, and so on."""

    saved = ("rows", "seen", "total", "checked_at", "found")

    def __init__(self, designs: int) -> None:
        self.rows: dict[int, Floats] = {}
        self.seen: Ints = np.zeros(designs, dtype=np.int64)
        self.total = 0
        self.checked_at = 0
        self.found: tuple[Literal["dependence", "trend"], int, list[int]] | None = None
        self._examined: tuple[tuple[int, float] | None, Finding | None] = None, None

    @property
    def finding(self) -> Finding | None:
        """At the last check."""
        return None if self.found is None else Finding(*self.found)

    def grow(self, designs: int) -> None:
        self.seen = padded(self.seen, designs)

    def add(self, design: int, rows: Floats) -> None:
        before = int(self.seen[design])
        self.seen[design] = after = before + len(rows)
        self.total += len(rows)
        kept = self.rows.get(design, rows[:0])
        if after > _KEPT:
            stride = _stride(after)
            if (thinning := stride // _stride(before)) > 1:
                kept = kept[_on_stride(0, len(kept), thinning)]
            rows = rows[_on_stride(before, after, stride)]
        self.rows[design] = np.concatenate([kept, rows])

    def is_due(self) -> bool:
        return self.total >= max(SHORTEST, _GROWTH * self.checked_at)

    def check(self, *, keeping: bool, last: bool = False) -> None:
        """With `keeping`, an earlier finding stands even if this check makes none.

        Checks on the way are many, so one that sees few new rows needs far stronger evidence to raise an alarm.
        """
        is_thorough = last or self.found is not None
        share = 1.0 if is_thorough else (1 - self.checked_at / self.total) ** 2
        self.found = self.examine(share) or (self.found if keeping else None)
        self.checked_at = self.total

    def examine(self, share: float = 1.0) -> Finding | None:
        if self._examined[0] != (self.total, share):  # the end of a study asks twice
            self._examined = (self.total, share), self._search(share)
        return self._examined[1]

    def _search(self, share: float) -> Finding | None:
        longest = (-self.seen).argsort(kind="stable")[:_DESIGNS]
        designs = longest[self.seen[longest] >= SHORTEST]
        tables = [self.rows[design] for design in designs.tolist()]
        columns = tables[0].shape[1] if tables else 0
        for column in range(columns):
            if pattern := find_pattern([table[:, column] for table in tables], share * _FALSE_ALARM / columns):
                return Finding(pattern.kind, column, designs[pattern.sequences].tolist())
        return None


def _stride(rows: int) -> int:
    return 1 << (max(rows - 1, 0) // _KEPT).bit_length()


def _on_stride(start: int, stop: int, stride: int) -> Ints:
    """Of the rows at these positions, those in every `stride`-th stretch."""
    return np.flatnonzero(np.arange(start, stop) // _STRETCH % stride == 0)
