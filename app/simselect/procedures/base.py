"""The interface between the engine and a procedure.

procedure.read()                       # after every change to the evidence
if procedure.decided: ...              # procedure.selected is the design, or None for "none is feasible"
designs = procedure.plan(supply, 8)    # what to sample next
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

from pydantic import Field

from simselect.procedures.estimates import probability_correct
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.procedures.standings import Standing, Standings
from simselect.schema import limits
from simselect.schema.fields import WHOLE, Input
from simselect.schema.replies import Estimates
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.saved import Saved

InitialReplications = Annotated[
    int, Field(ge=2, le=limits.FIRST_STAGE, description="Replications of every design in the first stage."), WHOLE
]


class Options(Input):
    initial_replications: InitialReplications = 20


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Traits:
    """What a procedure handles and promises. The engine refuses a study that does not fit."""

    name: str
    source: str
    assumes: str
    promises: str
    constraints: tuple[Literal["mean", "chance"], ...] = ()
    needs_constraint: bool = False
    guarantee: bool = False  # it has a proof, and so reads the streams instead of the moments
    anytime: bool = False  # its tests hold at every moment, so it can work to a budget and still certify something
    late_designs: bool = True
    common_random_numbers: bool = True
    most_designs: int = limits.DESIGNS
    pairs: bool = False  # it keeps a table of every pair of designs
    covariance: bool = False  # it reads the covariances between columns
    nonnegative_objective: bool = False

    def max_designs(self, most: limits.Limits) -> int:
        return min(self.most_designs, most.designs, most.paired_designs if self.pairs else most.designs)


class Settlement(NamedTuple):
    """Certain by now: the design is feasible, and no clearly feasible one is better by more than the gap."""

    design: int
    gap: float


class Doubt(NamedTuple):
    """A way in which these designs' values in one column undercut the procedure's assumptions."""

    kind: Literal["skew", "jumps", "constant"]
    column: int
    designs: Ints


class Gains(NamedTuple):
    """By design: how much better than the baseline it is. The ends of the interval may be infinite."""

    paired: Floats  # the estimate from the same seeds; NaN where the two means do as well
    low: Floats
    high: Floats


class Shortlist(NamedTuple):
    """By design."""

    listed: Bools  # it may still be the best
    passed: Bools  # it is shown to meet every limit


class Lever(NamedTuple):
    """A change that would shorten a study, and the further runs that it would then take."""

    setting: Literal["zone", "rare_events", "jump_guard"]
    column: int  # of a zone
    value: float
    runs: int


class Prospect(NamedTuple):
    """What a guarantee would take."""

    zones: Floats  # by column: the study's own margins, or else suggested ones
    runs: int
    lever: Lever | None  # the one that cuts the most, if any cuts much
    choices: list[Lever]  # a few indifferences, and a few of each tolerance that the study lacks


class Overlap(NamedTuple):
    """The share of one objective's noise that common random numbers cancel in comparisons."""

    column: int
    share: float
    error: float  # its standard error, were the designs independent


class Procedure(Saved, ABC, Generic[OptionsT]):
    """A procedure's state depends only on the evidence that it has read, so replaying observations rebuilds it.

    The set of active designs is fixed for the life of an instance: the engine starts another when it changes.
    """

    traits: ClassVar[Traits]
    options_type: ClassVar[type[Options]] = Options
    saved: ClassVar[tuple[str, ...]] = ("standings", "decided", "selected")

    def __init__(self, problem: Problem, options: OptionsT, evidence: Evidence) -> None:
        self.problem = problem
        self.options = options
        self.evidence = evidence
        self.first_stage: int = options.initial_replications
        self.standings = Standings(problem.designs)
        self.decided = False
        self.selected: int | None = None

    @abstractmethod
    def read(self) -> None:
        """Advance as far as the evidence allows."""

    @abstractmethod
    def plan(self, supply: Ints, count: int) -> Ints:
        """Up to `count` designs to sample, most urgent first, changing no state.

        `supply` counts each design's observations, stored or leased. The plan may be empty only while a leased task
        is awaited.
        """

    def shown_options(self) -> dict[str, Any]:
        """The options that it works out for itself, as the status shows them."""
        return {"initial_replications": self.first_stage}

    def opening(self) -> int:
        """The runs that it gives every design to begin with."""
        return self.first_stage

    def least_budget(self) -> int:
        """For each design."""
        return self.first_stage

    def numbers_kept(self) -> int:
        """For each design and column, beyond its moments, however few observations there are."""
        return (1 + self.problem.constraints) * self.traits.covariance

    def reading_point(self, design: int) -> int:
        """How many of the design's replications it has read, or must have before it can read on."""
        return int(self.evidence.streams.read[design])

    def stride(self) -> int:
        """How many tasks may run between two reads without changing what a single worker would have it read."""
        return max(1024, int(self.evidence.streams.read.sum()) // 4)

    def grown(self, problem: Problem) -> Self:
        """The procedure that carries on once designs have been added to the evidence."""
        return type(self)(problem, self.options, self.evidence)

    def contenders(self) -> Bools:
        contending: Bools = self.evidence.active & (self.standings.standing == 0)
        return contending

    def best(self) -> int | None:
        """A design that lost to one within a limit's tolerance is still the best of those that look feasible."""
        if self.decided:
            return self.selected
        evidence, standings, among = self.evidence, self.standings, self.contenders()
        if self.problem.constraints:
            lost = (evidence.active & (standings.standing > Standing.INFEASIBLE)).nonzero()[0]
            among[lost] = ~evidence.looks_feasible()[standings.cause[lost]]
        return evidence.leader(among)

    def final(self) -> int | None:
        """The selection when the budget is spent before a decision."""
        return self.best()

    def answer(self) -> list[int] | None:
        """The designs that look like the answer. None where that is just the best one."""
        return None

    def certain_members(self) -> list[int]:
        """Those of the answer whose place is settled."""
        return []

    def further_runs(self) -> float | None:
        """Roughly how many it needs to stop by itself."""
        return None

    def prospect(self) -> Prospect | None:
        return None

    def shortlist(self) -> Shortlist | None:
        return None

    def waits_in_all(self, rare_events: float | None = None) -> int:
        """The runs without which it can give no guarantee, at the study's `rare_events` or at this one."""
        return 0

    def gains(self) -> Gains | None:
        """For the question `baseline`."""
        return None

    def overlap(self) -> Overlap | None:
        """Of the objective that gains the least from pairing, if that is known."""
        return None

    def settlement(self) -> Settlement | None:
        return None

    def assumes_normality(self) -> bool:
        """Whether an event that no run has shown could undo its verdict."""
        return True

    def least_runs(self) -> int:
        """Of a design, before it may be selected, so that rare events have time to show."""
        return 0

    def doubts(self) -> list[Doubt]:
        return []

    def estimates(self, best: int | None) -> Estimates:
        return Estimates(probability_correct=probability_correct(self.problem, self.evidence, best))

    def decide(self, selected: int | None) -> None:
        self.decided = True
        self.selected = selected
