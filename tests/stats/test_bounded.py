"""The tests for values in a known range. Error rates on two values are computed exactly."""

import math

import numpy as np
import pytest

from simselect.stats.bounded import RateTest, bounded_margin, sample_margin


def crossing_probability(rate, crosses, longest):
    """The distribution of the count of events is carried forward, and what crosses the boundary is taken out."""
    alive, crossed = np.ones(1), 0
    for count in range(1, longest + 1):
        alive = np.append(alive * (1 - rate), 0) + np.append(0, alive * rate)
        near = np.flatnonzero(alive > 1e-10)
        out = near[crosses(near.astype(float), np.full(len(near), count))]
        crossed += alive[out].sum()
        alive[out] = 0
    return crossed


def upper_bound(count, mean, variance, error=0.05):
    """For values of at most 1."""
    each = np.ones(len(mean))
    return mean + bounded_margin(count, 1 - mean, variance, error * each, 0.02 * each)


@pytest.mark.parametrize(("null", "zone"), [(0.1, 0.02), (0.92, 0.02), (0.5, 0), (0.01, 0.01), (0.4, 0.3)])
def test_rate_test_rejects_a_true_null_no_more_often_than_its_error(null, zone):
    test = RateTest(null, zone)
    assert 0.01 < crossing_probability(null, lambda *seen: test.log_evidence(*seen) >= math.log(20), 1500) <= 0.05


def test_one_event_refutes_a_probability_of_nothing():
    assert RateTest(1, 0.1).log_evidence(np.array([49.0]), np.array([50]))[0] > math.log(1e6)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.5, 0.9])
def test_bound_on_0s_and_1s_is_ever_wrong_no_more_often_than_its_error(rate):
    def crosses(events, count):
        share = events / count
        return upper_bound(count, share, share * (1 - share)) < rate

    assert 0.005 < crossing_probability(rate, crosses, 700) <= 0.05


def test_bound_is_never_below_what_the_bets_themselves_would_give():
    """The same bets, value by value, must have won 1 / error against a mean at the bound."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        values = rng.beta(*np.exp(rng.normal(0, 1.5, 2)), size=rng.integers(2, 300)) * 0.999
        (bound,) = upper_bound(np.array([len(values)]), np.array([values.mean()]), np.array([values.var()]))
        assert log_wealth(values, bound) >= math.log(20) - 1e-6


def log_wealth(values, bound, least_stake=0.02):
    """Of the bets, value by value, against a mean at the bound. The values are at most 1."""
    odds = 2.0 ** np.arange(-16, 6)
    stakes, weights = odds / (1 + odds), np.minimum(odds / least_stake, 1) ** 2
    wealth = np.log(1 - stakes[:, None] + stakes[:, None] * (1 - values) / (1 - bound)).sum(axis=1)
    return np.logaddexp.reduce(wealth + np.log(weights / weights.sum()))


def bounds_from_values(samples):
    owners, each = np.arange(len(samples)).repeat([len(values) for values in samples]), np.ones(len(samples))
    margins = sample_margin(owners, 1 - np.concatenate(samples), 0.05 * each, 0.02 * each)
    return [values.mean() + margin if len(values) else margin for values, margin in zip(samples, margins, strict=True)]


def test_bound_from_the_values_is_never_below_the_bets_either():
    rng = np.random.default_rng(1)
    samples = [1.998 * rng.beta(*np.exp(rng.normal(0, 1.5, 2)), size=rng.integers(2, 300)) - 1 for _ in range(200)]
    *bounds, of_nothing = bounds_from_values([*samples, np.empty(0)])
    assert of_nothing == np.inf
    assert min(map(log_wealth, samples, bounds)) >= math.log(20) - 1e-6


@pytest.mark.parametrize("counts", [(5, 90, 5), (60, 900, 40), (0, 50, 3), (30, 0, 20), (7, 40, 0), (0, 30, 0)])
def test_on_differences_of_0s_and_1s_it_is_the_bets_own(counts):
    values = np.repeat([-1.0, 0.0, 1.0], counts)
    assert log_wealth(values, *bounds_from_values([values])) == pytest.approx(math.log(20), abs=0.01)


@pytest.mark.parametrize("count", [10, 1_000])
def test_a_constant_sample_leaves_room_for_an_event_that_it_could_have_missed(count):
    """An event of probability p stays away from n runs with probability (1 - p)^n."""
    (bound,) = upper_bound(np.array([count]), np.zeros(1), np.zeros(1))
    least = 1 - 0.05 ** (1 / count)
    assert least <= bound < 1.6 * least


def test_values_at_the_top_of_the_range_are_bounded_by_it():
    assert upper_bound(np.array([3]), np.ones(1), np.zeros(1)).tolist() == [1]
