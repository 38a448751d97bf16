"""Tables with a row for each run, or for each step, agent or metric of one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from simselect.schema.errors import invalid
from simselect.schema.fields import UNPRINTABLE
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables import roles
from simselect.tables.frames import tidy
from simselect.tables.frames.file_names import with_names
from simselect.tables.frames.frame import Frame, count, joint
from simselect.tables.frames.gathering import gather, stacked
from simselect.tables.frames.joining import joined
from simselect.tables.labels import label, natural
from simselect.tables.numbers import are_truths
from simselect.tables.rows import hints, summaries
from simselect.tables.rows.asides import rows_aside
from simselect.tables.rows.designs import designs_in
from simselect.tables.rows.grouping import Grouping, grouped
from simselect.tables.rows.lists import Lists, shared_values
from simselect.tables.rows.table import Table
from simselect.tables.runs import Runs, Wanted
from simselect.tables.sheets import Reader, Upload

_SAMPLE_ROWS, _SAMPLE_COLUMNS, _SAMPLE_LENGTH = 5, 200, 1_000


def read_tables(uploads: Sequence[Upload], params: Upload | None, wanted: Wanted, reader: Reader) -> Runs:
    options = reader.options
    sources = _sources(wanted.metrics, options.column)
    factors = list(dict.fromkeys(options.design)) or ["design"]
    frame = _frame(uploads, params, factors, sources, reader)
    wanted = wanted.less([name for name in wanted.spare if not frame.matches(sources[wanted.metrics.index(name)])])
    sources = _sources(wanted.metrics, options.column)
    numbering = [name for name in (options.replication, options.step) if name and name != "none"]
    if not wanted.metrics:
        given = [name for name in factors if frame.matches(name)]
        runs = _nothing(frame, wanted, given or hints.proposed_design(frame, []))
        runs.proposed_metrics = hints.proposed_metrics(frame, runs.proposed_design)
    elif options.columns_only:
        runs = _nothing(frame, wanted, [])
    elif absent := [name for name in (*sources, *factors, *numbering) if not frame.matches(name)]:
        runs = _preview(frame, absent[0], sources, wanted, reader)
    else:
        runs = _runs(frame, factors, sources, wanted, reader)
    shown = frame.columns()[:_SAMPLE_COLUMNS]
    runs.columns = [column.name[:_SAMPLE_LENGTH] for column in shown]
    runs.sample = [
        [label(c.cells[row])[:_SAMPLE_LENGTH] for c in shown] for row in range(min(len(frame), _SAMPLE_ROWS))
    ]
    return runs


def _sources(metrics: list[str], pairs: list[str]) -> list[str]:
    """The name of each metric's column."""
    sources = dict(zip(metrics, metrics, strict=True))
    for pair in pairs:
        metric = max((metric for metric in metrics if pair.startswith(f"{metric}=")), key=len, default=None)
        if metric is None:
            raise invalid("column", f"{pair!r} must be METRIC=COLUMN, with one of the metrics {', '.join(metrics)}")
        sources[metric] = pair[len(metric) + 1 :]
    return list(sources.values())


def _frame(
    uploads: Sequence[Upload], params: Upload | None, factors: list[str], sources: list[str], reader: Reader
) -> Frame:
    """All the files as one table, with a column for each param and each metric."""
    options = reader.options
    settings = params and gather(params, [name for name in options.design if name != roles.FILE], [], reader)
    spread = [name for name in (options.names_from, options.values_from) if name]
    own = [n for n in options.design if n != roles.FILE and not (settings and settings.matches(n))]
    own += ["design"] if not options.design and len(uploads) == 1 and settings is None else []
    needed = [*own, *(spread or sources), *(n for n in (options.replication, options.step) if n and n != "none")]
    frames = []
    for upload in sorted(uploads, key=lambda upload: natural(upload.name)):
        frames.append(tidy.from_omnet(gather(upload, needed, sources, reader), [*factors, *sources], reader))
        _check_fits(frames[-1], frames[0], spread, needed)
    frame = with_names(stacked(frames, reader), sources, reader)
    if settings is not None:
        frame = joined(frame, settings, sources, reader)
    return tidy.untidied(frame, factors, sources, reader)


def _check_fits(frame: Frame, first: Frame, spread: list[str], needed: list[str]) -> None:
    if lacking := [name for name in spread if not frame.matches(name)]:
        raise invalid(frame.file, f"has no column {lacking[0]!r}. {_columns(frame)}")
    for having, other in ((first, frame), (frame, first)):
        if lacking := [name for name in needed if having.matches(name) and not other.matches(name)]:
            raise invalid(other.file, f"has no column {lacking[0]!r}, which {having.file} has. {_columns(other)}")


def _columns(frame: Frame) -> str:
    return f"Its columns seem to be: {', '.join(repr(name[:60]) for name in frame.names[:30] if name)}"


