"""Which of a table's rows are runs, and which are only the steps, agents or repeats of one."""

from typing import NamedTuple

import numpy as np

from simselect.schema.errors import InvalidInputError
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables import roles, steps, unnumbered
from simselect.tables.frame import are_unique, count, is_constant_within, joint
from simselect.tables.labels import label
from simselect.tables.patterns import grid_of
from simselect.tables.sheets import Reader
from simselect.tables.table import Table


class Grouping(NamedTuple):
    kept: Bools  # the rows that count
    runs: Ints  # each row's run; the kept rows of one are repeats, or are to be combined
    ids: Ints | None = None  # the order of a design's runs, if the file gives one
    run: int | None = None  # the column of the ids
    step: int | None = None


def grouped(table: Table, reader: Reader) -> Grouping:
    run = _run_column(table)
    if run is None:
        return _without_ids(table, None, reader)
    ids = table.frame.ranks(run)
    steps.refuse_changing_design(table, run, ids)
    if not are_unique(table.designs, ids):
        return _with_shared_ids(table, run, ids, reader)
    if table.options.replication == "none":
        return _without_ids(table, None, reader)
    if table.options.replication is None and table.frame.folded[run] not in roles.RUN_COLUMNS:
        return _without_ids(table, run, reader)  # each step may have a seed of its own
    return Grouping(np.ones(len(ids), dtype=bool), np.arange(len(ids)), ids, run)


def _run_column(table: Table) -> int | None:
    """`replication=none` only waives the numbers: rows that share one are still checked for being a run's steps."""
    frame, given = table.frame, table.options.replication
    if given not in (None, "none"):
        return frame.find(given or "")
    step = steps.given_step(table)
    if (plain := frame.first_of(roles.RUN_COLUMNS, [*table.factors, *table.sources, step])) is not None:
        return plain
    likely = table.named(roles.RUN, besides=step)
    if len(frame.places.files) > 1 and (table.options.combine or steps.step_columns(table, None)):
        likely += [column for column in frame.matches(roles.FILE) if _holds_a_run_each(table, column)]
    if steps.step_columns(table, iteration := frame.first_of(["iteration"], [*table.factors, *table.sources, step])):
        likely += [iteration] if iteration is not None else []
    varied = [column for column in likely if not is_constant_within(table.designs, frame.codes(column))]
    whole = [column for column in varied if all(map(label, set(frame.cells[column])))]
    return max(whole, key=lambda column: count(joint(table.designs, frame.codes(column))), default=None)


def _holds_a_run_each(table: Table, file: int) -> bool:
    frame, runs = table.frame, joint(table.designs, table.frame.codes(file))
    step = steps.step_within(table, file, runs)
    return bool(table.options.combine) or (step is not None and are_unique(runs, frame.codes(step)))


def _without_ids(table: Table, run: int | None, reader: Reader) -> Grouping:
    rows = len(table.designs)
    if table.options.combine and run is None:
        step = steps.given_step(table)
        kept = np.ones(rows, dtype=bool) if step is None else steps.last_steps(table, step, table.designs, reader)
        return Grouping(kept, table.designs, step=step)
    found = unnumbered.examine(table, run)
    kept = (
        np.ones(rows, dtype=bool) if found.step is None else steps.last_steps(table, found.step, table.designs, reader)
    )
    if run is None and (run := found.counter) is not None and not table.frame.suggests(run, roles.SERIAL, roles.PERIOD):
        name = table.name(run)
        reader.note(f"{name!r} was taken to number the runs. If it is a setting of the model, add `design={name}`.")
    return Grouping(kept, np.arange(rows), None if run is None else table.frame.ranks(run), run, found.step)


def _with_shared_ids(table: Table, run: int, ids: Ints, reader: Reader) -> Grouping:
    frame, options = table.frame, table.options
    runs = joint(table.designs, ids)
    step = steps.given_step(table) if options.combine else steps.step_within(table, run, runs)
    is_waived = options.replication == "none" and step is None and not options.combine
    if is_waived and (options.step == "none" or not _has_parts(table, run, runs)):
        return _without_ids(table, None, reader)
    at = np.zeros(len(runs), dtype=np.int64) if step is None else frame.codes(step)
    numbering: int | None = run
    if _are_batches(table, joint(runs, at)):
        reader.note(f"Each file counts {table.name(run)!r} afresh, so runs of one number in two files are two runs.")
        ids, numbering = joint(frame.places.origins, ids), None
        runs = joint(table.designs, ids)
    kept = np.ones(len(runs), dtype=bool) if step is None else steps.last_steps(table, step, runs, reader)
    if not options.combine:
        # Events may fall at one time. Under any other tie at a step, the rows are not of one run.
        points = joint(runs, at)
        checked = kept if options.step and 10 * count(points) > 9 * len(points) else np.ones(len(runs), dtype=bool)
        if clash := _clash(points, table.values, checked):
            raise _refusal(table, run, step, points, clash)
    return Grouping(kept, runs, None if options.replication == "none" else ids, numbering, step)


