"""The verdict on a question whose answer is a set of designs."""

from simselect.engine.state import StudyState

_NAMED = 5


def certain(state: StudyState) -> list[int]:
    """The members of the answer whose place is settled."""
    if state.guaranteed:
        return state.answer()
    sure = set() if state.is_undercut() else set(state.procedure.certain_members())
    return [design for design in state.answer() if design in sure]


def guarantee(state: StudyState) -> str:
    settings, question, answer = state.settings, state.settings.question, state.answer()
    names, one = listed(state, answer), len(answer) == 1
    rival = "clearly feasible design" if settings.constraints else "design"
    zone = f"{settings.objective.indifference:.12g} or more" if settings.objective.indifference else "any amount"
    feasible = f"{'is' if one else 'are'} feasible" + " to within tolerance" * has_tolerance(state)
    also = f"{feasible} and " * bool(settings.constraints)
    if question.kind == "baseline":
        if not answer:
            return f"no {rival} beats {baseline(state)} by {zone}"
        return f"{names} {also}{'beats' if one else 'beat'} {baseline(state)}, and no other {rival} beats it by {zone}"
    if not answer:
        return "no design is clearly feasible, that is, inside every limit by its tolerance"
    if question.kind == "front":
        role = f"{'gives' if one else 'give'} the best {trade_offs(state)}"
        return f"{names} {also}{role}: no other {rival} improves on {'it' if one else 'them'} by the indifferences"
    if question.kind == "top" and len(answer) == question.count:
        role = "is the best" if one else f"are the best {len(answer):,}"
        return f"{names} {also}{role}: no other {rival} beats {'it' if one else 'any of them'} by {zone}"
    if not settings.constraints:
        return f"{names} {'is the only design' if one else 'are all the designs'} that there {'is' if one else 'are'}"
    return f"{names} {feasible}, and no other design is clearly so"


def finding(state: StudyState) -> str:
    """How things look, without a guarantee."""
    question, answer = state.settings.question, state.answer()
    if question.kind == "baseline":
        role = f"better than {baseline(state)}"
    elif question.kind == "front" and answer:
        role = f"like the best {trade_offs(state)}"
    else:
        role = "best" if question.kind == "top" and answer else "feasible"
    if not answer and state.evidence.streams.read.max() < state.procedure.first_stage:
        return "there are too few runs of each design to answer"
    if not answer:
        return f"no design looks {role}, which is no guarantee"
    text = f"{listed(state, answer)} {'looks' if len(answer) == 1 else 'look'} {role}, which is no guarantee"
    if sure := certain(state):
        text += f"; {listed(state, sure)} {'has its place' if len(sure) == 1 else 'have their places'} for certain"
    return text


def listed(state: StudyState, designs: list[int]) -> str:
    names = [repr(state.label(design)) for design in designs[:_NAMED]]
    if len(designs) > _NAMED:
        names[-1] = f"{len(designs) - _NAMED + 1:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def baseline(state: StudyState) -> str:
    return repr(state.label(state.procedure.problem.ask.baseline or 0))


def trade_offs(state: StudyState) -> str:
    *others, last = (repr(each.metric) for each in state.settings.objectives())
    return f"balance of {', '.join(others)} and {last}"


def has_tolerance(state: StudyState) -> bool:
    return any(constraint.kind == "mean" and constraint.tolerance for constraint in state.settings.constraints)
