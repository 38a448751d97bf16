"""Normal probabilities on the log scale, deterministic and defined for zero variances and singular matrices."""

from functools import cache

import numpy as np
import scipy  # loads `stats`, which takes most of a second, on first use
from scipy.special import log_ndtr, ndtri_exp

from simselect.stats.arrays import Floats

CERTAIN = 1e8  # the z-score of a margin without noise; its square is still finite
_POINTS = 256
_NEGLIGIBLE = np.log(1e-4)


def z_scores(margin: Floats, variance: Floats) -> Floats:
    """margin / sqrt(variance). Without noise, a margin of 0 counts as met."""
    error = np.sqrt(variance)
    noisy = np.abs(margin) < error * CERTAIN
    scores: Floats = np.divide(margin, error, out=np.where(margin >= 0, CERTAIN, -CERTAIN), where=noisy)
    return scores


def log_all_below(upper: Floats, correlation: Floats) -> float:
    """log P(Z <= upper) for standard normals Z with this correlation.

    Genz's (1992) separation of variables on a fixed point set, tightest limit first. SciPy's version controls the
    absolute error only, which says nothing in the far tail, and takes up to seconds a call.
    """
    order = np.argsort(upper, kind="stable")
    # A limit whose breach is negligible beside the chance of meeting the tightest cannot matter.
    matters = log_ndtr(-upper[order]) > _NEGLIGIBLE + log_ndtr(upper[order[0]])
    order = order[: max(1, int(matters.sum()))]
    if len(order) == 1:
        return float(log_ndtr(upper[order[0]]))
    factor = _cholesky(correlation[np.ix_(order, order)])
    points = _log_points(len(order))
    draws = np.zeros((len(order), _POINTS))
    log_weight = np.zeros(_POINTS)
    for row, limit in enumerate(upper[order]):
        log_inside = log_ndtr(np.clip((limit - factor[row] @ draws) / factor[row, row], -CERTAIN, CERTAIN))
        log_weight += log_inside
        draws[row] = ndtri_exp(log_inside + points[row])
    return float(np.logaddexp.reduce(log_weight) - np.log(_POINTS))


def log_any_above(upper: Floats, correlation: Floats) -> float:
    """log(1 - P(Z <= upper)), summed over the first limit to be breached so that a tiny value keeps its digits."""
    order = np.argsort(upper, kind="stable")
    breach = log_ndtr(-upper[order])
    terms = []
    for last in range(int((breach >= breach[0] + _NEGLIGIBLE).sum())):
        chosen = order[: last + 1]
        sign = np.append(np.ones(last), -1.0)
        terms.append(log_all_below(upper[chosen] * sign, correlation[np.ix_(chosen, chosen)] * np.outer(sign, sign)))
    return float(np.logaddexp.reduce(terms))


def _cholesky(correlation: Floats) -> Floats:
    """The factor of the matrix plus the least ridge that makes it positive definite."""
    ridge = 1e-8 - min(0.0, float(np.linalg.eigvalsh(correlation)[0]))
    return np.linalg.cholesky(correlation + ridge * np.eye(len(correlation))).astype(np.float64)


@cache
def _log_points(dimensions: int) -> Floats:
    return np.log(scipy.stats.qmc.Sobol(dimensions, scramble=False).random(_POINTS).T + 0.5 / _POINTS)
