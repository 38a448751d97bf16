"""Files with a row for each step of a run, as Mesa and NetLogo can write. Steps are not replications."""

import numpy as np

from simselect.schema.errors import invalid
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables.sheets import Reader


def last_steps(designs: Ints, runs: Floats | None, steps: Floats, file: str, column: str, reader: Reader) -> Bools:
    """The rows of each run's last step."""
    if runs is None:
        if reader.options.replication != "none" and _counts_up(designs, steps):
            raise invalid(
                file,
                f"{column!r} counts up, so the rows seem to be steps of runs. Name the column that tells runs apart "
                "with the option `replication`, or give it as `none` if each row is a whole run",
            )
        return np.ones(len(designs), dtype=bool)
    _, groups = np.unique(np.column_stack([designs, runs]), axis=0, return_inverse=True)
    groups, steps = groups.ravel(), np.nan_to_num(steps, nan=-np.inf)
    last = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(last, groups, steps)
    kept: Bools = steps == last[groups]
    if not kept.all():
        ends = f"{last.min():g}"
        if last.max() > last.min():
            ends = f"from {ends} to {last.max():g}; check that no run was cut short"
        reader.notes.append(f"The file has a row for each {column!r}. Only each run's last step was taken ({ends}).")
    return kept


def _counts_up(designs: Ints, steps: Floats) -> bool:
    order = designs.argsort(kind="stable")
    strides = np.diff(steps[order])[np.diff(designs[order]) == 0]
    _, counts = np.unique(strides[strides > 0], return_counts=True)
    return len(counts) > 0 and 2 * counts.max() >= len(strides)
