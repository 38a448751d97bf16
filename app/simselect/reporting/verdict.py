"""What may be concluded from a study. `questions/` puts it in words."""

import numpy as np

from simselect.engine.state import StudyState, flaws
from simselect.procedures.base import Settlement
from simselect.schema.replies import Estimates
from simselect.stats.arrays import Bools, Ints

_ROUNDING = 1e-14


def settlement_of(state: StudyState) -> Settlement | None:
    """What the procedure has certified, unless the data undercut it or the study has ended on another design."""
    settlement = state.procedure.settlement()
    if settlement is None or flaws.is_undercut(state):
        return None
    return None if state.outcome.guaranteed and settlement.design != state.outcome.selected else settlement


def estimates_of(state: StudyState, best: int | None) -> Estimates:
    """The procedure's, without a chance of being right where no choice was made."""
    estimates = state.procedure.estimates(best)
    nothing_to_judge = is_alone(state) and not state.settings.constraints
    if nothing_to_judge or (best is not None and len(level_with(state, best))):
        estimates.probability_correct = None
    return estimates


def certain(state: StudyState) -> list[int]:
    """The members of the answer whose place is settled."""
    if state.outcome.guaranteed:
        return state.outcome.answer()
    sure = set() if flaws.is_undercut(state) else set(state.procedure.certain_members())
    return [design for design in state.outcome.answer() if design in sure]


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
