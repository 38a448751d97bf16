"""Which design is best? Sections 5 to 7 of docs/guarantee.md.

It is settled when the leader has passed every constraint, and each rival is ruled out on a constraint or shown not to
beat the leader by the indifference. Only the truly best design's lower bounds can lose it the selection, so lower
bounds need no union over the designs. Any design might lead, so upper bounds and pairs do.
"""

import numpy as np

from simselect.procedures.auto import steering
from simselect.procedures.auto.bounds import Errors, cohort_shares, nth_share
from simselect.procedures.auto.forecast import Claims, constraint_rates, forecast, own_runs, pair_estimates
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.safeguards import Wait
from simselect.procedures.auto.sampling import Course
from simselect.procedures.base import Settlement
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standing, Standings
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

# Shares for few designs and for many. Following each kind of test's usual share of the runs minimises the total.
_FEW, _MANY = 14, 200
# Pairs stay the better test for this many times the designs under common random numbers, which sharpen them, and under
# constraints, which leave fewer designs to compare.
_PAIRS_LONGER = 4
_RULING_OUT = (0.3, 0.38)  # of a cohort's alpha
_LOWER = (0.03, 0.7)  # of the rest
_UPPER = (0.03, 0.5)  # of what is then left; pairs get the remainder
_EARLY = (0.1, 0.7)  # of a lower bound's error
_OTHER_LEADERS = 3  # that are costed at one look
_HOPE = 1.0  # standard errors, when the leaders' costs are compared
_LOYALTY = 0.9  # a change of leader redraws every pair, so a newcomer must cost less than this share of the incumbent


class Best(Question):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, paired: bool) -> Errors:
        cohort, m = cohorts.number, problem.constraints
        alpha, members, peers = cohort_shares(problem, cohorts)
        # With s designs set aside, the best of the rest is one of the s + 1 best of all.
        rank_share = nth_share(set_aside)
        few = _FEW * (_PAIRS_LONGER if m or problem.common_random_numbers else 1)
        crowd = np.clip(np.log(peers / few) / np.log(_MANY / _FEW), 0, 1)
        if not problem.common_random_numbers:
            crowd[cohort > 0] = 1  # a late design has few replications that it may be paired on

        def between(shares: tuple[float, float]) -> Floats:
            return np.asarray(np.interp(crowd, (0, 1), shares))

        ruling_out = alpha * between(_RULING_OUT) * (m > 0)
        lower = (alpha - ruling_out) * (between(_LOWER) if paired else np.maximum(between(_LOWER), 0.5))
        rest = alpha - ruling_out - lower
        upper = rest * (between(_UPPER) if paired else 1) / members
        pair = (rest - members * upper) / np.maximum(peers - 1, 1)
        # An unacceptable design need only fail to pass, so that test may have all that the design's others would.
        passing = np.minimum(upper + pair * (cohort == 0), alpha / members)
        return Errors(
            upper=np.column_stack([upper, *[passing] * m]),
            lower=np.column_stack([lower, *[ruling_out / max(m, 1)] * m]) * rank_share,
            pair=pair * rank_share,
            early_share=between(_EARLY),
        )

    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        self._outlook = outlook
        self.leader = _choose_leader(outlook, incumbent) if outlook.favourite is None else outlook.favourite
        self._wait = _rivals_wait(outlook, self.leader)
        lower = outlook.lower(self._wait)
        self._violated = outlook.violated(lower)
        self._rivals: Bools = outlook.active & ~self._violated.any(axis=1)
        self._gaps = np.full(len(lower), np.inf)  # the most by which each rival can be better than the leader
        if self.leader is not None:
            self._rivals[self.leader] = False
            self._gaps = outlook.upper[self.leader, 0] - lower[:, 0]
            close = (self._rivals & outlook.ready & ~(self._gaps < 0)).nonzero()[0]
            self._gaps[close] = np.minimum(self._gaps[close], outlook.pair_bounds(self.leader, close, self._wait))

    def is_settled(self) -> bool:
        return not self._open(self._outlook.problem.indifference).any() and (self.leader is None or self._is_vouched())

    def settlement(self) -> Settlement | None:
        gap = float(self._gaps[self._rivals].max(initial=0))
        return Settlement(self.leader, gap) if self.leader is not None and self._is_vouched() and gap < np.inf else None

    def standings(self) -> Standings:
        outlook, leader = self._outlook, self.leader
        count, standings = outlook.series.count, Standings(outlook.problem.designs)
        if leader is not None and outlook.passed[leader]:
            outdone = (self._rivals & ~self._open(outlook.problem.indifference)).nonzero()[0]
            standings.set(outdone, Standing.MATCHED, leader, count[outdone])
            standings.standing[outdone[self._gaps[outdone] < 0]] = Standing.BEATEN
        ruled_out = (self._violated.any(axis=1) & (np.arange(len(count)) != leader)).nonzero()[0]
        if len(ruled_out):
            standings.set(ruled_out, Standing.INFEASIBLE, self._violated[ruled_out].argmax(axis=1), count[ruled_out])
        standings.feasible = outlook.passed & (standings.standing != Standing.INFEASIBLE)
        return standings

    def course(self, budget: float, spent: int) -> Course:
        return steering.course(self._outlook, self, budget, spent)

    def claims(self, slack: float) -> Claims:
        rivals = (self._open(slack) & self._outlook.ready).nonzero()[0]
        return Claims(self.leader, rivals, self._gaps[rivals], slack, self._wait)

    def in_play(self) -> Bools:
        in_play = self._outlook.ready & self._rivals
        if self.leader is not None:
            in_play[self.leader] = True
        return in_play

    def widest_gap(self) -> float:
        return float(self._gaps[self._rivals & (self._gaps < np.inf)].max(initial=0))

    def _open(self, slack: float) -> Bools:
        return self._rivals & ~is_below(self._gaps, slack, slack)

    def _is_vouched(self) -> bool:
        """Whether the leader has passed every constraint, and has run long enough for rare events to show."""
        outlook, leader = self._outlook, self.leader
        if leader is None or not outlook.passed[leader]:
            return False
        return bool(outlook.series.count[leader] >= own_runs(outlook, leader, 0))


