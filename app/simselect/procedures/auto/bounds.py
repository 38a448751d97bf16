"""Anytime bounds on every design's means and on its gap to the leader, and the verdicts that follow from them.

Each verdict rests on the data now in hand, and is withdrawn if later data stop supporting it.
"""

from typing import NamedTuple

import numpy as np

from simselect.procedures.auto.series import Series
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.saved import Saved
from simselect.stats.sequential import EFFECTS, BatchSummary, RateTest, log_prior, upper_margin

# Shares of alpha. They follow each kind of test's usual share of the observations, which is what minimises the total.
_FIRST_SHARE = 0.95  # for the designs that the study starts with
_RULING_OUT_SHARE = 0.22
_LOWER_SHARE = 0.03
_UPPER_SHARE = 0.03
_CHUNK = 512  # designs tabled at once
_ROUNDING = 1e-13


class Errors(NamedTuple):
    """The error probability of one test of each kind. docs/guarantee.md shows that they add up to alpha."""

    ruling_out: float  # the best clearly feasible design is shown not to be clear of a limit
    lower: float  # its objective's lower bound fails
    passing: float  # an infeasible design is shown to meet the limit that it breaks
    upper: float  # another design's objective's upper bound fails
    pair: float  # the upper bound on that design's gap to the best fails

    @classmethod
    def split(cls, problem: Problem, revision: int) -> "Errors":
        """`revision` counts changes to the set of designs; each new set has a share of alpha to itself."""
        alpha = problem.error * (_FIRST_SHARE if revision == 0 else (1 - _FIRST_SHARE) / (revision * (revision + 1)))
        k, m = max(problem.designs, 2), problem.constraints
        rival = alpha * min((1 - _LOWER_SHARE - _RULING_OUT_SHARE * (m > 0)) / (k - 1), 1 / k if m else 1)
        ruling_out = alpha * _RULING_OUT_SHARE / max(m, 1)
        return cls(ruling_out, alpha * _LOWER_SHARE, rival, rival * _UPPER_SHARE, rival * (1 - _UPPER_SHARE))


