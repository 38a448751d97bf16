"""Bringing files' runs into a study: all of them, or none."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect.engine.commands import registering
from simselect.engine.commands.intake import boolean_fault
from simselect.engine.commands.study import Study
from simselect.engine.events import Block, Imported
from simselect.engine.journal import Journal, MemoryJournal
from simselect.engine.settings.admission import check_size
from simselect.engine.settings.resolution import space_of
from simselect.engine.state import StudyState
from simselect.schema.errors import InvalidInputError, conflict, invalid, parse
from simselect.schema.files import ImportReport
from simselect.schema.metrics import range_in_words
from simselect.schema.spec import DesignSet, PlainDesign, StudySettings, StudySpec
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.tables.layouts.long import read_tables
from simselect.tables.layouts.wide import PARAMS_PART, read_matrices
from simselect.tables.load import pairs, spaces, working_out
from simselect.tables.load.matching import names_in
from simselect.tables.rows import copies, ordering, repeats
from simselect.tables.runs import Records, Runs, Wanted
from simselect.tables.sheets import Parts, Reader, Upload

TABLE_PART = "file"
_PAGE = 20_000


def read(parts: Parts, settings: StudySettings, reader: Reader, known: Sequence[PlainDesign] = ()) -> Runs:
    """This is the slow part, and needs no lock on the study. `known` has some of its designs."""
    caution = working_out.about_combining(settings)
    try:
        runs = _read(parts, settings, working_out.wanted_by(settings, known, reader), reader)
    except InvalidInputError as error:
        if caution and "`combine=" in (fault := error.errors[0]).message:
            raise invalid(fault.field, f"{fault.message}. But beware: {caution}") from None
        raise
    if caution and reader.is_averaged:
        reader.note(f"{caution}.")
    return runs


def _read(parts: Parts, settings: StudySettings, wanted: Wanted, reader: Reader) -> Runs:
    tables = [upload for part, upload in parts if part == TABLE_PART and reader.options.layout == "table"]
    others = [(part, upload) for part, upload in parts if upload not in tables]
    if len(dict(others)) < len(others):
        raise invalid("body", "each part needs a name of its own, unless it is a table in the part `file`")
    if reader.options.layout == "wide":
        runs = read_matrices(dict(others), wanted, reader)
    elif tables and dict(others).keys() <= {PARAMS_PART}:
        if settings.space and not reader.options.design and not others:
            _choose_design(list(settings.space), tables, wanted, reader)
        runs = read_tables(tables, dict(others).get(PARAMS_PART), wanted, reader)
    else:
        raise invalid(TABLE_PART, "send each table in a part `file`, or a part for each metric with `layout=wide`")
    if settings.space:
        runs.candidates = spaces.in_terms_of(space_of(settings), runs.candidates)
    return _with_order_checked(runs, settings, reader)


def preview(parts: Parts, metrics: list[str], formulas: list[str], reader: Reader) -> ImportReport:
    """A dry run into an empty study that names these metrics. Without any, only columns are proposed."""
    if metrics:
        limits = [{"kind": "mean", "metric": metric, "at_most": 0} for metric in metrics[1:]]
        spec = {"name": "preview", "objective": {"metric": metrics[0], "goal": "minimize"}, "constraints": limits}
        derived = {name.strip(): {"formula": text} for name, _, text in (each.partition("=") for each in formulas)}
        asked = parse(StudySpec, spec | {"from_file": True, "metrics": derived})
        study = Study.create(asked, 0, journal := MemoryJournal(), reader.limits)
        return bring_in(study, journal, read(parts, study.state.settings, reader), reader)
    if not (tables := [upload for part, upload in parts if part == TABLE_PART]):
        raise invalid(TABLE_PART, "send each table in a part `file`")
    return _report(
        read_tables(tables, dict(parts).get(PARAMS_PART), Wanted([], []), reader), reader, np.zeros(0, bool), 0
    )


def _choose_design(params: list[str], tables: list[Upload], wanted: Wanted, reader: Reader) -> None:
    """A space's params tell its designs apart, if the table has them all."""
    glance = Reader(reader.options.model_copy(update={"columns_only": True}), reader.limits, reader.light)
    columns = spaces.columns_for(params, read_tables(tables[:1], None, wanted, glance).columns)
    tables[0].file.seek(0)
    if len(columns) == len(params):
        reader.options = reader.options.model_copy(update={"design": list(columns.values())})


