"""Which designs are better than the baseline? A member must beat it, and no other may do so by the indifference.

The baseline's bounds count on both sides. Any other design can be wrong only by getting in, or only by being left out.
"""

from simselect.procedures.auto.bounds import Errors, cohort_shares
from simselect.procedures.auto.duels import NO_DUELS, Duels
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.questions.sets import SetQuestion, errors_of
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Floats, Ints

_BASELINE = 0.2  # of alpha


class Baseline(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, paired: bool) -> Errors:
        alpha, members, _ = cohort_shares(problem, cohorts)
        upper = (1 - _BASELINE) * alpha / members
        lower = upper / (1 + problem.constraints)
        upper[problem.ask.baseline] = lower[problem.ask.baseline] = _BASELINE * problem.error / 2
        return errors_of(problem, upper, lower)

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
        mean, upper, lower = (
            outlook.series.mean[:, 0],
            outlook.upper[:, 0],
            outlook.lower(outlook.safeguards.below)[:, 0],
        )
        promising = (mean < mean[baseline] - zone / 2) & ~is_below(upper[baseline] - lower, zone, zone)
        chosen: Ints = hopeful[(promising | (upper < lower[baseline]))[hopeful] & (hopeful != baseline)]
        return chosen

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        if not self.outlook.ready[self._baseline]:
            return NO_DUELS
        return Duels.of(self._baseline, rivals, 0, self.outlook.problem.indifference, excusable=True)

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        return Duels.of(self.chosen, self._baseline, 0, 0.0, excusable=False)
