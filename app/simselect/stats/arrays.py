"""Array types, and the grouping of a block of rows by design."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Groups(NamedTuple):
    """The runs of equal values in a sorted array of designs."""

    designs: Ints
    starts: Ints
    sizes: Ints

    @classmethod
    def of(cls, designs: Ints) -> "Groups":
        edges = np.ones(len(designs) + 1, dtype=bool)
        edges[1:-1] = designs[1:] != designs[:-1]
        bounds = edges.nonzero()[0]
        return cls(designs[bounds[:-1]], bounds[:-1], bounds[1:] - bounds[:-1])


def padded(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """The array lengthened along its first axis."""
    return np.concatenate([array, np.full((length - len(array), *array.shape[1:]), fill, dtype=array.dtype)])


def running_sums(start: Floats | float, steps: Floats) -> Floats:
    """`start`, then the sum after each step.

    Adding one step at a time to `start` makes the rounding independent of how the steps were cut into blocks.
    """
    sums = np.empty((len(steps) + 1, *steps.shape[1:]))
    sums[0] = start
    sums[1:] = steps
    return sums.cumsum(axis=0, out=sums)


def first_true(flags: Bools) -> int:
    """The index of the first row that holds a true flag, or the last index if none does."""
    if flags.size == 0 or not flags.flat[found := int(flags.argmax())]:
        return len(flags) - 1
    return found // (flags.size // len(flags))