def _choose_leader(outlook: Outlook, incumbent: int | None) -> int | None:
    """The best objective among the hopeful designs."""
    problem, means = outlook.problem, outlook.series.mean
    standing, candidates = outlook.standing, outlook.hopeful.nonzero()[0]
    if len(candidates) == 0:
        return None
    leader = int(candidates[means[candidates, 0].argmin()])
    if problem.common_random_numbers and outlook.columns.normal[0]:
        return _best_by_pairs(outlook, candidates, incumbent if incumbent in candidates.tolist() else leader)
    # A better design within a tolerance zone is acceptable too, and passing it may cost less than a close race.
    better = outlook.ready & (means[:, 1:] <= problem.limits).all(axis=1) & (means[:, 0] < means[leader, 0])
    if problem.alpha is None or not better.any():
        return leader
    others = better.nonzero()[0]
    ease = constraint_rates(outlook, others, -1, _HOPE)[0].min(axis=1)
    easiest: list[int] = others[(-ease).argsort(kind="stable")[:_OTHER_LEADERS]].tolist()

    def cost(design: int) -> float:
        rivals = (standing & (np.arange(len(means)) != design)).nonzero()[0]
        more = forecast(
            outlook,
            Claims(design, rivals, np.full(len(rivals), np.inf), problem.indifference, outlook.safeguards.below),
            _HOPE,
        ).more
        return more * _LOYALTY if design == incumbent else more

    return min([leader, *easiest], key=cost)


def _best_by_pairs(outlook: Outlook, candidates: Ints, leader: int) -> int:
    """Designs share their luck, so each is judged against the leader over the replications that both have."""
    for _ in range(2):
        outlook.pairs.update(leader, candidates[candidates != leader], outlook.errors)
        behind = np.where(candidates == leader, 0, pair_estimates(outlook, leader, candidates)[0])
        if behind.min() >= 0:
            break
        leader = int(candidates[behind.argmin()])
    return leader


def _rivals_wait(outlook: Outlook, leader: int | None) -> Wait:
    problem = outlook.problem
    rivals = (outlook.ready & (np.arange(problem.designs) != leader)).nonzero()[0]
    to_beat = np.inf if leader is None else outlook.series.mean[leader, 0] - problem.indifference
    distances = z_scores(outlook.series.mean[rivals] - np.append(to_beat, problem.floors), outlook.variance[rivals])
    return outlook.safeguards.below_for_nearest(rivals, distances.max(axis=1))
