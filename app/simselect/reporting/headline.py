"""The verdict in one plain sentence. `verdict.summary` has the exact statement."""

from simselect.engine.state import StudyState
from simselect.reporting import misses, searches, sets, verdict


def headline(state: StudyState) -> str:
    if state.stop_reason == "failed":
        return "There is no answer, as the model could not be run or the designs were set aside."
    if state.stored == 0:
        return "There are no runs yet."
    tried, best = searches.scope(state), state.best()
    among = (f", among {tried}" if tried else "") + verdict.omissions(state)
    if not state.answer():
        return f"{_nothing(state)}{among}{misses.in_words(state)}."
    if state.settings.question.kind == "best" and best is not None and not state.guaranteed:
        if verdict.is_alone(state) and not state.settings.constraints:
            return f"{state.label(best)!r} is the only design, so there is nothing to compare."
        if len(level := verdict.level_with(state, best)):
            return f"{sets.listed(state, [best, *level.tolist()])} are tied for best{among}."
    if state.guaranteed:
        return f"With {verdict.confidence(state)}, {_claim(state)}{among}, to within the margins that you set."
    if state.is_undercut():
        return f"It looks as if {_claim(state)}{among}, but there is reason not to trust that."
    return f"It looks as if {_claim(state)}{among}, but more runs could change that."


def _claim(state: StudyState) -> str:
    settings, answer = state.settings, state.answer()
    names, is_one = sets.listed(state, answer), len(answer) == 1
    of_those = " of the designs that meet your limits" if settings.constraints else ""
    if settings.question.kind == "feasible":
        return f"{names} {'is the only design that meets' if is_one else 'are the designs that meet'} your limits"
    if settings.question.kind == "baseline":
        also = f" and {'meets' if is_one else 'meet'} your limits" if settings.constraints else ""
        return f"{names} {'beats' if is_one else 'beat'} {sets.baseline(state)}{also}"
    if settings.question.kind == "front":
        within = " within your limits" if settings.constraints else ""
        return f"{names} {'gives' if is_one else 'give'} the best {sets.trade_offs(state)}{within}"
    most = "lowest" if settings.objective.goal == "minimize" else "highest"
    return f"{names} {'has' if is_one else 'have'} the {most} {settings.objective.metric}{of_those}"


def _nothing(state: StudyState) -> str:
    is_baseline = state.settings.question.kind == "baseline"
    if state.guaranteed:
        claim = (
            f"beats {sets.baseline(state)} by enough to matter"
            if is_baseline
            else "meets your limits with room to spare"
        )
        return f"With {verdict.confidence(state)}, no design {claim}"
    if not is_baseline and state.evidence.looks_feasible()[state.procedure.contenders()].any():
        return "There are too few runs of each design to answer"
    return f"In the runs so far, no design {f'beats {sets.baseline(state)}' if is_baseline else 'meets your limits'}"
