import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import log_ndtr
from scipy.stats import norm

from simselect.stats.arrays import Groups
from simselect.stats.binomial import Requirement, least_plan
from simselect.stats.moments import Moments
from simselect.stats.normal import log_all_below, log_any_above


@pytest.mark.parametrize(
    ("divisor", "allowed", "size"),
    [
        *((5, 397, 4434), (25, 607, 6776), (101, 794, 8862), (9, 472, 5271)),
        *((29, 626, 6989), (105, 799, 8918), (64, 732, 8171), (66, 737, 8226)),
    ],
)
def test_binomial_plans_match_hong_luo_and_nelson(divisor, allowed, size):
    assert least_plan((Requirement(0.1, 0.02, 0.05 / divisor),), 2, 10**7) == (size, (allowed,))


def test_plan_that_allows_no_violation_has_a_closed_form():
    assert least_plan((Requirement(0.1, 0.1, 0.01),), 2, 1000) == (math.ceil(math.log(0.01) / math.log(0.9)), (0,))


def test_plan_beyond_the_range_is_none():
    assert least_plan((Requirement(0.1, 1e-6, 0.01),), 2, 10**7) is None


@given(st.lists(st.integers(1, 20), min_size=2, max_size=6), st.sampled_from([0, 1e9]))
def test_moments_in_any_blocks_match_numpy(sizes, offset):
    rng = np.random.default_rng(sum(sizes))
    rows, moments = rng.standard_normal((sum(sizes), 3)) + offset, Moments(1, 3, covariance=True)
    for block in np.split(rows, np.cumsum(sizes)[:-1]):
        moments.add(Groups.of(np.zeros(len(block), dtype=int)), block)
    assert moments.mean[0] == pytest.approx(rows.mean(axis=0), rel=1e-14, abs=1e-12)
    assert moments.variance[0] == pytest.approx((rows - offset).var(axis=0, ddof=1), abs=1e-5)
    assert moments.correlation(0) == pytest.approx(np.corrcoef((rows - offset).T), abs=1e-4)


def test_a_constant_has_exactly_no_variance():
    moments = Moments(1, 1)
    for size in (3, 1, 7):
        moments.add(Groups.of(np.zeros(size, dtype=int)), np.full((size, 1), 0.1))
    assert (moments.mean[0, 0], moments.variance[0, 0]) == (0.1, 0)


@pytest.mark.parametrize(("dimensions", "limit"), [(2, 0), (5, -1), (5, -6), (20, 1), (20, 3.5)])
def test_orthant_probabilities_match_the_one_factor_integral(dimensions, limit):
    exact = quad(lambda z: norm.pdf(z) * norm.cdf(math.sqrt(2) * limit - z) ** dimensions, -15, 15, epsabs=0)[0]
    correlation, upper = (np.eye(dimensions) + 1) / 2, np.full(dimensions, float(limit))
    assert math.exp(log_all_below(upper, correlation)) == pytest.approx(exact, rel=0.03)
    assert math.exp(log_any_above(upper, correlation)) == pytest.approx(1 - exact, rel=0.03)


def test_orthant_probabilities_survive_singular_matrices_and_far_tails():
    same, opposite = np.ones((5, 5)), np.array([[1.0, -1], [-1, 1]])
    assert math.exp(log_all_below(np.linspace(0.5, 1, 5), same)) == pytest.approx(norm.cdf(0.5), rel=0.01)
    assert math.exp(log_all_below(np.ones(2), opposite)) == pytest.approx(2 * norm.cdf(1) - 1, rel=0.01)
    assert log_all_below(np.full(3, -50.0), np.eye(3)) == pytest.approx(3 * log_ndtr(-50))
    assert log_any_above(np.full(3, 50.0), np.eye(3)) == pytest.approx(math.log(3) + log_ndtr(-50))
