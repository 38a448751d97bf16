"""What may be concluded from a study, and what should make its reader wary, in plain words."""

import math

from simselect.engine.state import StudyState
from simselect.schema.replies import Estimates

_MOST_LISTED = 20


def summary(state: StudyState, best: int | None, estimates: Estimates) -> str:
    if not state.designs:
        return "The study has no designs yet."
    if state.stop_reason == "failed":
        return "Every design has been set aside, so nothing can be concluded."
    if state.guaranteed:
        return f"{_guarantee(state, best)}{_scope(state)}."
    if state.stored == 0 and state.status != "finished":
        each = state.procedure.first_stage
        total = each * int(state.evidence.active.sum())
        return f"No observations yet; the first stage is {each:,} replications of each design, {total:,} in all."
    count = f"{state.stored:,} observation{'s' * (state.stored != 1)}"
    opening = {
        None: f"After {count}",
        "budget_spent": f"With the budget spent after {count}",
        "stopped": f"Stopped after {count}",
    }.get(state.stop_reason, f"Finished after {count}")
    finding = "no contender looks feasible" if best is None else f"{state.designs[best].name!r} looks best"
    if estimates.probability_correct is None:
        return f"{opening}, {finding}{_scope(state)}; this is no guarantee."
    # Rounded down, and never to 100%, so that the words claim no more than the number.
    percent = min(math.floor(estimates.probability_correct * 100), 99)
    return (
        f"{opening}, {finding}{_scope(state)}; the estimated chance that this is right is {percent}%, not a guarantee."
    )


def _guarantee(state: StudyState, best: int | None) -> str:
    settings = state.settings
    confidence = f"With {(settings.confidence or 0) * 100:.10g}% confidence"
    if best is None:
        return f"{confidence}, no design meets every constraint by its tolerance or more"
    name, zone = state.designs[best].name, f"{settings.objective.indifference or 0:.12g}"
    if not settings.constraints:
        return f"{confidence}, {name!r} is the best design, provided that the best leads by at least {zone}"
    return (
        f"{confidence}, {name!r} is the best feasible design, provided that the best is inside every limit by its "
        f"tolerance and leads by at least {zone}"
    )


def _scope(state: StudyState) -> str:
    left_out = []
    if state.set_aside:
        left_out.append("the designs set aside")
    if any(design not in state.set_aside for design, _ in state.ledger.given_up):
        left_out.append("the replications that failed")
    return f" (leaving out {' and '.join(left_out)})" if left_out else ""


def warnings(state: StudyState) -> list[str]:
    found = [f"Design {state.designs[design].name!r} was set aside {why}" for design, why in state.set_aside.items()]
    last_errors = {design: (replication, error) for (design, replication), error in state.ledger.given_up.items()}
    found += [
        f"Design {state.designs[design].name!r} has {state.lost[design]:,} failed replications given up, so its "
        f"statistics describe only runs that succeed. Replication {replication} failed with: {error}"
        for design, (replication, error) in last_errors.items()
        if design not in state.set_aside
    ]
    if len(found) > _MOST_LISTED:
        found[_MOST_LISTED:] = [f"{len(found) - _MOST_LISTED:,} more designs have failures."]
    if state.pairing_is_broken():
        found.append(
            "A given-up replication has put the designs' common random numbers out of step, which voids the "
            "guarantee. Posting its result before the study ends restores it."
        )
    return found
