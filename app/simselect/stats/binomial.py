"""Exact sampling plans for a violation probability: equations (5) and (6) of Hong, Luo and Nelson (2015)."""

import bisect
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from simselect.stats.arrays import Ints

_SCAN = 256


class Requirement(NamedTuple):
    """Err with at most this probability, both at a violation rate of `limit` and at `limit - tolerance`."""

    limit: float
    tolerance: float
    error: float

    @property
    def clear(self) -> float:
        return max(self.limit - self.tolerance, 0.0)

    def allowed(self, sizes: Ints) -> Ints:
        """(5): the most violations that still pass; -1 where even none is too likely."""
        quantile = scipy.stats.binom.ppf(self.error, sizes, self.limit)
        return np.asarray(quantile - (scipy.stats.binom.cdf(quantile, sizes, self.limit) > self.error), dtype=np.int64)

    def is_attainable(self, size: int) -> bool:
        """Whether the best randomised test of this size meets both bounds. Unlike (6), this is monotone in size."""
        most = int(self.allowed(np.array([size]))[0])
        share = (self.error - scipy.stats.binom.cdf(most, size, self.limit)) / scipy.stats.binom.pmf(
            most + 1, size, self.limit
        )
        missed = scipy.stats.binom.sf(most, size, self.clear) - share * scipy.stats.binom.pmf(
            most + 1, size, self.clear
        )
        return bool(missed <= self.error * (1 + 1e-9))


class Plan(NamedTuple):
    size: int
    allowed: tuple[int, ...]


@lru_cache(maxsize=256)
def least_plan(requirements: tuple[Requirement, ...], least: int, most: int) -> Plan | None:
    """The least size within the range at which every requirement is met, or None."""
    distinct = set(requirements)
    start = bisect.bisect(range(most + 1), False, lo=least, key=lambda n: all(r.is_attainable(n) for r in distinct))
    for low in range(start, most + 1, _SCAN):
        sizes = np.arange(low, min(low + _SCAN, most + 1))
        met = np.array([scipy.stats.binom.sf(r.allowed(sizes), sizes, r.clear) <= r.error for r in distinct]).all(
            axis=0
        )
        if met.any():
            size = sizes[met][:1]
            return Plan(int(size[0]), tuple(int(r.allowed(size)[0]) for r in requirements))
    return None
