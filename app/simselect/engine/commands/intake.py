"""Checking a batch of results against a study, without changing it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, cast

from simselect.engine.events import Key, Values
from simselect.engine.journal import Journal
from simselect.engine.settings.admission import check_batch, check_names, check_size
from simselect.engine.state import StudyState
from simselect.schema.errors import conflict, invalid
from simselect.schema.limits import MAGNITUDE, REPLICATION, Limits
from simselect.schema.requests import NUMBERS, Result, metric_fault, usable


@dataclass
class Intake:
    fresh: dict[Key, Values] = field(default_factory=dict)
    failures: dict[Key, str] = field(default_factory=dict)
    duplicates: int = 0


def sort_results(state: StudyState, journal: Journal, results: Sequence[Result], limits: Limits) -> Intake:
    """Divide a batch into new observations, duplicates and failures, or refuse the whole of it."""
    check_batch("observations", results, limits)
    records = _usual_records(state, results, limits) or _records(state, results, limits)
    _check_booleans(state, records)
    keys = _keys(state, results)
    repeated = state.tasks.ledger.stored_among(keys)
    if not repeated and None not in records and len(fresh := dict(zip(keys, records, strict=True))) == len(keys):
        return Intake(cast(dict[Key, Values], fresh))
    known = {key: entry.values for key, entry in journal.lookup(repeated).items()} if repeated else {}
    intake = Intake()
    for position, (key, values) in enumerate(zip(keys, records, strict=True)):
        if values is None:
            continue
        if key not in known:
            known[key] = intake.fresh[key] = values
        elif known[key] == values:
            intake.duplicates += 1
        else:
            raise conflict(
                f"observations[{position}].values",
                f"replication {key[1]} of {results[position].design!r} has already been given other values",
            )
    for key, result in zip(keys, results, strict=True):
        if result.error is None:
            continue
        if key in known or key in intake.failures or key in state.tasks.ledger.given_up:
            intake.duplicates += 1
        else:
            intake.failures[key] = result.error
    return intake


def _usual_records(state: StudyState, results: Sequence[Result], limits: Limits) -> list[Values | None] | None:
    """A quick check of the whole batch. None unless it is all numbers, of known metrics, with no more to look at."""
    if state.procedure.traits.nonnegative_objective or limits.magnitude < MAGNITUDE or limits.replication < REPLICATION:
        return None
    records: list[Any] = [result.values for result in results]
    if None in records or not all(result.design in state.designs.positions for result in results):
        return None
    required, known = set(state.quantities.metrics), set(state.runs.metrics())
    if not all(required <= set(names) <= known for names in set(map(tuple, records))):
        return None
    return records if NUMBERS.issuperset(map(type, chain.from_iterable(map(dict.values, records)))) else None


def _records(state: StudyState, results: Sequence[Result], limits: Limits) -> list[Values | None]:
    """Each result's values as they are to be stored, once checked; None for a failure."""
    records: list[Values | None] = [None] * len(results)
    required, objective = state.quantities.metrics, state.settings.objective.metric
    traits = state.procedure.traits
    metrics = set(state.runs.metrics())
    for position, result in enumerate(results):
        if result.design not in state.designs.positions:
            raise invalid(f"observations[{position}].design", f"unknown design {result.design!r}")
        if (result.replication or 0) > limits.replication:
            raise invalid(f"observations[{position}].replication", f"may be at most {limits.replication:,}")
        if result.values is None:
            continue
        if fault := metric_fault(result.values, required):
            raise invalid(f"observations[{position}].{fault.field}", fault.message)
        records[position] = values = usable(result.values)
        if traits.nonnegative_objective and values[objective] < 0:
            raise invalid(f"observations[{position}].values.{objective}", f"`{traits.name}` refuses negative values")
        if limits.magnitude < MAGNITUDE and max(map(abs, values.values())) > limits.magnitude:
            raise invalid(f"observations[{position}].values", f"each may be at most {limits.magnitude:g} in size")
        if not metrics.issuperset(values):
            metrics.update(values)
            check_names(f"observations[{position}].values", values, limits)
            check_size(state.settings, len(state.designs), len(metrics), limits, f"observations[{position}].values")
    return records


def _check_booleans(state: StudyState, records: Sequence[Values | None]) -> None:
    for metric in state.quantities.named:
        values = [None if record is None else record[metric] for record in records]
        types = list(map(type, values))
        if bool in types and (fault := boolean_fault(state, metric, values)):
            raise invalid(f"observations[{types.index(bool)}].values.{metric}", fault)


def boolean_fault(state: StudyState, metric: str, arriving: Sequence[float | None] = ()) -> str | None:
    """Why an averaged metric cannot take true and false, if it cannot.

    A boolean among other numbers is a fault in the model, and would pass for a very large or very small result.
    """
    if not state.procedure.traits.anytime:
        return "must be a number; only `auto` takes the mean of true and false"
    if not state.runs.variety.binary[state.quantities.metrics.index(metric)] or not {None, 0, 1}.issuperset(arriving):
        return "must be a number, like this metric's other values"
    return None


def _keys(state: StudyState, results: Sequence[Result]) -> list[Key]:
    """A result without a number takes the lowest that neither the study nor the rest of the batch has filled."""
    given = [(state.designs.positions[r.design], r.replication) for r in results if r.replication is not None]
    if len(given) == len(results):
        return given
    numbered = set(given)
    lowest: dict[int, int] = {}
    keys = []
    for result in results:
        design, replication = state.designs.positions[result.design], result.replication
        if replication is None:
            replication = lowest.get(design, state.tasks.ledger.gap[design])
            while (design, replication) in numbered or state.tasks.ledger.is_settled((design, replication)):
                replication += 1
            lowest[design] = replication + 1
        keys.append((design, replication))
    return keys
