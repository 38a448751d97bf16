"""Running means, variances and covariances of several columns for each design."""

from typing import ClassVar

import numpy as np

from simselect.stats.arrays import Floats, Groups, Ints, padded
from simselect.stats.saved import Saved


class Moments(Saved):
    saved: ClassVar[tuple[str, ...]] = ("count", "mean", "squares", "variance", "products")

    def __init__(self, designs: int, columns: int, *, covariance: bool = False) -> None:
        self.count: Ints = np.zeros(designs, dtype=np.int64)
        self.mean: Floats = np.zeros((designs, columns))
        self.squares: Floats = np.zeros((designs, columns))
        self.variance: Floats = np.zeros((designs, columns))  # 0 until a design has two rows
        width = columns if covariance else 0
        self.products: Floats = np.zeros((designs, width, width))

    def grow(self, designs: int) -> None:
        for name in Moments.saved:
            setattr(self, name, padded(getattr(self, name), designs))

    def add(self, groups: Groups, rows: Floats) -> None:
        """Take in rows that are sorted by design."""
        designs, starts, sizes = groups
        if len(rows) == 1 and not self.products.shape[1]:
            return self._add_one(int(designs[0]), rows[0])
        before = self.count[designs]
        after = (before + sizes)[:, None]
        # Deviations from the running mean keep their precision near 1e9, and are exactly 0 for a constant.
        centre = np.where(before[:, None] > 0, self.mean[designs], rows[starts])
        deviations = rows - centre.repeat(sizes, axis=0)
        total = np.add.reduceat(deviations, starts)
        shift = total / after
        squares = np.maximum(self.squares[designs] + np.add.reduceat(deviations**2, starts) - total * shift, 0)
        self.count[designs] = after[:, 0]
        self.mean[designs] = centre + shift
        self.squares[designs] = squares
        self.variance[designs] = squares / np.maximum(after - 1, 1)
        if self.products.shape[1]:
            products = np.add.reduceat(deviations[:, :, None] * deviations[:, None, :], starts)
            self.products[designs] += products - total[:, :, None] * shift[:, None, :]

        return None

    def _add_one(self, design: int, row: Floats) -> None:
        """The same arithmetic at a quarter of the cost, for the commonest request."""
        self.count[design] = after = int(self.count[design]) + 1
        if after == 1:
            self.mean[design] = row + 0.0
            return
        deviation = row - self.mean[design]
        shift = deviation / after
        self.squares[design] = squares = np.maximum(self.squares[design] + deviation**2 - deviation * shift, 0)
        self.mean[design] += shift
        self.variance[design] = squares / (after - 1)

    def correlation(self, design: int) -> Floats:
        """A constant column is uncorrelated with the rest."""
        scale = np.sqrt(self.squares[design])
        scale[scale == 0] = np.inf
        correlation: Floats = np.clip(self.products[design] / scale[:, None] / scale, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation
