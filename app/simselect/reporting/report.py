"""A study's state as the documents of the contract."""

from collections.abc import Sequence
from datetime import UTC, datetime

from simselect.engine.journal import Arrival
from simselect.engine.replies import progress
from simselect.engine.state import StudyState
from simselect.reporting import caveats, misses, narration, searches, sets, unseen, verdict
from simselect.reporting.headline import headline
from simselect.reporting.pairing import pairing
from simselect.schema.replies import ActiveWorker, IndifferenceChoice, Observation, Settled, StudyBrief, StudyStatus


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


def brief(state: StudyState, study_id: str) -> StudyBrief:
    finished = state.status == "finished"
    return StudyBrief(
        **progress(state, state.best()),
        id=study_id,
        owner=state.owner,
        name=state.name,
        procedure=state.settings.procedure.name,
        design_count=len(state.designs),
        budget=state.budget,
        from_file=state.is_from_file,
        caveat_count=len(caveats.caveats(state)) if finished else 0,
        unseen_rate=unseen.unseen_rate(state, state.best()) if finished else None,
        unseen_gain_rate=unseen.unseen_gain_rate(state) if finished else None,
    )


def status(state: StudyState, study_id: str) -> StudyStatus:
    procedure, streams, best = state.procedure, state.evidence.streams, state.best()
    estimates = verdict.estimates_of(state, best)
    settlement, found, paired = verdict.settlement_of(state), caveats.caveats(state), pairing(state)
    choice = state.settings.procedure.model_copy(update=procedure.shown_options())
    current = {"name": state.name, "budget": state.budget, "from_file": state.is_from_file, "procedure": choice}
    return StudyStatus(
        **dict(state.settings) | current,
        **progress(state, best),
        id=study_id,
        owner=state.owner,
        headline=headline(state),
        nearest_miss=None if (near := misses.nearest(state)) is None else state.designs[near].name,
        summary=verdict.summary(state, best, estimates, settlement),
        warnings=caveats.warnings(state, found) + ([paired.text] if paired and not paired.in_step else []),
        caveats=found,
        unseen_rate=unseen.unseen_rate(state, best),
        unseen_gain_rate=unseen.unseen_gain_rate(state),
        pairing=paired,
        answer=[state.designs[design].name for design in state.answer()],
        answer_settled=[state.designs[design].name for design in sets.certain(state)],
        indifference_choices=[
            IndifferenceChoice(indifference=indifference, runs_needed=runs)
            for indifference, runs in ([] if state.guaranteed else procedure.costs_by_indifference())
        ],
        design_count=len(state.designs),
        contenders=state.contenders(),
        declared_feasible=[state.designs[design].name for design in procedure.standings.feasible.nonzero()[0]],
        observations_used=int(streams.read.sum()),
        pending=0 if state.status == "finished" else len(state.leases.held),
        switches=streams.switches,
        estimates=estimates,
        settled=settlement and Settled(design=state.designs[settlement.design].name, gap=settlement.gap),
        fingerprint=state.fingerprints.latest,
        search=searches.progress(state),
    )


def question_and_verdict(state: StudyState) -> str:
    """What the log keeps of a question that is being replaced."""
    best = state.best()
    summary = verdict.summary(state, best, verdict.estimates_of(state, best), verdict.settlement_of(state))
    return f"{narration.question_of(state.settings)}. {summary}"