def _preview(frame: Frame, absent: str, sources: list[str], wanted: Wanted, reader: Reader) -> Runs:
    """Refuses the file for lacking this column, unless a dry run is still finding out what to choose."""
    options, proposed = reader.options, []
    if not options.design and not frame.matches("design"):
        proposed = [frame.names[column] for name in wanted.params for column in frame.matches(name)[:1]]
        if not proposed or len(proposed) < len(wanted.params):
            proposed = hints.proposed_design(frame, [column for name in sources for column in frame.matches(name)])
    if options.dry_run and not options.design:
        unknown = f"the column of {absent!r}" if absent in sources else "the columns that tell designs apart"
        reader.note(f"Nothing can be stored until you choose {unknown}.")
        return _nothing(frame, wanted, proposed)
    if absent in sources:
        advice = "check its spelling, or give the option `column` as METRIC=COLUMN"
        if min(len(frame), len(frame.names)) > 1 and all(
            frame.numbers(column) is not None for column in range(len(frame.names))
        ):
            advice += ". If each column is a design, give the file in the wide layout, as METRIC=FILE"
    elif absent != "design" or options.design:
        advice = "check its spelling"
    elif proposed:
        choice = " and ".join(f"`design={name}`" for name in proposed)
        advice = f"if the designs differ in {' and '.join(map(repr, proposed))}, as they seem to, give {choice}"
    else:
        advice = "name the columns that tell designs apart with the option `design`. If all its runs are of one "
        advice += "design, give `design=file`"
    raise invalid(frame.file, f"has no column {absent!r}; {advice}. {_columns(frame)}")


def _nothing(frame: Frame, wanted: Wanted, proposed: list[str]) -> Runs:
    rows, values = np.zeros(0, dtype=np.int64), np.zeros((0, len(wanted.metrics)))
    return Runs(
        [], rows, frame.places.take(rows), wanted.metrics, values, len(wanted.metrics), proposed_design=proposed
    )


def _runs(frame: Frame, factor_names: list[str], source_names: list[str], wanted: Wanted, reader: Reader) -> Runs:
    factors = {name: frame.find(name) or 0 for name in factor_names}
    sources = dict(zip(wanted.metrics, (frame.find(name, metric=True) or 0 for name in source_names), strict=True))
    candidates, designs = designs_in(frame, factors, reader)
    frame, designs = _without(designs < 0, frame, designs)
    frame, designs = _without(rows_aside(frame, designs, factors.values(), sources.values(), reader), frame, designs)
    known, designs = np.unique(designs, return_inverse=True)
    _require_rows(len(frame), frame, reader)
    truths = [metric for metric in wanted.averaged if are_truths(frame.cells[sources[metric]])]
    lists = {metric: Lists(frame, column, reader) for metric, column in sources.items() if metric in wanted.lists}
    required = [
        lists[metric].totals()
        if metric in lists
        else frame.metric(column, reader.limits.magnitude, truths=metric not in wanted.averaged or metric in truths)
        for metric, column in sources.items()
    ]
    are_parts = not reader.options.combine and not all(each.is_in_cells for each in lists.values())
    options = reader.options.model_copy(update={"combine": "sum"}) if are_parts else reader.options
    table = Table(frame, options, [*factors.values()], [*sources.values()], designs, np.column_stack(required))
    grouping = grouped(table, reader)
    kept = grouping.kept if are_parts else _with_values(table, grouping, reader)
    _require_rows(int(kept.sum()), frame, reader)
    if grouping.ids is None and grouping.step is None:
        summaries.refuse_means(table, a_row_each=count(designs) == len(designs), reader=reader)
    summaries.refuse_mixed_units(table, kept)
    further = _further(table, grouping, wanted.metrics, reader)
    values = np.column_stack([*required, *further.values()])
    if are_parts:
        single = {place: column for place, (metric, column) in enumerate(sources.items()) if metric not in lists}
        rows, values = shared_values(table, grouping.runs, kept, values, single)
        _note_lists(table, grouping, list(lists), int(kept.sum()), len(rows), reader)
    else:
        rows, values = _one_row_each(grouping.runs, kept, values, reader)
    parts = kept if options.combine else np.isin(np.arange(len(kept)), rows)
    listed = {metric: each.of_runs(grouping.runs, parts, rows, reader) for metric, each in lists.items()}
    for metric, each in listed.items():
        values[:, wanted.metrics.index(metric)] = [run.sum() for run in each]
    if not reader.options.combine:
        hints.note_pooled_settings(table, rows, grouping.ids, [grouping.run, grouping.step], reader)
    used, positions = np.unique(designs[rows], return_inverse=True)
    numbers = _numbers(table, grouping)
    return Runs(
        [candidates[design] for design in known[used].tolist()],
        positions,
        frame.places.take(rows),
        [*wanted.metrics, *further],
        values,
        len(wanted.metrics),
        listed,
        numbers=None if numbers is None else numbers[rows],
        order=None if grouping.ids is None else grouping.ids[rows],
        earlier=None if grouping.step is None or lists else _earlier(table, grouping, used),
        truths=[] if options.combine else truths,
    )


