"""Accumulating runs into an estimate of each quantity."""

from collections.abc import Sequence

import numpy as np

from simselect.quantities.base import Quantity, Tally
from simselect.stats.arrays import Floats, Groups, Ints
from simselect.stats.moments import Moments
from simselect.stats.saved import Parts


class Tallies(Parts[int, Tally]):
    """By column."""

    def __init__(self, quantities: Sequence[Quantity]) -> None:
        super().__init__({each.column: tally for each in quantities if (tally := each.tally()) is not None})

    def add(self, groups: Groups, rows: Floats, count: Ints, mean: Floats, squares: Floats) -> None:
        """Put their estimates in place of the moments', so that ranking and sampling treat every quantity alike."""
        for column, tally in self.items():
            for design, start, size in zip(*(part.tolist() for part in groups), strict=True):
                mean[design, column], variance = tally.add(design, rows[start : start + size, column])
                squares[design, column] = variance * (count[design] - 1)


class Tallied(Moments):
    saved = ("tallies",)

    def __init__(self, designs: int, quantities: Sequence[Quantity], *, covariance: bool) -> None:
        super().__init__(designs, len(quantities), covariance=covariance)
        self.tallies = Tallies(quantities)

    def add(self, groups: Groups, rows: Floats) -> None:
        super().add(groups, rows)
        if self.tallies:
            self.tallies.add(groups, rows, self.count, self.mean, self.squares)
            designs = groups.designs
            self.variance[designs] = self.squares[designs] / np.maximum(self.count[designs, None] - 1, 1)
