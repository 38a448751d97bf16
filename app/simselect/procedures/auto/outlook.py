"""Everything that one look at the data offers a question and the sampling: bounds, waits and point estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect.procedures.auto.bounds import Errors, Margins, Pairs
from simselect.procedures.auto.columns import Columns
from simselect.procedures.auto.safeguards import Safeguards, Wait
from simselect.procedures.auto.series import Series
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints


def is_below(value: Floats, limit: Floats | float, zone: Floats | float) -> Bools:
    """The far edge of a zone is out; without a zone, the limit itself is in."""
    below: Bools = (value < limit) | ((value == limit) & np.equal(zone, 0))
    return below


@dataclass(frozen=True)
class Outlook:
    problem: Problem
    series: Series
    columns: Columns
    errors: Errors
    margins: Margins
    pairs: Pairs
    safeguards: Safeguards
    starts: Ints  # each design's first replication
    active: Bools  # not set aside
    ready: Bools  # active, and past its first stage
    favourite: int | None = None  # a design that must lead

    @cached_property
    def variance(self) -> Floats:
        """[design, column]. A few values can be close together by luck, so each borrows from the other designs'."""
        count, squares = self.series.count, self.series.squares
        known = count > 1
        ranked = np.sort(squares[known] / (count[known, None] - 1), axis=0)
        typical = (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2 if len(ranked) else 0
        variance: Floats = (squares + typical) / np.maximum(count, 1)[:, None]
        return variance

    @cached_property
    def deviation(self) -> Floats:
        return np.sqrt(self.variance)

    @cached_property
    def upper(self) -> Floats:
        """[design, column]: the true mean is below this."""
        return self.series.mean + self._widened(self.margins.above, self.safeguards.above)

    def lower(self, wait: Wait) -> Floats:
        """[design, column]: the true mean is above this."""
        return self.series.mean - self._widened(self.margins.below, wait)

    @cached_property
    def passed(self) -> Bools:
        """Shown to be within every limit's tolerance."""
        within = is_below(self.upper[:, 1:], self.problem.ceilings, self.problem.tolerances)
        return np.asarray(within.all(axis=1) & self.ready)

    @cached_property
    def standing(self) -> Bools:
        """Past the first stage, and not ruled out."""
        return np.asarray(self.ready & ~self.violated(self.lower(self.safeguards.below)).any(axis=1))

    @cached_property
    def hopeful(self) -> Bools:
        """Passed, or nearer to passing than to being ruled out."""
        nearer = (self.series.mean[:, 1:] <= (self.problem.ceilings + self.problem.floors) / 2).all(axis=1)
        return np.asarray(self.passed | (self.standing & nearer))

    def violated(self, lower: Floats) -> Bools:
        """[design, constraint]: shown by these lower bounds not to be clear of the limit."""
        return lower[:, 1:] > self.problem.floors

    def pair_bounds(self, champion: int, rivals: Ints, wait: Wait) -> Floats:
        """The most by which each rival's objective can be better than the champion's, from their differences."""
        if not self.columns.normal[0]:
            return np.full(len(rivals), np.inf)
        pairs = self.pairs
        pairs.update(champion, rivals, self.errors)
        count, deviation = pairs.count[rivals], np.sqrt(pairs.variance[rivals])
        margin = self.safeguards.of_pairs(pairs, champion).at(rivals).widened(pairs.margin[rivals], count, deviation)
        return pairs.mean[rivals] + wait.at((rivals, 0)).widened(margin, count, self.deviation[rivals, 0])

    def _widened(self, margins: Floats, wait: Wait) -> Floats:
        return np.where(self.ready[:, None], wait.widened(margins, self.series.count[:, None], self.deviation), np.inf)