def _note_lists(table: Table, grouping: Grouping, names: list[str], rows: int, runs: int, reader: Reader) -> None:
    if grouping.ids is None and runs == count(table.designs):
        reader.note(
            f"All of a design's rows were taken as one run's list of {names[0]!r}, and one run shows no noise. If a "
            "column tells runs apart, name it in the option `replication`."
        )
    elif rows > runs:
        reader.note(
            f"Each run's rows are its list of {' and '.join(map(repr, names))}: {rows:,} rows make {runs:,} runs."
        )


def _without(rows: Bools, frame: Frame, designs: Ints) -> tuple[Frame, Ints]:
    return (frame.take((~rows).nonzero()[0]), designs[~rows]) if rows.any() else (frame, designs)


def _with_values(table: Table, grouping: Grouping, reader: Reader) -> Bools:
    """The kept rows that have every required metric. A step's second row, for other metrics, is no loss."""
    kept: Bools = grouping.kept & ~np.isnan(table.values).any(axis=1)
    lost = grouping.kept & ~kept
    if grouping.step is not None and not reader.options.combine:
        lost &= ~np.isin(grouping.runs, grouping.runs[kept])
    for column, values in zip(table.sources, table.values.T, strict=True):
        table.frame.leave_out(lost & np.isnan(values), column, reader)
        lost &= ~np.isnan(values)
    return kept


def _require_rows(rows: int, frame: Frame, reader: Reader) -> None:
    if rows == 0:
        raise invalid(frame.file, f"has no usable rows{reader.first_cause() or ' below its header'}")


def _further(table: Table, grouping: Grouping, required: list[str], reader: Reader) -> dict[str, Floats]:
    """The other columns that hold only numbers, less those that plainly number the runs or their steps."""
    frame, limits = table.frame, reader.limits
    taken = {*table.factors, *table.sources, *filter(lambda c: frame.suggests(c, roles.STEP), table.spare())}
    if grouping.run is not None and (table.options.replication or frame.suggests(grouping.run, roles.PLAIN_RUN)):
        taken.add(grouping.run)
    uses, further = Counter(frame.names), {}
    for column, heading in enumerate(frame.names):
        name = heading.removeprefix("values.")
        unfit = not name.strip() or len(name) > limits.name_length or UNPRINTABLE.search(name) or uses[heading] > 1
        if unfit or column in taken or heading in roles.BOOKKEEPING or name in required:
            continue
        values = frame.numbers(column)
        if values is not None and not np.isnan(values).all() and not (np.abs(values) > limits.magnitude).any():
            further[name] = values
    return further


def _one_row_each(runs: Ints, kept: Bools, values: Floats, reader: Reader) -> tuple[Ints, Floats]:
    """Each run's first row, in the file's order, and its values."""
    rows, combine = kept.nonzero()[0], reader.options.combine
    groups = joint(runs[rows])
    firsts = rows[np.unique(groups, return_index=True)[1]]
    if combine is None:
        if repeats := len(rows) - len(firsts):
            reader.note(f"Rows that repeat a run count once: there were {repeats:,}.")
        return np.sort(firsts), values if len(firsts) == len(values) else values[np.sort(firsts)]
    combined = np.empty((len(firsts), values.shape[1]))
    for column, cells in enumerate(values[rows].T):
        order = cells.argsort()  # so that the rounding of a sum does not depend on the order of the rows
        totals = np.bincount(groups[order], np.nan_to_num(cells[order]))
        known = np.bincount(groups, ~np.isnan(cells))
        combined[:, column] = np.where(known > 0, totals / (np.maximum(known, 1) if combine == "mean" else 1), np.nan)
    if (np.abs(combined) > reader.limits.magnitude).any():
        raise invalid("combine", f"gives a sum of more than {reader.limits.magnitude:g} in size")
    reader.note(f"Each run is the {combine} of its rows: {len(rows):,} rows make {len(firsts):,} runs.")
    return np.sort(firsts), combined[firsts.argsort()]


def _earlier(table: Table, grouping: Grouping, used: Ints) -> Floats:
    rows = ~grouping.kept & np.isin(table.designs, used)
    return np.column_stack([used.searchsorted(table.designs[rows]), table.values[rows]])


def _numbers(table: Table, grouping: Grouping) -> Ints | None:
    """The file's replication numbers, where it is certain that they are such."""
    frame, run = table.frame, grouping.run
    if run is None or grouping.ids is None or not (table.options.replication or frame.folded[run] == "replication"):
        return None
    numbers = frame.numbers(run)
    if numbers is None or not (np.isfinite(numbers).all() and ((numbers >= 0) & (numbers < 2**53)).all()):
        return None
    return None if (numbers % 1).any() else numbers.astype(np.int64)
