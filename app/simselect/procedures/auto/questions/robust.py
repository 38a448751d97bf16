"""Which plan has the best worst case? Section 13 of docs/guarantee.md.

The leader must pass in every scenario. A rival plan needs only one bad scenario: one in which it is ruled out, or in
which it beats none of the leader's by the indifference.
"""

import numpy as np

from simselect.procedures.auto import duels
from simselect.procedures.auto.duels import Duels, OpenClaims
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.sampling import Course
from simselect.procedures.auto.shares import Errors, for_the_best
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standing, Standings
from simselect.stats.arrays import Ints
from simselect.stats.normal import z_scores


def _plans(problem: Problem) -> Ints:
    """[plan, scenario]: the designs."""
    groups = problem.ask.groups
    assert groups is not None, "the question groups the designs"
    return groups.argsort(kind="stable").reshape(int(groups.max(initial=0)) + 1, -1)


class Robust(Question):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, bounded: bool) -> Errors:
        """Of each plan only the truly worst design's upper bound counts, and of the best plan every lower bound."""
        errors, scenarios = for_the_best(problem, cohorts, set_aside, bounded=bounded), _plans(problem).shape[1]
        return errors._replace(upper=errors.upper * scenarios, lower=errors.lower / scenarios)

    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        self._outlook, problem, mean = outlook, outlook.problem, outlook.mean
        plans = _plans(problem)
        plans = plans[outlook.active[plans].all(axis=1)]
        hopeful, worst = outlook.hopeful[plans].all(axis=1), mean[plans, 0].max(axis=1, initial=-np.inf)
        leads = np.arange(len(plans)) == (np.where(hopeful, worst, np.inf).argmin() if hopeful.any() else -1)
        chosen, self._rivals = plans[leads].ravel(), plans[~leads]
        self._chosen = chosen = chosen[(-mean[chosen, 0]).argsort(kind="stable")]
        self.members, self.leader = chosen.tolist(), int(chosen[0]) if len(chosen) else None
        # Each rival is fought where it looks the most plainly out.
        to_beat = mean[chosen, 0].max() - problem.indifference if len(chosen) else np.inf
        out = z_scores(mean - np.append(to_beat, problem.floors), outlook.variance).max(axis=1)
        witnesses = self._rivals[np.arange(len(self._rivals)), out[self._rivals].argmax(axis=1)]
        self._wait = outlook.safeguards.below_for_nearest(witnesses, out[witnesses])
        lower = outlook.lower(self._wait)
        self._violated = outlook.violated(lower)
        self._is_ruled_out = self._violated[self._rivals].any(axis=(1, 2))
        self._duels = Duels.of(chosen[:, None], witnesses, 0, problem.indifference, excusable=True)
        self._gaps = self._duels.gaps(outlook, self._wait).reshape(len(chosen), len(witnesses))
        self._least = np.full(len(witnesses), np.inf)  # the most by which each rival's worst case can be the better
        if len(chosen):
            highest = np.where(outlook.gapped, -np.inf, lower)[self._rivals, 0].max(axis=1, initial=-np.inf)
            own = np.where(outlook.gapped, np.inf, outlook.upper)[chosen, 0].max() - highest
            self._least = np.minimum(own, self._gaps.max(axis=0))
        self._open = ~self._is_ruled_out & ~is_below(self._least, problem.indifference, problem.indifference)
        self._witnesses = witnesses
        needed = np.maximum(outlook.safeguards.least_runs(), outlook.safeguards.above.blind[chosen].max(axis=1))
        self._unvouched = chosen[~outlook.passed[chosen] | (outlook.series.count[chosen] < needed)]

    def is_settled(self) -> bool:
        return not (self._open.any() or len(self._unvouched))

    def settlement(self) -> None:
        return None

    def standings(self) -> Standings:
        outlook, count = self._outlook, self._outlook.series.count
        standings = Standings(len(count))
        if self.leader is not None and outlook.passed[self._chosen].all():
            done = self._rivals[~self._open].ravel()
            standings.set(done, Standing.MATCHED, self.leader, count[done])
            standings.standing[self._rivals[self._least < 0]] = Standing.BEATEN
        for plan in self._rivals[self._is_ruled_out]:
            broken = plan[self._violated[plan].any(axis=1)]
            standings.set(plan, Standing.BEATEN, int(broken[0]), count[plan])
            standings.set(broken, Standing.INFEASIBLE, self._violated[broken].argmax(axis=1), count[broken])
        standings.feasible = outlook.passed & (standings.standing != Standing.INFEASIBLE)
        return standings

    def course(self, budget: float, spent: int) -> Course:
        outlook, gaps = self._outlook, self._gaps.ravel()
        fought = self._open & outlook.ready[self._witnesses]
        open_ = np.tile(fought, len(self._chosen)) & ~self._duels.are_closed(gaps)
        to_rule_out = self._witnesses[fought & (self.leader is None)]
        claims = OpenClaims(self._duels.where(open_), gaps[open_], self._unvouched, to_rule_out, self._wait)
        return duels.course_within(outlook, claims, budget, spent)
