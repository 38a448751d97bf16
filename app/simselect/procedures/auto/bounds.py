"""What the data certify of one design or one pair, at every sample size at once. It knows no question.

A bound rests on the data now in hand, so later data may loosen it as well as tighten it.
"""

from typing import NamedTuple

import numpy as np

from simselect.procedures.auto.columns import Columns
from simselect.procedures.auto.series import ENDS, SIZES, Series, level_at
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats import sequential
from simselect.stats.arrays import Floats, Ints
from simselect.stats.bounded import RateTest, bounded_margin
from simselect.stats.saved import Saved
from simselect.stats.sequential import TUNING, Summary

_CHUNK = 1_024  # designs bounded at once
_ROUNDING = 1e-13
# The margins that tests should reach soonest, in indifferences or tolerances. A tie lies at 1 from the null, and a
# design just outside the zone at 2. Two designs' own bounds share that distance, the better design's the less.
_AIM = 1.7
_AIM_ABOVE, _AIM_BELOW = 0.6, 1.3
_EARLY_SHARE = 0.06  # of the error of a pair's bound or an upper bound, which seldom matter in a short series

_FIRST_SHARE = 0.97  # of alpha for the first cohort; and of a test's error for when no design is set aside
_SPREAD = 16  # in a search, the cohorts that share the first half of alpha
_PAIRS_SHARE = {False: 0.3, True: 0.7}  # of alpha after a revision, by whether random numbers are common


class Errors(NamedTuple):
    """The probability that each of a design's bounds is ever wrong. A question says how it shares alpha among them."""

    upper: Floats  # [design, column]
    lower: Floats  # [design, column]
    pair: Floats  # [design]: of a comparison with a design of its own cohort or an earlier one
    early_share: Floats  # [design]: of each lower bound's error, the part spent on the first few dozen runs


def nth_share(n: Ints | int) -> Floats:
    """Shares for n = 0, 1, 2, ... that add up to 1."""
    return np.where(n == 0, _FIRST_SHARE, (1 - _FIRST_SHARE) / np.maximum(n * (n + 1.0), 1))


class Shares(NamedTuple):
    """By design."""

    alpha: Floats  # its cohort's part
    members: Ints  # of that cohort
    peers: Ints  # of that cohort and all the earlier ones


def cohort_shares(problem: Problem, cohorts: Cohorts) -> Shares:
    cohort, sizes = cohorts.number, np.bincount(cohorts.number)
    share = _SPREAD / ((cohort + _SPREAD) * (cohort + _SPREAD + 1.0)) if problem.is_search else nth_share(cohort)
    return Shares(problem.error * share, sizes[cohort], sizes.cumsum()[cohort])


def for_any_question(problem: Problem, cohorts: Cohorts) -> Errors:
    """Every bound of every design holds on both sides at once, and so does every pair's. Section 9 of the proof."""
    alpha, members, peers = cohort_shares(problem, cohorts)
    alpha = alpha / (members * max(problem.hindsight, 1))
    paired = _PAIRS_SHARE[problem.common_random_numbers]
    own = np.repeat(((1 - paired) * alpha / 2)[:, None], 1 + problem.constraints, axis=1)
    return Errors(own, own, paired * alpha / (2 * peers), np.full(len(peers), _EARLY_SHARE))


