"""Telling new runs from stored ones in a file that does not number them.

Values alone cannot do it, since two runs that count something often count the same. So each import leaves a digest of
every design's rows, and a later file that begins with all of those is the same file, perhaps grown. Any other file is
compared by value, as far as that is safe.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from simselect.engine.events import Fingerprint
from simselect.engine.journal import Journal
from simselect.engine.state import StudyState
from simselect.schema.errors import conflict
from simselect.stats.arrays import Bools, Floats, Groups, Ints
from simselect.tables.sheets import Reader

Run = tuple[float, ...]  # the design's position, then the required metrics


def _by_design(designs: Ints) -> Iterator[tuple[int, Ints]]:
    order = designs.argsort(kind="stable")
    for design, start, size in zip(*(part.tolist() for part in Groups.of(designs[order])), strict=True):
        yield design, order[start : start + size]


def _digest(values: Floats) -> str:
    return hashlib.blake2b((values + 0.0).astype("<f8").tobytes(), digest_size=8).hexdigest()


def fingerprint(designs: Ints, values: Floats) -> Fingerprint:
    return [(design, len(rows), _digest(values[rows])) for design, rows in _by_design(designs)]


def already_stored(
    state: StudyState, journal: Journal, designs: Ints, values: Floats, file: str, reader: Reader
) -> Bools:
    known = np.zeros(len(designs), dtype=bool)
    rows = dict(_by_design(designs))
    digest = cache(lambda design, count: _digest(values[rows[design][:count]]))
    for earlier in state.fingerprints:
        if all(design in rows and digest(design, count) == expected for design, count, expected in earlier):
            for design, count, _ in earlier:
                known[rows[design][:count]] = True
    if known.all() or state.received == 0 or reader.options.equal_rows == "new":
        return known
    runs: list[Run] = list(map(tuple, np.column_stack([designs, values]).tolist()))
    in_file, stored, comparable = Counter(runs), Counter[Run](), 0
    for block in journal.blocks(state.received):
        comparable += int(np.isin(block.designs, list(rows)).sum())
        stored.update(
            filter(in_file.__contains__, map(tuple, np.column_stack([block.designs, block.metrics]).tolist()))
        )
    equal = np.zeros(len(runs), dtype=bool)
    for row in np.argsort(~known, kind="stable").tolist():
        equal[row] = stored[runs[row]] > 0
        stored[runs[row]] -= 1
    equal &= ~known
    count = int(equal.sum())
    if count == 0 or reader.options.equal_rows == "same":
        return known | equal
    if any(in_file[runs[row]] == 1 and _is_precise(runs[row]) for row in equal.nonzero()[0].tolist()):
        return known | equal  # no coincidence, so the file overlaps what is stored
    smaller, varied = min(len(runs), comparable), len(in_file) > 0.8 * len(runs)
    if not known.any() and (count == smaller or (varied and 2 * count > smaller)):
        raise conflict(
            file,
            f"{count:,} of its rows equal stored observations, but their values are too coarse to show whether they "
            "are the same runs; give the option `equal_rows` as new or same, or `replication` as a column",
        )
    reader.notes.append(f"Rows that equal stored observations ({count:,}) were taken as new runs; see `equal_rows`.")
    return known


def _is_precise(run: Run) -> bool:
    """Whether a value has over six digits, and is not a simple fraction such as a count divided by 30."""
    return any(float(f"{value:.6g}") != value and not _is_fraction(value) for value in run[1:])


def _is_fraction(value: float) -> bool:
    multiples = value * np.arange(1, 10_001)
    return bool((np.abs(multiples - multiples.round()) <= 1e-14 * np.abs(multiples)).any())
