"""What the questions whose answer is a set of designs share. Section 8 of docs/guarantee.md.

Each names the members, and the duels that would prove them right. It is settled when every member has passed, every
duel is closed, and every other design is either ruled out on a constraint or the rival in a dismissal.
"""

from abc import abstractmethod

import numpy as np

from simselect.procedures.auto import duels
from simselect.procedures.auto.bounds import Errors
from simselect.procedures.auto.duels import NO_DUELS, Duels, OpenClaims
from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.safeguards import Wait
from simselect.procedures.auto.sampling import Course
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standing, Standings
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_EARLY_SHARE = 0.3  # of a lower bound's error
_SPENT_A_RUN = 48


def errors_of(problem: Problem, upper: Floats, lower: Floats) -> Errors:
    """From one error for each design and side, or one for each column too. No pairs are used."""
    shape = (problem.designs, 1 + problem.constraints)
    upper, lower = (np.broadcast_to(each.reshape(problem.designs, -1), shape) for each in (upper, lower))
    return Errors(upper, lower, np.zeros(problem.designs), np.full(problem.designs, _EARLY_SHARE))


class SetQuestion(Question):
    def __init__(self, outlook: Outlook, incumbent: int | None) -> None:
        self.outlook = outlook
        hopeful = outlook.hopeful.nonzero()[0]
        self.chosen = self.choose(hopeful[outlook.series.mean[hopeful, 0].argsort(kind="stable")])
        self._others = outlook.active.copy()
        self._others[self.chosen] = self._others[self.exempt()] = False
        self._wait = self._rivals_wait()
        self._lower = lower = outlook.lower(self._wait)
        self._violated = outlook.violated(lower)
        ruled_out = self._violated.any(axis=1)
        self._rivals = self._others & ~ruled_out
        rivals = (self._rivals & outlook.ready).nonzero()[0]
        self._dismissals = self.dismissals(rivals, lower)
        all_ = Duels.joined(self._dismissals, self.defences(rivals, lower))
        self._open = all_.where(~all_.are_closed(outlook.upper, lower))
        self._unopposed = self._rivals.copy()
        self._unopposed[self._dismissals.rivals] = False
        self._unvouched = self._not_vouched()
        self.members = self.chosen.tolist()
        self.leader = self.members[0] if self.members else None
        doubtful = np.concatenate([self._unvouched, self._open.champions])
        waiting = (outlook.active & ~outlook.ready).any() or np.isin(self.exempt(), self._unvouched).any()
        self.certain = [] if waiting else self.chosen[~np.isin(self.chosen, doubtful)].tolist()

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

    def is_settled(self) -> bool:
        return not (len(self._open.rivals) or len(self._unvouched) or self._unopposed.any())

    def settlement(self) -> None:
        return None

    def standings(self) -> Standings:
        outlook, count, dismissals = self.outlook, self.outlook.series.count, self._dismissals
        standings, upper = Standings(len(count)), outlook.upper
        has_standing = outlook.passed.copy()
        has_standing[self.exempt()] = True
        lost = dismissals.are_closed(upper, self._lower) & has_standing[dismissals.champions]
        done = dismissals.where(~np.isin(dismissals.rivals, dismissals.rivals[~lost]))
        standings.set(done.rivals, Standing.BEATEN, done.champions, count[done.rivals])
        standings.standing[done.rivals[done.gaps(upper, self._lower) >= 0]] = Standing.MATCHED
        if len(ruled_out := (self._others & ~self._rivals).nonzero()[0]):
            standings.set(ruled_out, Standing.INFEASIBLE, self._violated[ruled_out].argmax(axis=1), count[ruled_out])
        standings.feasible = outlook.passed & (standings.standing != Standing.INFEASIBLE)
        return standings

    def course(self, budget: float, spent: int) -> Course:
        ready = self.outlook.ready
        claims = OpenClaims(
            self._open, self._unvouched[ready[self._unvouched]], (self._unopposed & ready).nonzero()[0], self._wait
        )
        if self.outlook.problem.alpha is not None:
            return duels.course(self.outlook, claims, 0)
        return duels.course(self.outlook, claims, min(spent / _SPENT_A_RUN, (budget - spent) / 4))._replace(
            runs_needed=None
        )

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