class Margins(Saved):
    """[design, column]: how far the true mean can lie above and below the sample mean.

    A chance constraint has tests instead: its margin is -inf on a side once that test has passed, and +inf until then.
    """

    saved = ("above", "below")

    def __init__(self, problem: Problem, series: Series, first_look: int) -> None:
        self.above: Floats = np.full((problem.designs, 1 + problem.constraints), np.inf)
        self.below: Floats = self.above.copy()
        self._series, self._first_look = series, first_look
        # Tests that are tuned to limits or zones would not hold for those that were chosen with hindsight.
        self._zones, self._tuned = problem.zones * (not problem.hindsight), not problem.hindsight
        self._aims = _AIM * np.stack([self._zones, self._zones])
        objectives = problem.objectives
        self._aims[:, objectives] = np.outer((_AIM_ABOVE, _AIM_BELOW), self._zones[objectives])
        self._rate_tests = {
            1 + c: (RateTest(problem.limits[c], zone), RateTest(1 - problem.floors[c], zone))
            for c, zone in enumerate(problem.tolerances)
            if problem.chance[c]
        }

    def update(self, designs: Ints, columns: Columns, errors: Errors) -> None:
        for start in range(0, len(designs), _CHUNK):
            chunk = designs[start : start + _CHUNK]
            margins = np.zeros((2, len(chunk), len(self._zones)))  # an exact column keeps its 0
            error = np.stack([errors.upper[chunk], errors.lower[chunk]])
            if len(normal := columns.normal.nonzero()[0]):
                margins[:, :, normal] = self._normal(chunk, normal, error[:, :, normal], errors.early_share[chunk])
            if len(bounded := columns.bounded.nonzero()[0]):
                margins[:, :, bounded] = self._bounded(chunk, bounded, error[:, :, bounded], columns)
            for column in columns.rates.nonzero()[0].tolist():
                margins[:, :, column] = self._rates(chunk, column, error[:, :, column])
            self.above[chunk], self.below[chunk] = margins

    def _normal(self, designs: Ints, columns: Ints, error: Floats, early_share: Floats) -> Floats:
        """[side, design, column], like `error`. A lower bound is an upper bound on the values' negatives."""
        series = self._series
        count = np.tile(series.count[designs].repeat(len(columns)), 2)
        squares = np.tile(series.squares[designs][:, columns].ravel(), 2)
        head_squares = np.tile(series.head_squares(designs)[:, columns].ravel(), 2)
        summary = Summary(count, count, squares, head_squares, np.ones(len(count), dtype=bool))
        shares, aims = np.full(error.shape, _EARLY_SHARE), np.empty(error.shape)
        shares[1], aims[:] = early_share[:, None], self._aims[:, None, columns]
        return sequential.margin(summary, error.ravel(), shares.ravel(), aims.ravel(), self._first_look).reshape(
            error.shape
        )

    def _bounded(self, designs: Ints, columns: Ints, error: Floats, kinds: Columns) -> Floats:
        series, lows, highs = self._series, kinds.lows[columns], kinds.highs[columns]
        count, mean = series.count[designs, None], series.mean[designs][:, columns]
        room, variance = np.stack([highs - mean, mean - lows]), series.squares[designs][:, columns] / count
        parts = np.broadcast_arrays(count, room, variance, error, self._zones[columns] / (highs - lows))
        return bounded_margin(*(part.ravel() for part in parts)).reshape(error.shape)

    def _rates(self, designs: Ints, column: int, error: Floats) -> Floats:
        count, (rarer, commoner) = self._series.count[designs], self._rate_tests[column]
        if not self._tuned:
            share = np.clip(self._series.mean[designs, column], 0, 1)
            parts = np.broadcast_arrays(count, np.stack([1 - share, share]), share * (1 - share), error, 0.0)
            return bounded_margin(*(part.ravel() for part in parts)).reshape(error.shape)
        violations = np.rint(self._series.mean[designs, column] * count)
        evidence = np.stack([rarer.log_evidence(violations, count), commoner.log_evidence(count - violations, count)])
        return np.where(evidence >= -np.log(error), -np.inf, np.inf)


