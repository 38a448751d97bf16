"""Which designs are better than the baseline? A member must beat it, and no other may do so by the indifference.

The baseline's bounds count on both sides. Any other design can be wrong only by getting in, or only by being left out.
"""

import numpy as np

from simselect.procedures.auto.duels import NO_DUELS, Duels
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.questions.sets import RULING_OUT, SetQuestion, errors_of
from simselect.procedures.auto.shares import Errors, cohort_shares, pairs_share
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints

_BASELINE = 0.15  # of the alpha that pairs leave, for each of its two bounds
_MOST = 0.8  # of alpha for any one design, which leaves some for the far end of its improvement's interval


class Baseline(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, bounded: bool) -> Errors:
        alpha, members, _ = cohort_shares(problem, cohorts)
        paired, m = pairs_share(problem, cohorts, bounded=bounded), problem.constraints
        its_own = _BASELINE * (1 - paired[0])
        each = (1 - 2 * its_own) * alpha / np.maximum(members - (cohorts.number == 0), 1)
        each = np.minimum(each, _MOST * problem.error)
        ruling_out = RULING_OUT * each * (m > 0)
        pair = paired * (each - ruling_out)
        upper = np.column_stack([each - pair, *[each] * m])
        lower = np.column_stack([each - ruling_out - pair, *[ruling_out / max(m, 1)] * m])
        upper[problem.ask.baseline, 0] = lower[problem.ask.baseline, 0] = its_own * problem.error
        return errors_of(problem, upper, lower, pair)

    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        assert outlook.problem.ask.baseline is not None, "it is registered with the first designs"
        self._baseline = outlook.problem.ask.baseline
        super().__init__(outlook, incumbent)

    def exempt(self) -> list[int]:
        return [self._baseline]

    def choose(self, hopeful: Ints) -> Ints:
        """Those that are nearer to being shown better than to being shown not much better."""
        outlook, baseline, zone = self.outlook, self._baseline, self.outlook.problem.indifference
        if not outlook.ready[baseline]:
            return hopeful[:0]
        hopeful, wait = hopeful[hopeful != baseline], outlook.safeguards.below
        gain = -outlook.behind(baseline, hopeful, 0)
        promising = (gain > zone / 2) & ~is_below(outlook.gaps(baseline, hopeful, 0, wait), zone, zone)
        shown = (outlook.gaps(hopeful, baseline, 0, wait) < 0) | (outlook.kept[hopeful] & (gain > 0))
        chosen: Ints = hopeful[promising | shown]
        return chosen

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        if not self.outlook.ready[self._baseline]:
            return NO_DUELS
        return Duels.of(self._baseline, rivals, 0, self.outlook.problem.indifference, excusable=True)

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        return Duels.of(self.chosen, self._baseline, 0, 0.0, excusable=False)

    def unshakable(self, fought: Duels, gaps: Floats, lower: Floats) -> Bools:
        return ~np.isin(self.chosen, fought.champions[~(gaps < 0)])
