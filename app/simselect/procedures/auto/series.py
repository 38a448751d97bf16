"""Each design's observations as the means of batches that grow with their number.

Every design is cut at the same replications, so any two can be paired batch by batch, whenever they were sampled. A
million observations make about 700 batches, which is why no table of pairs is needed.
"""

from functools import lru_cache

import numpy as np

from simselect.procedures.auto.shapes import Shapes
from simselect.procedures.evidence import Evidence
from simselect.stats.arrays import Floats, Groups, Ints, padded
from simselect.stats.saved import Saved

_GROWTH = 64  # a batch is this many times smaller than all the earlier ones together
_TUNING_ROWS = 32


@lru_cache(maxsize=64)
def batch_ends(first_stage: int) -> Ints:
    """The number of observations in the first 0, 1, 2, ... batches. The first stage is one batch."""
    ends = [0, first_stage]
    while ends[-1] < 2**31:
        ends.append(ends[-1] + max(1, ends[-1] // _GROWTH))
    return np.array(ends)


class Series(Saved):
    """Values are kept as deviations from each design's first row, its `origin`."""

    saved = ("level", "origin", "means", "residuals", "shapes")

    def __init__(self, designs: int, columns: int, first_stage: int) -> None:
        self.ends = batch_ends(first_stage)
        self.sizes = np.diff(self.ends)
        self.level: Ints = np.zeros(designs, dtype=np.int64)  # batches read
        self.origin: Floats = np.zeros((designs, columns))
        self.means: dict[int, Floats] = {}  # [batch, column]
        # The first stage about its own mean. If normal, it is independent of every batch mean, and may tune the tests.
        self.residuals: Floats = np.zeros((designs, min(first_stage, _TUNING_ROWS), columns))
        self.shapes = Shapes(designs, columns)

    @property
    def count(self) -> Ints:
        return self.ends[self.level]

    def grow(self, designs: int) -> None:
        self.level, self.origin = padded(self.level, designs), padded(self.origin, designs)
        self.residuals = padded(self.residuals, designs)
        self.shapes.grow(designs)

    def read(self, evidence: Evidence) -> Ints:
        """Take every whole batch that waits. Returns the designs that gained one."""
        streams = evidence.streams
        designs = (evidence.active & (streams.waiting >= self.sizes[self.level])).nonzero()[0]
        if len(designs) == 0:
            return designs
        old = self.level[designs]
        new = self.ends.searchsorted(self.ends[old] + streams.waiting[designs], side="right") - 1
        taken = self.ends[new] - self.ends[old]
        rows = np.concatenate([streams.take(d, n) for d, n in zip(designs.tolist(), taken.tolist(), strict=True)])
        groups = Groups(designs, taken.cumsum() - taken, taken)
        if not old.all():
            self._begin(designs[old == 0], rows, groups.starts[old == 0])
        deviations = rows - self.origin[designs].repeat(taken, axis=0)
        self.shapes.add(groups, rows, deviations)
        gained = new - old
        stops = gained.cumsum()
        sizes = self.sizes[np.arange(stops[-1]) + (new - stops).repeat(gained)]
        means = np.add.reduceat(deviations, sizes.cumsum() - sizes) / sizes[:, None]
        for design, stop, count in zip(designs.tolist(), stops.tolist(), gained.tolist(), strict=True):
            self.means[design] = np.concatenate([self.means.get(design, means[:0]), means[stop - count : stop]])
        self.level[designs] = new
        return designs

    def table(self, designs: Ints, levels: Ints) -> tuple[Floats, Ints]:
        """[design, batch, column] means and [design, batch] sizes of the first `levels` batches, padded with 0."""
        width = int(levels.max())
        means = np.zeros((len(designs), width, self.origin.shape[1]))
        for row, (design, level) in enumerate(zip(designs.tolist(), levels.tolist(), strict=True)):
            means[row, :level] = self.means[design][:level]
        return means, self.sizes[:width] * (np.arange(width) < levels[:, None])

    def _begin(self, designs: Ints, rows: Floats, starts: Ints) -> None:
        self.origin[designs] = rows[starts]
        first = rows[starts[:, None] + np.arange(self.residuals.shape[1])] - rows[starts, None]
        self.residuals[designs] = first - first.mean(axis=1, keepdims=True)