class Pairs(Saved):
    """[design]: one design's objective less each other's, over the replications that they may be paired on."""

    _by_design = ("level", "count", "mean", "variance", "skewness", "margin")
    saved = ("champion", *_by_design)

    def __init__(self, problem: Problem, series: Series, cohorts: Cohorts, first_look: int) -> None:
        self._problem, self._series, self._cohorts, self._first_look = problem, series, cohorts, first_look
        self.forget()

    def forget(self) -> None:
        designs = self._problem.designs
        self.champion: int | None = None
        self.level: Ints = np.zeros(designs, dtype=np.int64)  # the batch up to which the pair has been read
        self.count: Ints = np.zeros(designs, dtype=np.int64)
        self.mean: Floats = np.zeros(designs)
        self.variance: Floats = np.zeros(designs)
        self.skewness: Floats = np.zeros(designs)
        self.margin: Floats = np.full(designs, np.inf)  # how far the true difference can lie above `mean`

    def span(self, champion: int, rivals: Ints) -> tuple[Ints, Ints]:
        """The batches that may be paired: from the first, up to but not including the second.

        A later design may have been chosen because of an earlier one's results, so those are not paired with it. Under
        common random numbers it starts beyond them.
        """
        cohorts, count = self._cohorts, self._series.count
        first = np.maximum(cohorts.start[rivals], cohorts.start[champion])
        if not self._problem.common_random_numbers:
            apart = cohorts.number[rivals] != cohorts.number[champion]
            first = np.where(apart, np.maximum(cohorts.fresh[rivals], cohorts.fresh[champion]), 0)
        stop = np.minimum(cohorts.start[rivals] + count[rivals], cohorts.start[champion] + count[champion])
        return ENDS.searchsorted(first), level_at(stop)

    def update(self, champion: int, rivals: Ints, errors: Errors) -> None:
        if champion != self.champion:
            self.forget()
            self.champion = champion
        low, high = self.span(champion, rivals)
        stale = ((high > low) & (high != self.level[rivals])).nonzero()[0]
        stale = stale[(high - low)[stale].argsort(kind="stable")]  # so that a few long series do not pad the rest
        for start in range(0, len(stale), _CHUNK):
            chunk = stale[start : start + _CHUNK]
            later = np.maximum(rivals[chunk], champion)
            self._bound(champion, rivals[chunk], low[chunk], high[chunk], errors.pair[later])

    def _bound(self, champion: int, rivals: Ints, low: Ints, high: Ints, error: Floats) -> None:
        series, starts, count = self._series, self._cohorts.start, ENDS[high] - ENDS[low]
        totals = series.table(rivals, starts[rivals], low, high)
        offsets = np.arange(totals.shape[1])
        batches = np.minimum(low[:, None] + offsets, high[:, None] - 1)
        present = offsets < (high - low)[:, None]
        sizes = SIZES[batches]
        ahead = series.totals[champion][batches - level_at(starts[champion])] / sizes
        differences, weights = ahead - totals / sizes, sizes * present
        mean, squares = _weighted(differences, weights)
        head_squares = _weighted(differences[:, :TUNING], weights[:, :TUNING])[1]
        scale = abs(series.origin[champion, 0]) + np.abs(ahead).max(axis=1)
        identical = np.sqrt(squares / (high - low)) <= _ROUNDING * scale
        summary = Summary(high - low, count, squares, head_squares, SIZES[low] == SIZES[high - 1])
        aim = np.full(len(rivals), _AIM * self._problem.indifference * (not self._problem.hindsight))
        self.margin[rivals] = sequential.margin(
            summary, error, np.full(len(rivals), _EARLY_SHARE), aim, self._first_look
        )
        self.level[rivals], self.count[rivals] = high, count
        self.mean[rivals] = series.origin[champion, 0] - series.origin[rivals, 0] + mean
        self.variance[rivals] = np.where(identical, 0, squares / np.maximum(high - low - 1, 1))
        self.skewness[rivals] = np.where(identical, 0, _skewness(weights * (differences - mean[:, None]), count))


def _weighted(values: Floats, weights: Ints) -> tuple[Floats, Floats]:
    """Each row's weighted mean, and its weighted squares about that."""
    mean = (weights * values).sum(axis=1) / weights.sum(axis=1)
    return mean, (weights * (values - mean[:, None]) ** 2).sum(axis=1)


def _skewness(totals: Floats, count: Ints) -> Floats:
    """Of single values, estimated from each row's batch totals about their mean."""
    totals = totals / np.maximum(np.abs(totals).max(axis=1, keepdims=True), np.finfo(float).tiny)
    squares = totals * totals
    skewness: Floats = np.sqrt(count) * (squares * totals).sum(axis=1) / np.maximum(squares.sum(axis=1), 1) ** 1.5
    return skewness
