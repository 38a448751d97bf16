"""Each of `auto`'s tests on its own: against its definition, and by simulation under the null."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import chi

from simselect.procedures.auto.series import batch_ends
from simselect.stats.sequential import EFFECTS, BatchSummary, RateTest, log_prior, t_radius


def exact_evidence(u, batches, count, log_weights):
    """The mixture of scale-invariant likelihood ratios, by numerical integration."""

    def ratio(effect):
        shift = effect * math.sqrt(count)
        top = shift * u + math.sqrt(batches) + 12
        return quad(lambda s: math.exp(chi.logpdf(s, batches) + shift * u * s - shift**2 / 2), 0, top)[0]

    return sum(math.exp(weight) * ratio(effect) for weight, effect in zip(log_weights, EFFECTS, strict=True))


@pytest.mark.parametrize(("batches", "count", "zone"), [(9, 13, 0), (30, 34, 0.3), (150, 900, 0.05), (150, 900, 3)])
def test_radius_is_where_the_exact_evidence_has_just_passed_its_threshold(batches, count, zone):
    weights = log_prior(EFFECTS, np.array([zone]))
    assert np.exp(weights).sum() == pytest.approx(1)
    radius = t_radius(np.array([batches]), np.array([count]), weights, np.array([0.01]))[0]
    most = 110 if batches >= 30 else 200  # the closed form gives away more when batches are few
    assert 100 <= exact_evidence(radius / math.hypot(1, radius), batches, count, weights[0]) <= most


def test_too_few_batches_bound_nothing():
    assert (
        t_radius(np.array([1, 2]), np.array([5, 6]), log_prior(EFFECTS, np.zeros(2)), np.full(2, 0.01)).min() == np.inf
    )


@pytest.mark.parametrize("error", [0.1, 0.01])
@pytest.mark.parametrize("zone", [0, 0.02, 0.5])
def test_upper_bound_is_ever_wrong_no_more_often_than_its_error(error, zone):
    rng, runs, batches = np.random.default_rng(0), 20_000, 400  # about 10,000 observations a run
    ends = batch_ends(5)[: batches + 1]
    sizes, count = np.diff(ends), ends[1:]
    means = 7 * rng.standard_normal((runs, batches)) / np.sqrt(sizes)
    mean = (sizes * means).cumsum(axis=1) / count
    squares = np.maximum((sizes * means**2).cumsum(axis=1) - count * mean**2, 1e-300)
    weights = log_prior(EFFECTS, np.full(batches, zone))
    radius = t_radius(np.arange(1, batches + 1), count, weights, np.full(batches, error))
    rate = (mean + radius * np.sqrt(squares / count) < 0).any(axis=1).mean()
    assert error / 5 < rate <= error + 3 * math.sqrt(error * (1 - error) / runs)


@pytest.mark.parametrize(("null", "zone"), [(0.1, 0.02), (0.92, 0.02), (0.5, 0), (0.01, 0.01), (0.4, 0.3)])
def test_rate_test_rejects_a_true_null_no_more_often_than_its_error(null, zone):
    """Exactly: the distribution of the count is carried forward, and what crosses the boundary is taken out."""
    test, alive, rejected = RateTest(null, zone), np.ones(1), 0
    for count in range(1, 1501):
        alive = np.append(alive * (1 - null), 0) + np.append(0, alive * null)
        near = np.flatnonzero(alive > 1e-12)
        crossed = near[test.log_evidence(near.astype(float), np.full(len(near), count)) >= math.log(20)]
        rejected += alive[crossed].sum()
        alive[crossed] = 0
    assert 0.01 < rejected <= 0.05


def test_one_event_refutes_a_probability_of_nothing():
    assert RateTest(1, 0.1).log_evidence(np.array([49.0]), np.array([50]))[0] > math.log(1e6)


def test_summary_weighs_batches_by_size_and_ignores_padding():
    summary = BatchSummary.of(np.array([[1.0, 4.0, 99.0]]), np.array([[2, 1, 0]]))
    assert [part[0] for part in summary] == [2, 3, 2, 6, 0]