def _has_parts(table: Table, run: int, runs: Ints) -> bool:
    """Whether something counts the rows that share a run's number, where those are not just two batches of runs."""
    frame = table.frame
    for column in _counters(table, run, runs):
        grid = grid_of(runs, frame.numbers(column))
        if frame.suggests(column, roles.AGENT) or (grid is not None and grid.steps >= steps.FEWEST_STEPS):
            return True
    return False


def _are_batches(table: Table, points: Ints) -> bool:
    """Whether files have different runs under one number."""
    origins, everything = table.frame.places.origins, np.ones(len(points), dtype=bool)
    if is_constant_within(points, origins) or not _clash(points, table.values, everything):
        return False
    return bool(table.options.combine) or not _clash(joint(points, origins), table.values, everything)


def _clash(points: Ints, values: Floats, among: Bools) -> tuple[int, int] | None:
    """Two rows at one point whose values differ."""
    rows = (among & ~np.isnan(values).any(axis=1)).nonzero()[0]
    rows = rows[points[rows].argsort(kind="stable")]
    earlier, later = rows[:-1], rows[1:]
    differ = ((points[earlier] == points[later]) & (values[earlier] != values[later]).any(axis=1)).nonzero()[0]
    return (int(earlier[differ[0]]), int(later[differ[0]])) if len(differ) else None


def _counters(table: Table, run: int, points: Ints, step: int | None = None) -> list[int]:
    """The columns that tell apart the rows at one point, and whose values come again at others. The likeliest first."""
    frame, found = table.frame, {}
    for column in table.spare(run, step):
        is_named = frame.suggests(column, roles.AGENT, roles.STEP, roles.CLOCK, roles.PERIOD, roles.RUN, roles.SERIAL)
        codes = frame.codes(column)
        if (is_named or 2 * count(codes) <= len(codes)) and (parts := count(joint(points, codes))) > count(points):
            found[column] = (-parts, not is_named, count(codes))
    return sorted(found, key=found.__getitem__)


def _refusal(table: Table, run: int, step: int | None, points: Ints, clash: tuple[int, int]) -> InvalidInputError:
    frame = table.frame
    (file, first), (other, second) = map(frame.places.of, clash)
    rows = f"rows {first} and {second}" if file == other else f"row {first} of {file} and row {second} of {other}"
    same = f"one {table.name(run)!r}" + ("" if step is None else f" and one {table.name(step)!r}")
    combine = "`combine=mean`" if step is None else f"`step={table.name(step)}` and `combine=mean`"
    parts = f"give {combine} to take each run's average, or sum for its total"
    opening = f"{rows} have one design and {same}, but other values"
    counters = _counters(table, run, points, step)
    if not counters:
        return table.refusal(
            f"{opening}. If they are parts of one run, such as its agents, {parts}. If they are two runs, give them "
            "numbers of their own in the file"
        )
    name = table.name(column := counters[0])
    if frame.suggests(column, roles.AGENT) and count(frame.codes(column)) > 2:
        return table.refusal(f"{opening}: each run has a row for each {name!r}. Those are not runs; {parts}")
    choices = [f"If {name!r} is a setting of the model, add `design={name}`"]
    if frame.suggests(column, roles.RUN) and are_unique(table.designs, frame.codes(column)):
        choices = [f"If {name!r} tells runs apart, give `replication={name}`"]
    elif frame.moments(column) is None:
        choices.append("If it names metrics, ask for one of them by its own name")
    elif step is None:
        choices.append(f"If it counts a run's steps, give `step={name}` to take the last")
    choices.append(f"If the rows are parts of one run, such as its agents, {parts}")
    return table.refusal(f"{opening}, and differ in {name!r}. {'. '.join(choices)}")
