"""A study's state as the documents of the contract."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pydantic import TypeAdapter

from simselect.engine import caveats, verdict
from simselect.engine.events import Key
from simselect.engine.journal import Arrival
from simselect.engine.state import StudyState
from simselect.schema.replies import ActiveWorker, Best, Observation, Reply, Settled, StudyBrief, StudyStatus, Task

_RETRY_AFTER = {"running": 0.25, "paused": 2.0, "finished": None}
_TASKS = TypeAdapter(list[Task])


def tasks(state: StudyState, keys: list[Key]) -> list[Task]:
    designs = state.designs
    return _TASKS.validate_python(
        [
            {"design": designs[design].name, "params": designs[design].params, "replication": replication, "seed": seed}
            for (design, replication), seed in zip(keys, state.seeds(keys), strict=True)
        ]
    )


def observations(state: StudyState, arrivals: Sequence[Arrival]) -> list[Observation]:
    return [
        Observation(
            design=state.designs[stored.design].name,
            replication=stored.replication,
            seed=seed,
            values=dict(stored.values),
            worker=stored.worker,
            team=stored.team,
            received_at=moment(stored.received_at),
            voided=state.voided.get(stored.position),
        )
        for stored, seed in zip(arrivals, state.seeds([(a.design, a.replication) for a in arrivals]), strict=True)
    ]


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def workers(state: StudyState) -> list[ActiveWorker]:
    held = state.leases.held
    return [
        ActiveWorker(worker=name, team=team, tasks=len(keys), leased_until=moment(max(held[key][1] for key in keys)))
        for (team, name), keys in ({} if state.status == "finished" else state.leases.by_worker).items()
    ]


def reply(state: StudyState, keys: list[Key], accepted: int = 0, duplicates: int = 0, failures: int = 0) -> Reply:
    return Reply(
        **_progress(state, state.best()),
        next=tasks(state, keys),
        retry_after=None if keys else _RETRY_AFTER[state.status],
        accepted=accepted,
        duplicates=duplicates,
        failures=failures,
    )


def brief(state: StudyState, study_id: str) -> StudyBrief:
    finished = state.status == "finished"
    return StudyBrief(
        **_progress(state, state.best()),
        id=study_id,
        owner=state.owner,
        name=state.name,
        procedure=state.settings.procedure.name,
        design_count=len(state.designs),
        budget=state.budget,
        caveat_count=len(caveats.caveats(state)) if finished else 0,
        unseen_rate=verdict.unseen_rate(state, state.best()) if finished else None,
    )


def status(state: StudyState, study_id: str) -> StudyStatus:
    procedure, streams, best = state.procedure, state.evidence.streams, state.best()
    estimates = verdict.estimates_of(state, best)
    settlement, found = verdict.settlement_of(state), caveats.caveats(state)
    choice = state.settings.procedure.model_copy(update=procedure.shown_options())
    return StudyStatus(
        **dict(state.settings) | {"name": state.name, "budget": state.budget, "procedure": choice},
        **_progress(state, best),
        id=study_id,
        owner=state.owner,
        summary=verdict.summary(state, best, estimates, settlement),
        warnings=caveats.warnings(state, found),
        caveats=found,
        unseen_rate=verdict.unseen_rate(state, best),
        design_count=len(state.designs),
        contenders=state.contenders(),
        declared_feasible=[state.designs[design].name for design in procedure.standings.feasible.nonzero()[0]],
        observations_used=int(streams.read.sum()),
        pending=0 if state.status == "finished" else len(state.leases.held),
        switches=streams.switches,
        estimates=estimates,
        settled=settlement and Settled(design=state.designs[settlement.design].name, gap=settlement.gap),
    )


def _progress(state: StudyState, best: int | None) -> dict[str, Any]:
    return {
        "status": state.status,
        "stop_reason": state.stop_reason,
        "guaranteed": state.guaranteed,
        "best": None if best is None else _best(state, best),
        "observations": state.stored,
    }


def _best(state: StudyState, best: int) -> Best:
    design, count = state.designs[best], int(state.evidence.moments.count[best])
    return Best(design=design.name, params=design.params, mean=state.objective_mean(best), observations=count)
