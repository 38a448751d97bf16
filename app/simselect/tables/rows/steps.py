"""Rows for the steps of a run, as Mesa, NetLogo and training logs have. Steps are not replications."""

import re
from collections.abc import Collection

import numpy as np

from simselect.schema.files import ImportOptions
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables import roles
from simselect.tables.frames.frame import Frame, are_unique, count, is_constant_within, joint
from simselect.tables.labels import label
from simselect.tables.numbers import is_missing
from simselect.tables.rows.patterns import grid_of
from simselect.tables.rows.table import Table
from simselect.tables.sheets import Reader

_STRETCH = re.compile(r"[\d.:]+\s?[-\u2013]\s?[\d.:]+")
FEWEST_STEPS = 3  # before a column of any name but `step` or `tick` is taken to count them


def given_step(table: Table) -> int | None:
    name = table.options.step
    return None if name in (None, "none") else table.frame.find(name or "")


def step_columns(table: Table, run: int | None) -> list[int]:
    """Those that may count steps, by the option or by their names. The step may also be a metric."""
    if table.options.step is not None:
        return [column for column in [given_step(table)] if column is not None]
    frame = table.frame
    found = table.named(roles.STEP, roles.CLOCK, roles.PERIOD, besides=run)
    found += [column for column in table.sources if frame.suggests(column, roles.STEP, roles.CLOCK, roles.PERIOD)]
    return [column for column in found if frame.moments(column) is not None]


def interval_column(frame: Frame, designs: Ints, factors: Collection[int], options: ImportOptions) -> str | None:
    """One that cuts runs into stretches such as `0-900`, whose mean is then the run's."""
    for column, name in enumerate(frame.names) if not (options.combine or options.step) else ():
        is_free = column not in factors and name not in (options.replication, options.pair)
        is_named = is_free and frame.suggests(column, roles.INTERVAL)
        if is_named and all(_STRETCH.fullmatch(label(cell)) for cell in set(frame.cells[column])):
            return None if is_constant_within(designs, frame.codes(column)) else name
    return None


def step_within(table: Table, run: int | None, runs: Ints) -> int | None:
    """The column that counts these runs' steps. Of `episode` and `step` together, it is one that needs no other."""
    frame = table.frame

    def counts_steps(column: int) -> bool:
        if table.options.step is not None or frame.suggests(column, roles.STEP):
            return True
        grid = grid_of(runs, frame.moments(column))
        return grid is not None and grid.steps >= FEWEST_STEPS

    found = filter(counts_steps, step_columns(table, run))
    varying = [column for column in found if not is_constant_within(runs, frame.codes(column))]
    return max(varying, key=lambda column: count(joint(runs, frame.codes(column))), default=None)


def last_steps(table: Table, step: int | None, runs: Ints, reader: Reader) -> Bools:
    """The rows of each run's last step; all of them, where there are no steps."""
    if step is None:
        return np.ones(len(runs), dtype=bool)
    steps = np.nan_to_num(_moments(table, step), nan=-np.inf)
    last = np.full(count(runs), -np.inf)
    np.maximum.at(last, runs, steps)
    kept: Bools = steps == last[runs]
    if not kept.all():
        rows = kept.nonzero()[0]
        ends = [str(table.frame.cells[step][rows[end]]).removesuffix(".0") for end in np.argsort(steps[rows])[[0, -1]]]
        reached = ends[0] if last.min() == last.max() else f"from {ends[0]} to {ends[1]}"
        if last.min() < last.max() and step not in table.sources:
            reached += "; check that no run was cut short"
        name = table.name(step)
        note = f"The file has a row for each {name!r}. Only each run's last step was taken ({reached})."
        if not (table.options.step or table.frame.suggests(step, roles.STEP) or step in table.sources):
            note += f" If {name!r} is a setting of the model instead, add `design={name}`."
        reader.note(note)
    return kept


def _moments(table: Table, step: int) -> Floats:
    frame = table.frame
    if (moments := frame.moments(step)) is None:
        example = next(cell for cell in frame.cells[step] if not is_missing(cell))
        raise table.refusal(
            f"the steps in {table.name(step)!r} must all be numbers, or dates such as 2030-01-31; it starts with "
            f"{str(example)[:60]!r}"
        )
    return moments


def refuse_changing_design(table: Table, run: int, ids: Ints) -> None:
    """A design column that the steps of one run go through is an output, and would cut that run into several."""
    frame = table.frame
    for step in step_columns(table, run):
        steps = frame.codes(step)
        settled = list(table.factors)
        distinct = count(joint(ids, steps, table.designs))
        for column in sorted(table.factors, key=lambda each: -count(frame.codes(each))):
            others = [each for each in settled if each != column]
            if count(joint(ids, steps, *map(frame.codes, others))) == distinct:
                settled = others
        runs = joint(ids, *map(frame.codes, settled))
        changing = [column for column in table.factors if not is_constant_within(runs, frame.codes(column))]
        # With a row for each run, a design may simply be run for a number of steps of its own.
        own_length = are_unique(table.designs, ids) and is_constant_within(table.designs, steps)
        if changing and not own_length and grid_of(runs, frame.moments(step)):
            raise table.refusal(
                f"{table.name(changing[0])!r} changes from one {table.name(step)!r} to the next within a run, so it is "
                "an output and cannot tell designs apart. Give `design` as the columns that were set before each run. "
                "If those are in another file, give that as `params`"
            )
