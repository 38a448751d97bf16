"""Signs that a column's values are far from normal."""

import numpy as np

from simselect.procedures.base import Doubt
from simselect.stats.arrays import Bools, Floats, Groups, Ints, padded
from simselect.stats.saved import Saved

_STILL = 0.8  # the share of values that repeat the one before, from which a column counts as all but constant
_STRONG_SKEW = 1.0
_ENOUGH = 20  # observations before a design's values are judged on their own


class Shapes(Saved):
    saved = ("powers", "last", "repeats", "graded")

    def __init__(self, designs: int, columns: int) -> None:
        self.powers: Floats = np.zeros((designs, 3, columns))  # sums of deviations, their squares and their cubes
        self.last: Floats = np.zeros((designs, columns))  # the latest deviation
        self.repeats: Ints = np.zeros((designs, columns), dtype=np.int64)  # the first value counts as one
        self.graded: Bools = np.zeros((designs, columns), dtype=bool)  # has taken a value other than 0 and +-1

    def grow(self, designs: int) -> None:
        for name in self.saved:
            setattr(self, name, padded(getattr(self, name), designs))

    def add(self, groups: Groups, rows: Floats, deviations: Floats) -> None:
        designs, starts, sizes = groups
        squares = deviations * deviations
        self.powers[designs] += np.add.reduceat(np.stack([deviations, squares, squares * deviations], axis=1), starts)
        before = np.empty_like(deviations)
        before[1:] = deviations[:-1]
        before[starts] = self.last[designs]
        self.repeats[designs] += np.add.reduceat(deviations == before, starts, dtype=np.int64)
        self.last[designs] = deviations[starts + sizes - 1]
        self.graded[designs] |= np.logical_or.reduceat((rows != 0) & (np.abs(rows) != 1), starts)

    def still(self, designs: Ints | slice, count: Ints) -> Bools:
        """[design, column]: constant so far, or constant but for rare jumps."""
        return self.repeats[designs] >= _STILL * count[:, None]

    def doubts(self, columns: Ints, count: Ints) -> list[Doubt]:
        seen = (count > 0).nonzero()[0]
        count = count[seen]
        first, second, third = np.moveaxis(self.powers[seen] / count[:, None, None], 1, 0)
        cubed_deviation = np.maximum(second - first**2, 0) ** 1.5
        central = third - 3 * first * second + 2 * first**3
        skewness = np.divide(central, cubed_deviation, out=np.zeros_like(central), where=cubed_deviation > 0)
        still, enough = self.still(seen, count), count >= _ENOUGH
        doubts = []
        for column in columns.tolist():
            varies = second[:, column] > 0
            skew, weight = skewness[varies, column], count[varies]
            # A sample's skewness has a standard error of about sqrt(6 / n) when the values are normal.
            skewed = np.abs(skew) > _STRONG_SKEW + 3.5 * np.sqrt(6 / weight)
            if varies.any() and abs(skew @ weight) > max(_STRONG_SKEW * weight.sum(), 4 * np.sqrt(6 * weight.sum())):
                skewed |= np.abs(skew) > _STRONG_SKEW
            if column > 0 and varies.any() and not self.graded[seen, column].any():
                doubts.append(Doubt("binary", column, seen[varies]))
            elif (jumps := enough & varies & still[:, column]).any():
                doubts.append(Doubt("jumps", column, seen[jumps]))
            elif skewed.any():
                doubts.append(Doubt("skew", column, seen[varies][skewed]))
            elif (constant := enough & ~varies).any():
                doubts.append(Doubt("constant", column, seen[constant]))
        return doubts
