"""Which m designs are best? No rival may beat a member by the indifference.

If any design is wrongly left out, one of the truly best m is. So lower bounds need a union over m designs alone, and
pairs over those that have one of the m for their rival.
"""

import numpy as np

from simselect.procedures.auto.duels import MOST_PAIRS, NO_DUELS, Duels
from simselect.procedures.auto.questions.sets import SetQuestion
from simselect.procedures.auto.shares import Errors, for_the_best
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints


class Top(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, bounded: bool) -> Errors:
        return for_the_best(problem, cohorts, set_aside, bounded=bounded)

    def choose(self, hopeful: Ints) -> Ints:
        return hopeful[: self.outlook.problem.ask.most]

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        """Against every member that its own bounds leave in doubt, the weakest first.

        Where those are too many to pair, the next weakest stands for all the stronger ones, by its own bound alone.
        """
        outlook, zone = self.outlook, self.outlook.problem.indifference
        if len(self.chosen) < outlook.problem.ask.most or len(rivals) == 0:
            return NO_DUELS
        upper = np.where(outlook.gapped, np.inf, outlook.upper)[:, 0]
        weakest = self.chosen[(-upper[self.chosen]).argsort(kind="stable")]
        is_close = ~(outlook.own_gaps(weakest[0], rivals, 0, lower) < 0)
        paired = max(MOST_PAIRS // max(int(is_close.sum()), 1), 1)
        champions = weakest[: paired + 1, None]
        pairable = np.arange(len(champions))[:, None] < paired
        return Duels.joined(
            Duels.of(weakest[0], rivals[~is_close], 0, zone, excusable=True),
            Duels.of(champions, rivals[is_close], 0, zone, excusable=True, pairable=pairable),
        )

    def unshakable(self, fought: Duels, gaps: Floats, lower: Floats) -> Bools:
        """Too few other designs could be better at all to take its place, whether they look feasible or not."""
        outlook = self.outlook
        alive = outlook.active & (outlook.passed | ~outlook.violated(lower).any(axis=1))
        floors = np.where(outlook.gapped, -np.inf, lower)[:, 0]
        upper = np.where(outlook.gapped, np.inf, outlook.upper)[:, 0]
        threats = np.sort(floors[alive]).searchsorted(upper, side="right") - (floors <= upper)
        by_pair = (gaps < 0) & (floors[fought.rivals] <= upper[fought.champions])
        threats -= np.bincount(fought.champions[by_pair], minlength=len(upper))
        return threats[self.chosen] < outlook.problem.ask.most
