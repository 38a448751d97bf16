"""`auto` as a search uses it: it runs what the search asks for, ends no sooner, and allows for luck in its choice."""

from dataclasses import replace

import numpy as np

from simselect.procedures.auto import Auto
from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.questions.base import Question
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Ints
from simselect.stats.sequential import FEWEST

COHORTS = 16  # that share the first half of alpha, since designs will join in dozens of them
_BORROWED = 10  # degrees of freedom, that a design's variance takes from all the others'
_CAUTION = 4.0  # standard errors


class SearchingAuto(Auto):
    def best(self) -> int | None:
        favourite = None if self.decided else self._favourite()
        return super().best() if favourite is None else favourite

    def final(self) -> int | None:
        """Once the budget is spent, the leader allows for luck already."""
        if (favourite := self._favourite()) is not None:
            return favourite
        if self.members is None and not self._is_spent():
            return safest(self.problem, self.evidence, self.contenders())
        return self._feasible_leader()

    def _answer(self, outlook: Outlook) -> Question:
        answer = super()._answer(outlook)
        if self.members is None and self._is_spent() and not answer.is_settled():
            favourite = self._favourite()
            if favourite is None or not outlook.standing[favourite]:
                favourite = safest(self.problem, self.evidence, outlook.standing)
            return super()._answer(replace(outlook, favourite=favourite))
        return answer

    def _favourite(self) -> int | None:
        """The models know a design by its neighbours too. Its own runs can still rule it out."""
        is_fit = self.contenders() & self.evidence.looks_feasible()
        return next((design for design in self.evidence.favourites if is_fit[design] and self.members is None), None)

    def least_budget(self) -> int:
        return self.first_stage

    def _is_thrifty(self) -> bool:
        return False

    def opening(self) -> int:
        return self.first_stage

    def _least(self) -> int:
        return least_runs(self.problem, self.first_stage) if self.evidence.goals is not None else self.first_stage

    def _expects_designs(self) -> bool:
        return self.evidence.goals is not None and not self._is_spent()

    def _wanted(self) -> Ints | int:
        return 0 if self.evidence.goals is None else self.evidence.goals * self.evidence.active


def least_runs(problem: Problem, first_stage: int) -> int:
    """Of a design, while a search goes on. Only a single best one can be told by the models alone."""
    return first_stage if problem.ask.question.is_set or first_stage > FEWEST else 1


def safest(problem: Problem, evidence: Evidence, among: Bools) -> int | None:
    """The best of the designs that look feasible, once each mean is marked down for its uncertainty.

    Among hundreds of designs with a few runs each, the best sample mean is mostly luck. The chance that a design
    breaks a limit after all counts against it too, at the price of falling back on a typical one.
    """
    moments, designs = evidence.moments, (among & evidence.looks_feasible()).nonzero()[0]
    if len(designs) == 0:
        return None
    count, squares, means = moments.count[designs, None], moments.squares[designs], moments.mean[designs]
    pooled = squares.sum(axis=0) / max((count - 1).sum(), 1)
    noise = (squares + _BORROWED * pooled) / (count - 1 + _BORROWED) / count
    within = np.ones(len(designs))
    for c, quantity in enumerate(problem.quantities[1:], start=1):
        within *= quantity.plausibility_below(quantity.limit + quantity.zone, means[:, c], noise[:, c], count[:, 0])
    cautious = means[:, 0] + _CAUTION * np.sqrt(noise[:, 0])
    at_stake = np.median(cautious) - cautious.min()
    return int(designs[(cautious + at_stake * (1 - within)).argmin()])
