"""What a guarantee would cost at a few round indifferences, for someone who has yet to choose one."""

import math
from dataclasses import replace

import numpy as np

from simselect.procedures.auto.forecast import NEVER
from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.questions.base import Question

_CHOICES = 4
_ROUND = (5, 2, 1)


def costs(outlook: Outlook, question: type[Question], leader: int) -> list[tuple[float, float]]:
    """From about the leader's standard deviation down. Those that would never end are left out."""
    deviation, found = float(outlook.deviation[leader, 0]), []
    if not 1e-90 < deviation < np.inf:
        return []
    top = math.floor(math.log10(deviation))
    round_ = [float(f"{digit}e{power}") for power in (top, top - 1, top - 2) for digit in _ROUND]
    for indifference in [each for each in round_ if each <= deviation][:_CHOICES]:
        problem = replace(outlook.problem, indifference=indifference, alpha=outlook.problem.error)
        answer = question(replace(outlook, problem=problem), leader)
        runs = 0 if answer.is_settled() else answer.course(np.inf, 0).runs_needed
        if runs is not None and runs < NEVER / 2:
            found.append((indifference, runs))
    return found
