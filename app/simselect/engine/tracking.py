"""The part of `StudyState.apply` that follows tasks: who holds which, and how each ended."""

from typing import TYPE_CHECKING

from simselect.engine import events
from simselect.engine.events import Key
from simselect.engine.leases import Holder

if TYPE_CHECKING:
    from simselect.engine.state import StudyState


def track(state: "StudyState", event: events.Leased | events.Released | events.Dropped | events.Failed) -> None:
    leases = state.leases
    match event:
        case events.Leased():
            begun = (key for key in event.tasks if key not in leases.held or key in event.expired)
            state.failures.note_lease((event.team, event.worker), event.until, begun, state.version)
            tasks = dict.fromkeys(event.tasks)
            designs = {design for design, _ in tasks}
            for design in designs:
                start = 0 if state.frontier[design] else state.first_replication(design)
                if start and (design, start) in tasks:
                    _start_at(state, design, start)
            leases.grant(list(tasks), (event.team, event.worker), event.until)
            for key in event.expired:
                leases.expiries[key] = leases.expiries.get(key, 0) + 1
            for design in designs:
                state.move_frontier(design)
        case events.Released():
            for key in event.tasks:
                leases.take_back(key)
        case events.Dropped():
            for key in event.tasks:
                close(state, key)
        case events.Failed() if event.counts and event.task in leases:
            worker = leases.runner_of(event.task, event.worker) or (event.team, event.worker)
            state.failures.note_failure(worker, event, state.version)
            leases.take_back(event.task)


def _start_at(state: "StudyState", design: int, replication: int) -> None:
    state.ledger.start_at(design, replication)
    state.evidence.cohorts.start[design] = state.frontier[design] = replication


def close(state: "StudyState", key: Key) -> None:
    state.leases.close(key)
    state.failures.close(key)


def close_answered(state: "StudyState", event: events.Observed) -> None:
    leases, failures = state.leases, state.failures
    keys = list(event.block.keys()) if len(leases) else []
    usual = leases.runner_of(keys[0], event.worker) if keys and not (failures.tasks or failures.begun_at) else None
    if usual and leases.close_own(keys, usual):
        return failures.note_success(usual, 0, still_held=len(leases.by_worker.get(usual, ())))
    latest_begun: dict[Holder, int] = {}
    for key in keys:
        if key in leases:
            begun = failures.note_answer(key, runner := leases.runner_of(key, event.worker))
            leases.close(key)
            if runner:
                latest_begun[runner] = max(latest_begun.get(runner, 0), begun)
    for worker, begun in latest_begun.items():
        failures.note_success(worker, begun, still_held=len(leases.by_worker.get(worker, ())))
    return None
