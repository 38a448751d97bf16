"""Is every estimate within its margin? Section 14 of docs/guarantee.md.

A bound that holds at all times takes about twice the runs of a fixed sample. So a normal mean spends most of its error
on Stein's two stages, in which the spread of the first runs sets their number.
"""

import numpy as np
from scipy.special import stdtrit

from simselect.procedures.auto.forecast import NEVER, rate, room_in, runs_for
from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.questions.sets import errors_of
from simselect.procedures.auto.sampling import GROWTH, Course, advanced
from simselect.procedures.auto.shares import Errors, cohort_shares
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standings
from simselect.stats.arrays import Bools, Floats

PILOT = 72  # runs; as many as the default wait for rare events takes anyway
_ANYTIME = {False: 0.04, True: 0.5}  # of a plain mean's error; the second if it may yet turn out to be 0 or 1


class Estimate(Question):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, bounded: bool) -> Errors:
        """`pair` holds the whole error of one estimate, of which Stein's rule has what the bounds leave."""
        alpha, members, _ = cohort_shares(problem, cohorts)
        each = alpha / members / len(problem.ask.question.within)
        is_plain = ~problem.ranged & [not quantity.has_own_bound for quantity in problem.quantities]
        sides = np.outer(each, np.where(is_plain, _ANYTIME[bounded], 1)) / 2
        return errors_of(problem, sides, sides, each)

    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        self._outlook, count = outlook, outlook.series.count
        self._known: Bools = outlook.ready & (count >= outlook.safeguards.least_runs())
        self._wanted = np.maximum(count, outlook.safeguards.least_runs()).astype(np.float64)
        within = outlook.problem.ask.question.within
        margins = {
            each.column: within[each.name] for each in outlook.problem.quantities.objectives if each.name in within
        }
        self._is_plain = outlook.columns.normal & ~outlook.columns.own
        # Only then does the number of runs depend on no mean.
        self._is_blind = all(self._is_plain[c] and not isinstance(margin, str) for c, margin in margins.items())
        for column, margin in margins.items():
            self._judge(column, margin)
        designs = outlook.ready.nonzero()[0]
        designs = designs[outlook.series.mean[designs, 0].argsort(kind="stable")]
        self.members, self.certain = designs.tolist(), designs[self._known[designs]].tolist()
        self.leader = self.members[0] if self.members else None

    def is_settled(self) -> bool:
        return bool(self._known[self._outlook.active].all())

    def settlement(self) -> None:
        return None

    def standings(self) -> Standings:
        return Standings(len(self._known))

    def course(self, budget: float, spent: int) -> Course:
        count, moving = self._outlook.series.count, self._outlook.ready & ~self._known
        moving = moving if moving.any() else self._outlook.ready
        wanted, goal = np.where(moving, np.maximum(self._wanted, count + 1), count), count.copy()
        goal[moving] = advanced(count[moving], wanted[moving], GROWTH)
        return Course(goal, np.minimum(wanted - count, count), float((wanted - count).sum()))

    def _judge(self, column: int, margin: float | str) -> None:
        outlook, count, mean = self._outlook, self._outlook.series.count, self._outlook.series.mean[:, column]
        low, high = outlook.lower(outlook.safeguards.below)[:, column], outlook.upper[:, column]
        share = float(margin[:-1]) / 100 if isinstance(margin, str) else 0
        # A percentage is of the truth, which is at least this far from 0.
        sure = np.maximum(np.maximum(low, -high), 0) * share if share else np.full(len(count), float(margin))
        likely = np.abs(mean) * share / (1 + 2 * share) if share else sure
        known = np.maximum(high - mean, mean - low) <= sure
        room = np.maximum(room_in(outlook, slice(None), column, 1), room_in(outlook, slice(None), column, -1))
        wanted = runs_for(rate(likely, outlook.variance[:, column], room), outlook.errors.upper[:, column])
        if self._is_plain[column] and not outlook.problem.hindsight:
            spread = self._spread(column)
            waits = [
                part[:, column] for wait in (outlook.safeguards.above, outlook.safeguards.below) for part in wait[:2]
            ]
            least = np.maximum(np.max(waits, axis=0), PILOT)
            known |= (count >= least) & (spread <= sure * np.sqrt(count)) & self._has_pilot
            stein = (spread / np.maximum(likely, np.maximum(spread, 1e-300) / NEVER**0.5)) ** 2
            wanted = np.minimum(wanted, np.maximum(least, stein))
        self._known &= known
        self._wanted = np.maximum(self._wanted, np.where(known, 0, wanted))

    def _spread(self, column: int) -> Floats:
        """The margin that one run would give: by the pilot's deviation, or by that of all the runs if it is greater."""
        outlook, errors = self._outlook, self._outlook.errors
        count, totals = outlook.series.count, outlook.series.totals[column]
        variance = outlook.series.squares[:, column] / np.maximum(count - 1, 1)
        self._has_pilot = np.zeros(len(count), dtype=bool)
        for design in (count >= PILOT).nonzero()[0].tolist():
            singles = totals.by_design[design][: max(totals.schedule.singles - outlook.starts[design], 0)]
            if len(pilot := singles[~np.isnan(singles)][:PILOT]) == PILOT:
                variance[design], self._has_pilot[design] = max(variance[design], pilot.var(ddof=1)), True
        error = np.maximum(errors.pair - errors.upper[:, column] - errors.lower[:, column], 1e-30)
        return np.asarray(-stdtrit(PILOT - 1, error / (2 if self._is_blind else 4)) * np.sqrt(variance))
