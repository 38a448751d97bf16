"""What may be concluded from a study, and what should make its reader wary, in plain words."""

import math
from decimal import ROUND_CEILING, Context

from simselect.engine.resolution import DEFAULT_CONFIDENCE
from simselect.engine.state import StudyState
from simselect.procedures.base import Doubt, Settlement
from simselect.schema.replies import Estimates

_MOST_LISTED = 20
_DOUBTS = {
    "skew": "is strongly skewed in {designs}. The guarantee assumes normal values and may be too optimistic; averaging "
    "several runs into each replication helps.",
    "jumps": "is constant but for rare jumps in {designs}. Its mean rests on few events, so verdicts on it are delayed "
    "and may still be too optimistic; a chance constraint, or longer replications, would be safer.",
    "constant": "has not varied in {designs}. Extra replications check it for rare jumps, and one rarer than they can "
    "show would go unseen; if it is deterministic, the option `jump_guard: 0` saves them.",
    "binary": "takes only the values 0 and 1 in {designs}, but a mean constraint assumes normal values. A chance "
    "constraint on it is exact.",
}


def summary(state: StudyState, best: int | None, estimates: Estimates, settlement: Settlement | None) -> str:
    if not state.designs:
        return "The study has no designs yet."
    if state.stop_reason == "failed":
        return "Every design has been set aside, so nothing can be concluded."
    if state.guaranteed:
        return f"With {_confidence(state)}, {_guarantee(state, best)}{_scope(state)}."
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
    basis = "which is no guarantee"
    if estimates.probability_correct is not None:
        # Rounded down, and never to 100%, so that the words claim no more than the number.
        percent = min(math.floor(estimates.probability_correct * 100), 99)
        basis = f"an estimated {f'{percent}%' if percent else '1% or less'} likely to be right, {basis}"
    certain = ""
    if settlement:
        gap = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(settlement.gap))
        certain = f"; with {_confidence(state)}, {_within(state, settlement.design, f'more than {gap:.12g}')}"
    return f"{opening}, {finding}, {basis}{certain}{_scope(state)}."


def _confidence(state: StudyState) -> str:
    return f"{(state.settings.confidence or DEFAULT_CONFIDENCE) * 100:.10g}% confidence"


def _within(state: StudyState, design: int, gap: str) -> str:
    name = state.designs[design].name
    if not state.settings.constraints:
        return f"no design is better than {name!r} by {gap}"
    tolerance = " to within tolerance" * any(c.kind == "mean" and bool(c.tolerance) for c in state.settings.constraints)
    return f"{name!r} is feasible{tolerance} and no clearly feasible design is better by {gap}"


def _guarantee(state: StudyState, best: int | None) -> str:
    if best is None:
        return "no design is clearly feasible, that is, inside every limit by its tolerance"
    name, zone = state.designs[best].name, state.settings.objective.indifference
    if state.procedure.traits.anytime:
        return _within(state, best, f"{zone:.12g} or more" if zone else "any amount")
    if not state.settings.constraints:
        return f"{name!r} is the best design, provided that the best leads by at least {zone:.12g}"
    return (
        f"{name!r} is the best feasible design, provided that the best is inside every limit by its tolerance and "
        f"leads by at least {zone:.12g}"
    )


def _scope(state: StudyState) -> str:
    left_out = []
    if state.set_aside:
        left_out.append("the designs set aside")
    if any(design not in state.set_aside for design, _ in state.ledger.given_up):
        left_out.append("the replications that failed")
    if state.voided:
        left_out.append("the voided observations")
    return f" (leaving out {' and '.join(left_out)})" if left_out else ""


def warnings(state: StudyState) -> list[str]:
    found = [f"Design {state.designs[design].name!r} was set aside {why}" for design, why in state.set_aside.items()]
    last_errors = {design: (replication, error) for (design, replication), error in state.ledger.given_up.items()}
    found += [
        f"Design {state.designs[design].name!r} has {state.lost[design]:,} of its replications given up, so its "
        f"statistics describe only runs that succeed. Replication {replication} failed with: {error}"
        for design, (replication, error) in last_errors.items()
        if design not in state.set_aside
    ]
    if len(found) > _MOST_LISTED:
        found[_MOST_LISTED:] = [f"{len(found) - _MOST_LISTED:,} more designs have failures."]
    if count := len(state.voided):
        effect = " The guarantee holds only if they were voided for a fault in the run, and not for being unusual."
        found.append(
            f"The study was recomputed without {count:,} voided observation{'s' * (count != 1)}; the last reason was: "
            f"{next(reversed(state.voided.values()))}.{effect * state.ordered}"
        )
    if state.pairing_is_broken():
        found.append(
            "A given-up replication has put the designs' common random numbers out of step, which voids the "
            "guarantee. Posting its result before the study ends restores it."
        )
    return found + list(dict.fromkeys(_doubt(state, doubt) for doubt in state.procedure.doubts()))


def _doubt(state: StudyState, doubt: Doubt) -> str:
    others = len(doubt.designs) - 1
    designs = repr(state.designs[doubt.designs[0]].name) + f" and {others:,} more" * (others > 0)
    return f"Metric {state.orientation.metric_of(doubt.column)!r} {_DOUBTS[doubt.kind].format(designs=designs)}"
