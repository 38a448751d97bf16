"""The loop that allocation rules share: a first stage, then rounds that a rule divides among the designs."""

from typing import Annotated, TypeVar

from pydantic import Field

from simselect.procedures.base import InitialReplications, Options
from simselect.procedures.estimates import probability_correct
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.procedures.rounds import InRounds
from simselect.procedures.schedules import with_planned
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


class Allocation(InRounds[AllocationOptionsT]):
    """Uses every observation as it arrives, and counts leased tasks as already allocated."""

    options_type = AllocationOptions

    def __init__(self, problem: Problem, options: AllocationOptionsT, evidence: Evidence) -> None:
        super().__init__(problem, options, evidence)
        # With only an estimate to stop on, chasing an exact tie would never end: no gap counts as smaller than these.
        stops_on_estimate = problem.alpha is not None
        self.least_gap = problem.indifference * stops_on_estimate
        self.least_margins = problem.tolerances * stops_on_estimate

    def ready(self) -> Bools:
        return self.evidence.active & (self.evidence.moments.count >= self.first_stage)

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
