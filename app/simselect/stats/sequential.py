"""Tests that hold at every sample size at once, by Ville's inequality. docs/guarantee.md derives them."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from simselect.stats.arrays import Floats, Ints

EFFECTS: Floats = 2.0 ** np.arange(-12, 5.1, 0.5)  # the alternatives, in standard deviations from the null
_PEAK = 1.7  # in zones from the null: a tie lies at 1, and a design just outside the zone at 2
_FLAT_SHARE = 0.1  # of a prior, spread evenly in case the tuning misleads
_NEWTON_STEPS = 3
_RATES = 24  # alternatives of a Bernoulli test


def log_prior(alternatives: Floats, zone: Floats) -> Floats:
    """[test, alternative]: weights that favour the distances from the null that cost most observations.

    No distance below `zone` has to be detected, and the cost falls with the distance's square. A zone of 0 gives
    equal weights. The weights affect a test's speed, never its error rate.
    """
    peak = _PEAK * np.clip(zone, alternatives[0], alternatives[-1] / _PEAK)
    above = np.log(alternatives / peak[:, None])
    tuned = np.exp(np.where(above > 0, -2 * above, -0.5 * (above / 0.45) ** 2))
    share = np.where(zone > 0, 1 - _FLAT_SHARE, 0)[:, None]
    weights: Floats = share * tuned / tuned.sum(axis=1, keepdims=True) + (1 - share) / len(alternatives)
    return np.log(weights)


class BatchSummary(NamedTuple):
    """Independent normal batch means with one mean, and variances inverse to the batches' sizes."""

    batches: Ints
    observations: Ints
    mean: Floats
    squares: Floats  # the sum of size * (batch mean - mean)^2
    skewness: Floats  # estimated, of the overall mean

    @classmethod
    def of(cls, means: Floats, sizes: Ints) -> "BatchSummary":
        """Both are [test, batch]; a size of 0 is padding."""
        count = sizes.sum(axis=1)
        mean = (sizes * means).sum(axis=1) / count
        totals = sizes * (means - mean[:, None])
        squares = (totals * (means - mean[:, None])).sum(axis=1)
        totals /= np.maximum(np.abs(totals).max(axis=1, keepdims=True), np.finfo(float).tiny)
        skewness = (totals * totals * totals).sum(axis=1) / np.maximum((totals * totals).sum(axis=1), 1) ** 1.5
        return cls(np.count_nonzero(sizes, axis=1), count, mean, squares, skewness)


def t_radius(batches: Ints, count: Ints, log_weights: Floats, error: Floats) -> Floats:
    """r such that "the true mean is below mean + r sqrt(squares / count)" is ever false with probability `error`.

    It is infinite while the batches are too few. The e-value is a mixture of scale-invariant likelihood ratios, each a
    function of u = r / sqrt(1 + r^2). Its logarithm is convex and rising in u, so Newton's method from above gives a
    valid radius after any number of steps.
    """
    threshold, freedom = -np.log(error), batches[:, None]
    shift = EFFECTS * np.sqrt(count)[:, None]
    slope = shift * (np.sqrt(2) * np.exp(gammaln((freedom + 1) / 2) - gammaln(freedom / 2)))
    base = log_weights - shift**2 / 2

    def excess_and_gradient(u: Floats) -> tuple[Floats, Floats]:
        pull = slope * u[:, None]
        scale = (pull + np.sqrt(pull**2 + 4 * freedom**2)) / (2 * freedom)
        terms = base + pull * scale / 2 + freedom * np.log(scale)
        peak = terms.max(axis=1)
        parts = np.exp(np.maximum(terms - peak[:, None], -700))
        total = parts.sum(axis=1)
        return peak + np.log(total) - threshold, (parts * slope * scale).sum(axis=1) / total

    u = np.minimum(((threshold[:, None] - base) / slope).min(axis=1), 1.0)  # where one term alone is enough
    for _ in range(_NEWTON_STEPS):
        excess, gradient = excess_and_gradient(u)
        u -= np.maximum(excess, 0) / gradient
    radius: Floats = np.divide(u, np.sqrt(1 - u**2), out=np.full(len(u), np.inf), where=u < 1)
    return radius


def upper_margin(summary: BatchSummary, log_weights: Floats, error: Floats) -> Floats:
    """How far above the sample mean its anytime upper bound lies.

    The margin is at least a fixed-sample one with Johnson's (1978) correction for skewness. That seldom binds on normal
    data and can only lower the error rate; it holds back verdicts that rest on a few extreme values.
    """
    radius = t_radius(summary.batches, summary.observations, log_weights, error)
    score = np.sqrt(-2 * np.log(error))
    skewed = (score + summary.skewness * (2 * score**2 + 1) / 6) / np.sqrt(np.maximum(summary.batches - 1, 1))
    unit = np.sqrt(summary.squares / summary.observations)
    margin: Floats = np.full(len(unit), np.inf)
    np.multiply(np.maximum(radius, skewed), unit, out=margin, where=radius < np.inf)
    return margin


class RateTest:
    """Evidence that an event's probability is below `null`, tuned to probabilities `zone` or more below it."""

    def __init__(self, null: float, zone: float) -> None:
        null = min(null, 1 - 1e-12)
        # On the arcsine scale, equal distances take about equally many observations to detect.
        angle = np.arcsin(np.sqrt(null))
        reach = angle - np.arcsin(np.sqrt(max(null - zone, 0)))
        distances = np.geomspace(reach / 2.5 if zone else angle / 500, 0.98 * angle, _RATES)
        rates = np.sin(angle - distances) ** 2
        self._log_weights = log_prior(distances, np.array([reach / 2]))[0]
        self._per_event = np.log(rates / null)
        self._per_other = np.log1p(-rates) - np.log1p(-null)

    def log_evidence(self, events: Floats, count: Ints) -> Floats:
        terms = self._log_weights + events[:, None] * self._per_event + (count - events)[:, None] * self._per_other
        evidence: Floats = np.logaddexp.reduce(terms, axis=1)
        return evidence
