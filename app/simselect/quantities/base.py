"""The interface between a study and one thing that it judges of each design.

numbers = quantity.numbers(runs)                 # one for each run, such that lower is better
summary = quantity.summary(moments, design, c)   # its estimate and interval, as people read them
margins = quantity.bound(tuned).margins(...)     # what `auto` may be certain of, if it has a test of its own
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from simselect.schema.goals import Constraint, Objective
from simselect.schema.numbers import figure
from simselect.schema.replies import DesignReport, MetricSummary
from simselect.schema.spec import StudySettings
from simselect.stats.arrays import Floats, Ints
from simselect.stats.moments import Moments
from simselect.stats.saved import Saved

NO_LIMIT = 1e101  # beyond every value
Goal = Objective | Constraint


class Tally(Saved, ABC):
    """What a quantity accumulates, if the moments of its numbers do not give its estimate."""

    @abstractmethod
    def add(self, design: int, numbers: Floats) -> tuple[float, float]:
        """Returns the design's new estimate, and that estimate's variance times its runs."""


class Accumulated(Protocol):
    """Of some of the runs: all that are stored, or those that a procedure has read."""

    count: Ints
    mean: Floats  # [design, column]: the estimates

    @property
    def tallies(self) -> dict[int, Any]: ...


class Bound(Protocol):
    def margins(self, runs: Accumulated, designs: Ints, error: Floats) -> Floats:
        """[side, design]: how far above and below its estimate the truth can lie, ever, but for this error."""

    def rates(self, estimates: Floats, null: float) -> Floats | None:
        """The log evidence that each further run brings against `null`. None if that is as for a normal mean."""


class Limit(NamedTuple):
    """As people read it."""

    at: float
    side: int  # on which it is broken: 1 for above
    band: tuple[float, float]  # in which either verdict may come


class Threshold(NamedTuple):
    """A run meets it if sign * value <= limit."""

    metric: str
    sign: float
    limit: float


class Quantity(ABC):
    """A column of the study's problem. Its numbers, limit and range are signed, so that lower is always better."""

    name: str  # under which replies and charts know it
    metrics: list[str]  # that its numbers come from
    sign: float  # 1 if people want less of it, and -1 if more
    limit: float = NO_LIMIT
    zone: float  # its indifference or tolerance; 0 if the study gives none
    leeway: float = 0.0  # past the limit, that is still acceptable
    rounding: float = 0.0  # past the limit, that an estimate may lie without looking infeasible
    ends: tuple[float, float] = (-np.inf, np.inf)  # of its declared range
    thresholds: tuple[Threshold, ...] = ()  # that it counts the runs beyond, if any
    has_own_bound = False  # or else `auto` chooses among its tests of a mean, by what the values show
    # Its words:
    noun = "mean"
    title: str  # `mean wait (min)`
    heading: str  # of a column in the report
    phrase: str  # `mean 'wait'`
    subject: str  # what its numbers tell, as in "they drift in ..."
    hindsight = ""  # what a verdict does not allow for, if it was chosen in the light of the runs

    def __init__(self, goal: Any, settings: StudySettings, column: int) -> None:
        self.goal, self.column = goal, column

    @staticmethod
    @abstractmethod
    def serves(goal: Goal, settings: StudySettings) -> bool: ...

    @abstractmethod
    def numbers(self, values: Floats) -> Floats:
        """From [run, each of `metrics`]."""

    def shown(self, estimates: Floats) -> Floats:
        """Estimates as people read them."""
        return self.sign * estimates + 0.0  # 0.0 turns -0.0 into 0.0

    def tally(self) -> Tally | None:
        return None

    def bound(self, *, tuned: bool) -> Bound | None:
        """Given just if `has_own_bound`. It may be `tuned` to the limit and zone, unless the runs suggested those."""
        return None

    @abstractmethod
    def summary(self, moments: Moments, design: int, confidence: float) -> MetricSummary: ...

    @abstractmethod
    def probability_below(self, limit: float, moments: Moments, designs: Ints) -> Floats:
        """An estimate, from each design's own runs."""

    @abstractmethod
    def plausibility_below(self, limit: float, estimates: Floats, noise: Floats, count: Ints) -> Floats:
        """The same for designs with very few runs, given the variance that each estimate is thought to have."""

    @abstractmethod
    def edge(self) -> Limit:
        """Of a constraint."""

    @abstractmethod
    def demand(self) -> str:
        """A constraint in plain sentences."""

    @abstractmethod
    def miss(self, estimate: float) -> str:
        """How a design with this signed estimate breaks the limit."""

    def written(self, summary: MetricSummary) -> str:
        """Its estimate, for a table's cell."""
        return figure(summary.mean)

    def within(self, report: DesignReport) -> MetricSummary:
        return report.metrics.get(self.name) or report.constraints[self.column - 1]
