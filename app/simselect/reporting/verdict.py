"""What may be concluded from a study, and what that rests on, in plain words."""

import math
from decimal import ROUND_CEILING, Context

import numpy as np

from simselect.engine.state import StudyState
from simselect.procedures.base import Settlement
from simselect.reporting import searches, sets, unseen
from simselect.schema.replies import Estimates
from simselect.schema.spec import DEFAULT_CONFIDENCE
from simselect.stats.arrays import Bools, Ints

_ROUNDING = 1e-14


def settlement_of(state: StudyState) -> Settlement | None:
    """What the procedure has certified, unless the data undercut it or the study has ended on another design."""
    settlement = state.procedure.settlement()
    if settlement is None or state.is_undercut():
        return None
    return None if state.guaranteed and settlement.design != state.selected else settlement


def estimates_of(state: StudyState, best: int | None) -> Estimates:
    """The procedure's, without a chance of being right where no choice was made."""
    estimates = state.procedure.estimates(best)
    nothing_to_judge = is_alone(state) and not state.settings.constraints
    if nothing_to_judge or (best is not None and len(level_with(state, best))):
        estimates.probability_correct = None
    return estimates


def is_alone(state: StudyState) -> bool:
    return int(np.count_nonzero(state.evidence.active)) == 1


def level_with(state: StudyState, best: int) -> Ints:
    """The other designs that look feasible, and whose mean objective is the best one's."""
    evidence = state.evidence
    level = are_level(state, slice(None), best)
    level[best] = False
    if level.any():
        level &= evidence.active & evidence.looks_feasible()
    return level.nonzero()[0]


def are_level(state: StudyState, designs: int | slice, best: int) -> Bools:
    """Equal but for rounding, which depends on the order in which the same values were added."""
    means = state.evidence.moments.mean[:, 0]
    level: Bools = np.abs(means[designs] - means[best]) <= _ROUNDING * abs(means[best])
    return level


def summary(state: StudyState, best: int | None, estimates: Estimates, settlement: Settlement | None) -> str:
    """The conclusion, and then what could be hiding behind it."""
    stands_out = best is not None and not is_alone(state) and len(level_with(state, best)) == 0
    hidden = unseen.problems(state, best, stands_out=stands_out), unseen.gains(state)
    return " ".join(filter(None, [_conclusion(state, best, estimates, settlement), *hidden]))


def _conclusion(state: StudyState, best: int | None, estimates: Estimates, settlement: Settlement | None) -> str:
    if state.settings.space is not None and state.stored == 0 and state.status != "finished":
        return "No runs yet. The search proposes designs as soon as a worker asks for tasks."
    if not state.designs:
        return "The study has no designs yet."
    if state.stop_reason == "failed":
        if state.procedure.problem.ask.baseline in state.set_aside:
            return "The baseline has been set aside, so nothing can be compared. `simselect reinstate` brings it back."
        if state.evidence.active.any():
            return (
                "Every run is failing, so nothing can be concluded yet. Mend the cause and start a worker again: the "
                "study goes on where it stopped. `simselect reinstate` also reopens it."
            )
        return "Every design has been set aside, so nothing can be concluded. `simselect reinstate` brings them back."
    is_set = state.settings.question.kind != "best"
    if is_set and state.guaranteed:
        return f"With {confidence(state)}, {sets.guarantee(state)}{_scope(state)}."
    if best is not None and is_alone(state) and not state.settings.constraints:
        return f"{_only_design(state, best)}{_scope(state)}."
    if state.guaranteed:
        tie = "" if best is None else _tie(state, best)
        if best is not None and (tried := searches.scope(state)):
            detail = f"{_among_them(state)}{omissions(state)}{tie and f'; {tie}'}"
            return f"With {confidence(state)}, {state.label(best)!r} is the best of {tried}: {detail}."
        return f"With {confidence(state)}, {_guarantee(state, best)}{_scope(state)}{tie and f'; {tie}'}."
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
    if is_set:
        return f"{opening}, {sets.finding(state)}{_scope(state)}."
    if best is not None and (tie := _tie(state, best)):
        certain = _certain(state, settlement) if settlement and settlement.gap > 0 else ""
        return f"{opening}, {tie}{certain}{_scope(state)}."
    scope = _scope(state)
    if best is None:
        finding = "no contender looks feasible"
    elif is_alone(state):
        finding = f"{state.label(best)!r}, the only design, looks feasible"
    elif tried := searches.scope(state):
        finding = f"{state.label(best)!r} looks the best of {tried}"
        scope = f"{' among them' if settlement else ''}{omissions(state)}"
    else:
        finding = f"{state.label(best)!r} looks best"
    basis = "which is no guarantee"
    if state.has_sorted_runs():
        basis += ", as the runs were sorted"
    elif state.has_refuted_range():
        basis += ", as a run has left its metric's declared range"
    elif state.trace.finding:
        basis += ", as the replications are not independent"
    elif estimates.probability_correct is not None:
        # Rounded down, and never to 100%, so that the words claim no more than the number.
        percent = min(math.floor(estimates.probability_correct * 100), 99)
        basis = f"an estimated {f'{percent}%' if percent else '1% or less'} likely to be right, {basis}"
    return f"{opening}, {finding}, {basis}{_certain(state, settlement) if settlement else ''}{scope}."