def _with_order_checked(runs: Runs, settings: StudySettings, reader: Reader) -> Runs:
    paired = settings.common_random_numbers
    copies.doubt(runs, reader)
    if runs.pairing and runs.order is None:
        return runs
    if runs.order is None and not paired:
        if ordering.look_like_one_run(runs.designs, runs.values):
            reader.note(
                f"From row to row, {runs.metrics[0]!r} drifts or stays alike. If the rows are days or steps of one "
                "long run, they are not separate runs, and no verdict on them can be trusted."
            )
        return runs
    order = np.arange(len(runs.designs)) if runs.order is None else runs.order
    sorted_by = ordering.sorted_by(runs.designs, order, runs.metrics, runs.values, runs.required)
    if sorted_by is not None and runs.by_position and not paired and reader.options.offset is None:
        return replace(runs, numbers=None, order=None)
    return replace(runs, sorted_by=sorted_by)


def bring_in(study: Study, journal: Journal, runs: Runs, reader: Reader) -> ImportReport:
    state, options = study.state, reader.options
    new, designs = _designs(study, runs, by_name=options.layout == "wide")
    records = Records(*_metrics(state, runs, len(new), reader), runs.truths, runs.lists)
    if len(designs):
        params = [design.params for design in (*state.designs, *new)]
        runs = working_out.worked_out(runs, records, state.terms.recipes, params, designs)
    required = runs.values[:, : runs.required]
    if state.procedure.traits.nonnegative_objective and (negative := required[:, 0] < 0).any():
        file, row = runs.places.of(int(negative.argmax()))
        raise invalid(file, f"row {row}: `{state.procedure.traits.name}` refuses negative values")
    _check_ranges(state.settings, runs)
    for metric in runs.truths:
        if fault := boolean_fault(state, metric):
            raise invalid(runs.file, f"{metric!r} holds true or false, but {fault}")
    paired = pairs.paired(state, runs, designs, reader)
    replications = _given_numbers(state, runs, designs, reader) if paired.numbers is None else paired.numbers
    doubts = [
        (kind, f"{runs.file!r} {fault}. No guarantee can rest on it. {remedy}.")
        for kind, fault, remedy in reader.doubts
    ]
    if replications is None:
        if state.settings.common_random_numbers and reader.lost_runs:
            raise invalid(
                runs.file,
                f"a run was left out, which unpairs common random numbers{reader.first_cause()}. Number each design's "
                "runs 1, 2, 3, ... in a column 'replication', the same number for the same seed. If the runs shared no "
                "seeds, use a study without common random numbers",
            )
        fresh = ~repeats.already_stored(state, journal, runs, designs, reader)
        replications = _next_numbers(state, runs, designs, fresh)
    else:
        fresh = ~_stored_under(replications, state, journal, runs, designs, required)
    if not options.dry_run:
        rows = _in_storing_order(fresh.nonzero()[0], designs, replications)
        block = Block(designs[rows], replications[rows], required[rows], records.take(rows), is_worked_out=True)
        record = _record_of(runs, designs, required, reader, again=not fresh.all())
        registering.take_in(study, replace(record, doubts=doubts, units=paired.units), new, block)
    elif runs.sorted_by is not None and state.reading.ordered and fresh.any():
        reader.note(f"The runs are sorted by {runs.sorted_by!r}, so a study that holds them can give no guarantee.")
    for _, text in doubts if options.dry_run else ():
        reader.note(text)
    return _report(runs, reader, fresh, len(new)).model_copy(update={"paired_by": paired.column})


