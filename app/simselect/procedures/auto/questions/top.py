"""Which m designs are best? No rival may beat the weakest member by the indifference.

If any design is wrongly left out, one of the truly best m is. So lower bounds need a union over m designs alone.
"""

import numpy as np

from simselect.procedures.auto.bounds import Errors, cohort_shares, nth_share
from simselect.procedures.auto.duels import NO_DUELS, Duels
from simselect.procedures.auto.questions.sets import SetQuestion, errors_of
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Floats, Ints

_LOWER = 0.5  # of a cohort's alpha


class Top(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, paired: bool) -> Errors:
        alpha, members, _ = cohort_shares(problem, cohorts)
        lower = _LOWER * alpha * nth_share(set_aside) / np.minimum(members, problem.ask.most)
        return errors_of(problem, (1 - _LOWER) * alpha / members, lower / (1 + problem.constraints))

    def choose(self, hopeful: Ints) -> Ints:
        return hopeful[: self.outlook.problem.ask.most]

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        outlook = self.outlook
        if len(self.chosen) < outlook.problem.ask.most:
            return NO_DUELS
        weakest = int(self.chosen[outlook.upper[self.chosen, 0].argmax()])
        return Duels.of(weakest, rivals, 0, outlook.problem.indifference, excusable=True)

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        """They follow from the dismissals, and show which members need runs."""
        problem = self.outlook.problem
        if len(rivals) == 0 or len(self.chosen) < problem.ask.most:
            return NO_DUELS
        return Duels.of(self.chosen, int(rivals[lower[rivals, 0].argmin()]), 0, problem.indifference, excusable=True)
