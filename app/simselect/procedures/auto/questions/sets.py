"""What the questions whose answer is a set of designs share. Section 8 of docs/guarantee.md.

Each names the members, and the duels that would prove them right. It is settled when every member has passed, every
duel is closed, and every other design is either ruled out on a constraint or the rival in a dismissal.
"""

from abc import abstractmethod

import numpy as np

from simselect.procedures.auto import duels
from simselect.procedures.auto.duels import NO_DUELS, Duels, OpenClaims
from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.safeguards import Wait
from simselect.procedures.auto.sampling import Course
from simselect.procedures.auto.shares import Errors
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standing, Standings
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

RULING_OUT = 0.3  # of the error of a design's tests, where there are constraints
_EARLY_SHARE = 0.3  # of a lower bound's error


def errors_of(problem: Problem, upper: Floats, lower: Floats, pair: Floats) -> Errors:
    """From one error for each design and side, or one for each column too."""
    shape = (problem.designs, 1 + problem.constraints)
    upper, lower = (np.broadcast_to(each.reshape(problem.designs, -1), shape) for each in (upper, lower))
    return Errors(upper, lower, pair, np.full(problem.designs, _EARLY_SHARE))


class SetQuestion(Question):
    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        self.outlook = outlook
        hopeful = outlook.hopeful.nonzero()[0]
        self.chosen = self.choose(hopeful[outlook.mean[hopeful, 0].argsort(kind="stable")])
        self._others = outlook.active.copy()
        self._others[self.chosen] = self._others[self.exempt()] = False
        self._wait = self._rivals_wait()
        lower = outlook.lower(self._wait)
        self._violated = outlook.violated(lower)
        ruled_out = self._violated.any(axis=1)
        self._rivals = self._others & ~ruled_out
        rivals = (self._rivals & outlook.ready).nonzero()[0]
        self._dismissals = self.dismissals(rivals, lower)
        self._duels = Duels.joined(self._dismissals, self.defences(rivals, lower))
        self._gaps = self._duels.gaps(outlook, self._wait)
        self._open = ~self._duels.are_closed(self._gaps)
        self._unopposed = self._rivals.copy()
        self._unopposed[self._dismissals.rivals] = False
        self._unvouched = self._not_vouched()
        self.members = self.chosen.tolist()
        self.leader = self.members[0] if self.members else None
        sure = self.unshakable(self._duels, self._gaps, lower) & ~np.isin(self.chosen, self._unvouched)
        waiting = (outlook.active & ~outlook.ready).any() or np.isin(self.exempt(), self._unvouched).any()
        self.certain = [] if waiting else self.chosen[sure | outlook.kept[self.chosen]].tolist()

    @abstractmethod
    def choose(self, hopeful: Ints) -> Ints:
        """The members, from these designs and in their order, which has the best objective first."""

    def exempt(self) -> list[int]:
        """Designs that are neither members nor rivals."""
        return []

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        """Once all of a rival's are closed, it may be left out. One that has none must be ruled out."""
        return NO_DUELS

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        """The duels that the members must win besides."""
        return NO_DUELS

    def unshakable(self, fought: Duels, gaps: Floats, lower: Floats) -> Bools:
        """For each member, whether its place is sure once it has passed.

        Being within the indifference of a rival is not enough, since later runs could then prefer the rival.
        """
        return np.ones(len(self.chosen), dtype=bool)

    def is_settled(self) -> bool:
        return not (self._open.any() or len(self._unvouched) or self._unopposed.any())

    def settlement(self) -> None:
        return None

    def standings(self) -> Standings:
        outlook, count, dismissals = self.outlook, self.outlook.series.count, self._dismissals
        standings, gaps = Standings(len(count)), self._gaps[: len(dismissals.rivals)]
        has_standing = outlook.passed.copy()
        has_standing[self.exempt()] = True
        lost = dismissals.are_closed(gaps) & has_standing[dismissals.champions]
        is_done = ~np.isin(dismissals.rivals, dismissals.rivals[~lost])
        widest_last = is_done.nonzero()[0][gaps[is_done].argsort(kind="stable")]  # whose champion is then the cause
        done = dismissals.where(widest_last)
        standings.set(done.rivals, Standing.BEATEN, done.champions, count[done.rivals])
        standings.standing[done.rivals[gaps[widest_last] >= 0]] = Standing.MATCHED
        if len(ruled_out := (self._others & ~self._rivals).nonzero()[0]):
            standings.set(ruled_out, Standing.INFEASIBLE, self._violated[ruled_out].argmax(axis=1), count[ruled_out])
        standings.feasible = outlook.passed & (standings.standing != Standing.INFEASIBLE)
        return standings

    def course(self, budget: float, spent: int) -> Course:
        ready = self.outlook.ready
        to_vouch, to_rule_out = self._unvouched[ready[self._unvouched]], (self._unopposed & ready).nonzero()[0]
        claims = OpenClaims(self._duels.where(self._open), self._gaps[self._open], to_vouch, to_rule_out, self._wait)
        return duels.course_within(self.outlook, claims, budget, spent)

    def _not_vouched(self) -> Ints:
        outlook, count = self.outlook, self.outlook.series.count
        needed = np.maximum(outlook.safeguards.least_runs(), outlook.safeguards.above.blind.max(axis=1))
        lacking: Bools = np.zeros(len(count), dtype=bool)
        lacking[self.chosen] = ~outlook.passed[self.chosen]
        for designs in (self.chosen, self.exempt()):
            lacking[designs] |= count[designs] < needed[designs]
        return lacking.nonzero()[0]

    def _rivals_wait(self) -> Wait:
        outlook = self.outlook
        rivals = (self._others & outlook.ready).nonzero()[0]
        dismissals = self.dismissals(rivals, outlook.lower(outlook.safeguards.below))
        ease = np.full(len(self._others), -np.inf)
        ease[dismissals.rivals] = np.inf
        np.minimum.at(ease, dismissals.rivals, dismissals.ease(outlook))
        beyond = z_scores(outlook.series.mean[rivals, 1:] - outlook.problem.floors, outlook.variance[rivals, 1:])
        return outlook.safeguards.below_for_nearest(
            rivals, np.maximum(ease[rivals], beyond.max(axis=1, initial=-np.inf))
        )