def _report(runs: Runs, reader: Reader, fresh: Bools, new_designs: int) -> ImportReport:
    return ImportReport(
        dry_run=reader.options.dry_run,
        accepted=int(fresh.sum()),
        duplicates=int((~fresh).sum()),
        new_designs=new_designs,
        left_out_count=reader.left_out_count,
        left_out=sorted(reader.left_out, key=lambda left: (left.file, left.row)),
        notes=reader.notes,
        columns=runs.columns,
        sample=runs.sample,
        proposed_design=runs.proposed_design,
        proposed_metrics=runs.proposed_metrics,
    )


def _in_storing_order(rows: Ints, designs: Ints, replications: Ints) -> Ints:
    """The file's own, unless many replications come in no order: an index takes those several times more slowly."""
    if len(rows) <= _PAGE:
        return rows
    ordered = rows[np.lexsort((replications[rows], designs[rows]))]
    return rows if np.array_equal(ordered, rows[designs[rows].argsort(kind="stable")]) else ordered


def _record_of(runs: Runs, designs: Ints, required: Floats, reader: Reader, *, again: bool) -> Imported:
    as_given = repeats.fingerprint(designs, required)
    in_order = as_given if runs.order is None else repeats.fingerprint(designs, required, runs.order)
    return Imported(
        runs.file, as_given, reader.lost_runs, again, in_order if in_order != as_given else [], runs.sorted_by
    )


def _designs(study: Study, runs: Runs, *, by_name: bool) -> tuple[list[PlainDesign], Ints]:
    """The designs to register, and each run's design as its position in the study once they are."""
    state = study.state
    names = names_in(state, runs.candidates, runs.file, by_name=by_name)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise conflict(runs.file, f"two of its designs would both be the study's {twice!r}")
    unknown: list[dict[str, Any]] = [
        {"name": n, "params": c.params}
        for n, c in zip(names, runs.candidates, strict=True)
        if n not in state.designs.positions
    ]
    for design in unknown[:1] if state.settings.space else ():
        if lacking := space_of(state.settings).lacks(design["params"]):
            raise invalid(
                runs.file,
                f"its designs have no {lacking[0]!r}, which is a param of the space, so no worker could run them. Give "
                "each param a column of its name, and leave out the option `design`",
            )
    try:
        new = registering.check_designs(study, parse(DesignSet, {"designs": unknown}))
    except InvalidInputError as error:
        raise invalid(runs.file, f"its {len(unknown):,} new designs cannot be registered: {error}") from None
    positions = state.designs.positions | {each.name: place for place, each in enumerate(new, len(state.designs))}
    return new, np.array([positions[name] for name in names], dtype=np.int64)[runs.designs]


def _metrics(state: StudyState, runs: Runs, new_designs: int, reader: Reader) -> tuple[list[str], Floats]:
    """Further columns are a convenience, and give way to the limits."""
    known = {*state.runs.metrics(), *state.runs.columns(), *runs.metrics[: runs.required]}
    try:
        check_size(state.settings, len(state.designs) + new_designs, len(known.union(runs.metrics)), reader.limits)
    except InvalidInputError as error:
        reader.note(f"Columns that the study does not have yet were not kept, as {error.errors[0].message}.")
        kept = [column for column, metric in enumerate(runs.metrics) if metric in known]
        return [runs.metrics[column] for column in kept], runs.values[:, kept]
    return runs.metrics, runs.values


def _check_ranges(settings: StudySettings, runs: Runs) -> None:
    for metric, (low, high) in settings.ranges().items():
        values = runs.values[:, runs.metrics.index(metric)] if metric in runs.metrics else np.empty(0)
        if (outside := (values < low) | (values > high)).any():
            file, row = runs.places.of(index := int(outside.argmax()))
            raise invalid(
                file,
                f"row {row}: {metric!r} is {values[index]:.12g}, outside the range of {range_in_words(low, high)} that "
                "the study's `metrics` gives it. If the model really gave that value, keep the row and widen the range",
            )