def _certain(state: StudyState, settlement: Settlement) -> str:
    gap = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(settlement.gap))
    return f"; with {confidence(state)}, {_within(state, settlement.design, f'more than {gap:.12g}')}"


def _only_design(state: StudyState, design: int) -> str:
    runs, metric = int(state.evidence.moments.count[design]), state.settings.objective.metric
    return (
        f"{state.label(design)!r} is the only design, so there is nothing to compare. Its mean "
        f"{metric!r} is {state.objective_mean(design):.7g} over {runs:,} run{'s' * (runs != 1)}"
    )


def _tie(state: StudyState, best: int) -> str:
    """Empty if the best design stands alone."""
    level = level_with(state, best)
    if len(level) == 0:
        return ""
    mean = f"a mean {state.settings.objective.metric!r} of {state.objective_mean(best):.7g}"
    if len(level) + 1 == np.count_nonzero(state.evidence.active):
        return f"nothing tells the designs apart, as all are tied at {mean}"
    others = repr(state.label(level[0])) if len(level) == 1 else f"{len(level):,} more designs"
    return f"{state.label(best)!r} and {others} are tied for best at {mean}, and nothing tells them apart"


def confidence(state: StudyState) -> str:
    return f"{(state.settings.confidence or DEFAULT_CONFIDENCE) * 100:.10g}% confidence"


def _within(state: StudyState, design: int, gap: str) -> str:
    name = state.label(design)
    if not state.settings.constraints:
        return f"no design is better than {name!r} by {gap}"
    feasible = "feasible to within tolerance" if sets.has_tolerance(state) else "feasible"
    if is_alone(state):
        return f"{name!r} is {feasible}, with no other design to compare"
    return f"{name!r} is {feasible} and no clearly feasible design is better by {gap}"


def _guarantee(state: StudyState, best: int | None) -> str:
    if best is None:
        return "no design is clearly feasible, that is, inside every limit by its tolerance"
    name, zone = state.label(best), state.settings.objective.indifference
    if state.procedure.traits.anytime:
        return _within(state, best, f"{zone:.12g} or more" if zone else "any amount")
    if not state.settings.constraints:
        return f"{name!r} is the best design, provided that the best leads by at least {zone:.12g}"
    return (
        f"{name!r} is the best feasible design, provided that the best is inside every limit by its tolerance and "
        f"leads by at least {zone:.12g}"
    )


def _among_them(state: StudyState) -> str:
    """A search's guarantee, once its winner and the designs tried have been named."""
    zone = (
        f"{state.settings.objective.indifference:.12g} or more"
        if state.settings.objective.indifference
        else "any amount"
    )
    if not state.settings.constraints:
        return f"none of them is better by {zone}"
    feasible = "feasible to within tolerance" if sets.has_tolerance(state) else "feasible"
    return f"it is {feasible}, and none of them that is clearly feasible is better by {zone}"


def _scope(state: StudyState) -> str:
    tried = searches.scope(state)
    return f"{tried and f', among {tried}'}{omissions(state)}"


def omissions(state: StudyState) -> str:
    left_out = []
    if state.set_aside:
        left_out.append("the designs set aside")
    if any(design not in state.set_aside for design, _ in state.ledger.given_up):
        left_out.append("the replications that failed")
    if state.voided:
        left_out.append("the voided observations")
    if any(state.imports.left_out.values()):
        left_out.append("the rows with missing values")
    return f" (leaving out {' and '.join(left_out)})" if left_out else ""
