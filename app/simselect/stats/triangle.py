"""The triangular continuation region of Kim and Nelson (2001), shared by the fully sequential procedures.

A partial sum is decided once it leaves +-R(r), where R(r) = max(0, h^2 S^2 / (2 zone) - zone r / 2).
"""

import math

import numpy as np
import scipy

from simselect.stats.arrays import Bools, Floats, Ints

_NEVER = 1e15


def h_squared(error: float, first_stage: int) -> float:
    """The constant that gives one test this error probability."""
    return (first_stage - 1) * math.expm1(-2 * math.log(2 * error) / (first_stage - 1))


def pair_variances(rows: Floats) -> Floats:
    """S^2 of the paired differences between every two rows."""
    variances: Floats = scipy.spatial.distance.squareform(
        scipy.spatial.distance.pdist(rows - rows.mean(axis=1, keepdims=True), "sqeuclidean")
    )
    variances /= rows.shape[1] - 1
    return variances


def closing_times(h2: float, variance: Floats, zone: Floats | float) -> Floats:
    """The r at which R(r) reaches 0."""
    with np.errstate(over="ignore"):
        return np.minimum(h2 * (variance / zone) / zone, 1e150)


def boundary(closing: Floats, zone: Floats | float, count: Ints | int) -> Floats:
    """R(r) at r = count."""
    return np.maximum(closing - count, 0) * (zone / 2)


def last_needed(closing: Floats) -> int:
    """The most observations that tests with these closing times can take."""
    return math.ceil(min(closing.max(initial=0), _NEVER))


def beaten(sums: Floats, margin: Floats) -> Bools:
    """[..., i, j] is whether sum i lies above sum j by the margin. Of a tie at a closed boundary, the later loses."""
    excess = sums[..., :, None] - sums[..., None, :]
    later = np.tri(sums.shape[-1], k=-1, dtype=bool)
    lost: Bools = (excess > margin) | ((excess == margin) & later)
    return lost