class Bounds(Saved):
    """A chance constraint has tests but no bounds: its `upper` is -inf once passed and its `lower` +inf once failed."""

    saved = ("revision", "lower", "upper", "leader", "pair_upper", "pair_mean", "pair_variance")

    def __init__(self, problem: Problem, series: Series, revision: int, jump_guard: int) -> None:
        k, columns = problem.designs, 1 + problem.constraints
        self.revision = revision
        self.lower: Floats = np.full((k, columns), -np.inf)
        self.upper: Floats = np.full((k, columns), np.inf)
        self.leader: int | None = None
        # Of the leader's objective less each design's, over the replications that both have.
        self.pair_upper: Floats = np.full(k, np.inf)
        self.pair_mean: Floats = np.zeros(k)
        self.pair_variance: Floats = np.zeros(k)
        self.ceilings, self.floors = problem.ceilings, problem.floors
        # Observations before a column that has hardly varied is believed. A jump hurts most in the selected design.
        self.leader_guard = jump_guard
        self.rival_guard = int(np.clip(3 * jump_guard // max(k, 1), jump_guard // 10, jump_guard))
        self.averaged = np.append(True, ~problem.chance).nonzero()[0]
        self._problem = problem
        self._series = series
        self._rate_tests = [
            (1 + c, RateTest(problem.limits[c], zone), RateTest(1 - self.floors[c], zone))
            for c, zone in enumerate(problem.tolerances)
            if problem.chance[c]
        ]

    @property
    def errors(self) -> Errors:
        return Errors.split(self._problem, self.revision)

    def passed(self) -> Bools:
        """Shown to be within every limit's tolerance."""
        return np.asarray(_below(self.upper[:, 1:], self.ceilings, self._problem.tolerances).all(axis=1))

    def violated(self) -> Bools:
        """[design, constraint]: shown not to be clear of the limit."""
        return self.lower[:, 1:] > self.floors

    def gaps(self) -> Floats:
        """The most by which each design can be better than the leader."""
        if self.leader is None:
            return self.pair_upper
        gaps: Floats = np.minimum(self.pair_upper, self.upper[self.leader, 0] - self.lower[:, 0])
        gaps[self.leader] = 0
        return gaps

    def is_established(self) -> bool:
        """Whether there is a leader that has passed, and whose objective has varied enough to be believed."""
        if self.leader is None or not self.passed()[self.leader]:
            return False
        leader = np.array([self.leader])
        count = self._series.ends[self._series.level[leader]]
        return bool(count[0] >= self.leader_guard or not self._series.shapes.still(leader, count)[0, 0])

    def outdone(self) -> Bools:
        """Shown not to be better than the leader by the indifference."""
        return _below(self.gaps(), self._problem.indifference, self._problem.indifference)

    def update_designs(self, designs: Ints) -> None:
        for chunk in _chunks(designs, self._series.level):
            self._bound_means(chunk)
            self._test_rates(chunk)

    def update_pairs(self, leader: int | None, changed: Ints, levels_before: Ints) -> None:
        level = self._series.level
        stale = np.zeros(len(level), dtype=bool)
        stale[changed] = True
        if leader != self.leader:
            self.leader, stale[:] = leader, True
            self.pair_upper[:] = np.inf
        if leader is None:
            return
        if stale[leader]:
            stale |= level > levels_before[leader]
        stale[leader] = False
        self.pair_mean[leader] = self.pair_variance[leader] = 0
        for chunk in _chunks((stale & (level > 0)).nonzero()[0], level):
            self._bound_pairs(leader, chunk)

    def _bound_means(self, designs: Ints) -> None:
        series, errors, columns = self._series, self.errors, self.averaged
        means, sizes = series.table(designs, series.level[designs])
        # One test for each (side, design, column). A lower bound is an upper bound on the values' negatives.
        tests = means[:, :, columns].transpose(0, 2, 1).reshape(-1, sizes.shape[1])
        one_side = BatchSummary.of(tests, sizes.repeat(len(columns), axis=0))
        both = BatchSummary._make(np.concatenate([part, part]) for part in one_side)
        both.skewness[len(tests) :] *= -1
        zones = np.append(0.0, self._problem.tolerances)[columns]
        weights = _prior(zones, series.residuals[designs][:, :, columns]).reshape(len(tests), -1)
        error = np.empty((2, len(designs), len(columns)))
        error[0, :, 0], error[0, :, 1:] = errors.upper, errors.passing
        error[1, :, 0], error[1, :, 1:] = errors.lower, errors.ruling_out
        above, below = upper_margin(both, np.concatenate([weights, weights]), error.ravel()).reshape(error.shape)
        count = series.ends[series.level[designs]]
        still = series.shapes.still(designs, count)[:, columns]
        above[still & (count < self.leader_guard)[:, None]] = np.inf
        below[still & (count < self.rival_guard)[:, None]] = np.inf
        cells = designs[:, None], columns
        mean = series.origin[cells] + one_side.mean.reshape(len(designs), -1)
        self.upper[cells], self.lower[cells] = mean + above, mean - below

    def _test_rates(self, designs: Ints) -> None:
        series = self._series
        count = series.ends[series.level[designs]]
        for column, rarer, commoner in self._rate_tests:
            violations = series.origin[designs, column] * count + series.shapes.powers[designs, 0, column]
            passes = rarer.log_evidence(violations, count) >= -np.log(self.errors.passing)
            fails = commoner.log_evidence(count - violations, count) >= -np.log(self.errors.ruling_out)
            self.upper[designs, column] = np.where(passes, -np.inf, np.inf)
            self.lower[designs, column] = np.where(fails, np.inf, -np.inf)

    def _bound_pairs(self, leader: int, rivals: Ints) -> None:
        series = self._series
        means, sizes = series.table(rivals, np.minimum(series.level[rivals], series.level[leader]))
        ahead = series.means[leader][: sizes.shape[1], 0]
        summary = BatchSummary.of(ahead - means[:, :, 0], sizes)
        residuals = series.residuals[leader, :, :1] - series.residuals[rivals, :, :1]
        weights = _prior(np.array([self._problem.indifference]), residuals)[:, 0]
        margin = upper_margin(summary, weights, np.full(len(rivals), self.errors.pair))
        variance = summary.squares / np.maximum(summary.batches - 1, 1)
        variance[np.sqrt(variance) <= _ROUNDING * (abs(series.origin[leader, 0]) + np.abs(ahead).max())] = 0
        count = series.ends[series.level[rivals]]
        margin[series.shapes.still(rivals, count)[:, 0] & (count < self.rival_guard)] = np.inf
        margin[(variance == 0) & (summary.observations < self.rival_guard)] = np.inf
        self.pair_mean[rivals] = series.origin[leader, 0] - series.origin[rivals, 0] + summary.mean
        self.pair_upper[rivals] = self.pair_mean[rivals] + margin
        self.pair_variance[rivals] = variance


def _below(value: Floats, limit: Floats | float, zone: Floats | float) -> Bools:
    """The far edge of a zone is out; without a zone, the limit itself is in."""
    below: Bools = (value < limit) | ((value == limit) & np.equal(zone, 0))
    return below


def _prior(zones: Floats, residuals: Floats) -> Floats:
    """[design, column, effect], tuned to each column's zone in units of its first-stage standard deviation."""
    if not zones.any():
        return np.full((len(residuals), len(zones), len(EFFECTS)), np.log(1 / len(EFFECTS)))
    deviation = np.sqrt((residuals**2).sum(axis=1) / (residuals.shape[1] - 1))
    effect = zones / np.maximum(deviation, zones / EFFECTS[-1] + np.finfo(float).tiny)
    return log_prior(EFFECTS, effect.ravel()).reshape(*effect.shape, -1)


def _chunks(designs: Ints, level: Ints) -> list[Ints]:
    """Designs of like length together, so that a few long series do not pad all the rest."""
    if len(designs) > _CHUNK:
        designs = designs[level[designs].argsort(kind="stable")]
    return [designs[start : start + _CHUNK] for start in range(0, len(designs), _CHUNK)]
