"""The loop that allocation rules share: a first stage, then rounds that a rule divides among the designs."""

from abc import abstractmethod
from typing import Annotated, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from simselect.procedures.base import InitialReplications, Options, Procedure
from simselect.procedures.estimates import probability_correct
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.procedures.schedules import equally, up_to, with_planned
from simselect.schema import limits
from simselect.schema.fields import WHOLE
from simselect.stats.arrays import Bools, Ints

NO_GUARANTEE = "No guarantee: it stops on the budget, or on its estimated probability of correct selection."
Increment = Annotated[
    int, Field(ge=1, le=limits.BATCH, description="Replications allocated between two looks at the data."), WHOLE
]


class AllocationOptions(Options):
    initial_replications: InitialReplications = 10
    increment: Increment = 1


AllocationOptionsT = TypeVar("AllocationOptionsT", bound=AllocationOptions)


class Allocation(Procedure[AllocationOptionsT]):
    """Uses every observation as it arrives, and counts leased tasks as already allocated."""

    options_type = AllocationOptions
    saved: ClassVar[tuple[str, ...]] = ("target",)

    def __init__(self, problem: Problem, options: AllocationOptionsT, evidence: Evidence) -> None:
        super().__init__(problem, options, evidence)
        self.target: Ints = evidence.active * self.first_stage  # the counts at which this round ends
        # With only an estimate to stop on, chasing an exact tie would never end: no gap counts as smaller than these.
        stops_on_estimate = problem.alpha is not None
        self.least_gap = problem.indifference * stops_on_estimate
        self.least_margins = problem.tolerances * stops_on_estimate

    @abstractmethod
    def allocate(self, ready: Bools, supply: Ints, count: int) -> Ints:
        """`count` samples, divided among the designs whose first stage is in."""

    def next_round(self) -> Ints:
        return self.allocate(self.evidence.active, self.evidence.moments.count, self.options.increment)

    def read(self) -> None:
        count = self.evidence.moments.count
        if (count < self.target).any():
            return
        if self.problem.alpha is not None:
            best = self.best()
            if (probability_correct(self.problem, self.evidence, best) or 0) >= 1 - self.problem.alpha:
                self.decide(best)
                return
        self.target = with_planned(count, self.next_round())

    def stride(self) -> int:
        return int(np.maximum(self.target - self.evidence.moments.count, 0).sum())

    def plan(self, supply: Ints, count: int) -> Ints:
        planned = up_to(self.target, supply, count)
        if len(planned) == count:
            return planned
        supply = with_planned(supply, planned)
        active = self.evidence.active
        ready = active & (self.evidence.moments.count >= self.first_stage)
        if 2 * ready.sum() > active.sum():
            ahead = self.allocate(ready, supply, count - len(planned))
        else:
            ahead = equally(active, supply, count - len(planned))
        return np.concatenate([planned, ahead])