def _given_numbers(state: StudyState, runs: Runs, designs: Ints, reader: Reader) -> Ints | None:
    """The file's numbers, counted from 0. None if they only name runs, and would leave gaps to wait at."""
    numbers, offset = runs.numbers, reader.options.offset
    if numbers is None:
        if offset is not None:
            raise invalid("offset", "needs a column of whole replication numbers, named by the option `replication`")
        return None
    if offset is None and reader.options.layout == "table":
        least, distinct = int(numbers.min()), len(np.unique(numbers))
        filled = max((state.tasks.ledger.gap[d] for d in set(designs.tolist()) if d < len(state.designs)), default=0)
        across_designs = distinct == len(numbers) > len(runs.candidates) > 1
        if across_designs or least > filled + 1 or numbers.max() - least > 10 * distinct + filled:
            reader.note("The run numbers do not count each design's runs, so they only set the order.")
            return None
        if offset := -int(least in (1, filled + 1)):
            reader.note("The file counts replications from 1 and the study from 0, so each number is 1 less.")
    shifted: Ints = numbers + (offset or 0)
    if (outside := (shifted < 0) | (shifted > reader.limits.replication)).any():
        file, row = runs.places.of(int(outside.argmax()))
        raise invalid(file, f"row {row}: a replication must be from 0 to {reader.limits.replication:,}")
    return shifted


def _next_numbers(state: StudyState, runs: Runs, designs: Ints, fresh: Bools) -> Ints:
    """The lowest replications that are neither filled nor with a worker, whose result would then be refused."""
    numbers, following = np.zeros(len(designs), dtype=np.int64), dict[int, int]()
    rows = fresh.nonzero()[0]
    if runs.order is not None:
        rows = rows[runs.order[rows].argsort(kind="stable")]
    elif runs.sorted_by is not None or not state.settings.common_random_numbers:
        required, further = np.hsplit(runs.values[rows], [runs.required])
        rows = rows[ordering.shuffled(runs.designs[rows], required, further).argsort(kind="stable")]
    for row, design in zip(rows.tolist(), designs[rows].tolist(), strict=True):
        start = following.get(design, 0)
        numbers[row] = number = state.tasks.next_free(design, start) if design < len(state.designs) else start
        following[design] = number + 1
    return numbers


def _stored_under(
    numbers: Ints, state: StudyState, journal: Journal, runs: Runs, designs: Ints, values: Floats
) -> Bools:
    """The rows that the study has. One that was voided stays so, unless the file now has other values for it."""
    known = np.zeros(len(designs), dtype=bool)
    rows = (designs < len(state.designs)).nonzero()[0]
    for start in range(0, len(rows), _PAGE):
        page = rows[start : start + _PAGE]
        keys = dict(zip(zip(designs[page].tolist(), numbers[page].tolist(), strict=True), page.tolist(), strict=True))
        for key, row in keys.items():
            known[row] = (*key, *values[row].tolist()) in state.runs.withdrawn if state.runs.withdrawn else False
        stored = [key for key, row in keys.items() if not known[row] and state.tasks.ledger.is_stored(key)]
        entries, recipes = journal.lookup(stored), state.terms.recipes
        records, params = [each.values for each in entries.values()], [state.designs[d].params for d, _ in entries]
        for key, numbers_stored in zip(entries, recipes.table(recipes.series, records, params).tolist(), strict=True):
            known[row := keys[key]] = True
            if numbers_stored != values[row].tolist():
                file, line = runs.places.of(row)
                raise conflict(
                    file,
                    f"row {line}: replication {key[1]} of {state.label(key[0])!r} is stored with other values. If "
                    f"these are all further runs, give `offset={_clear_offset(state, runs)}` to number them after the "
                    "stored ones. If they are corrections, void the stored ones first",
                )
    return known


def _clear_offset(state: StudyState, runs: Runs) -> int:
    """One that puts the file's first number after every stored one."""
    ledger = state.tasks.ledger
    last = max([*(gap - 1 for gap in ledger.gap), *(replication for _, replication in ledger.beyond)])
    return last + 1 - (0 if runs.numbers is None else int(runs.numbers.min()))
