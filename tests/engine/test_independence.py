"""Replications that are not independent withdraw a guarantee, under every procedure that gives one."""

import numpy as np
import pytest
from scipy.signal import lfilter

from simselect import LocalStudy
from simselect.engine.checks.trace import Trace
from tests.support.studies import GUARANTEED, PLAIN, Rig, designs, run, spec_for, unconstrained

RUNS = 400


def noise(seed):
    return np.random.default_rng(seed).standard_normal((2, RUNS))


def one_long_run(seed):
    return lfilter([0.44], [1, -0.9], noise(seed))


def warming_up(seed):
    return noise(seed) + np.linspace(-3, 3, RUNS)


def post(study, values, start=0):
    y = noise(99) - 9
    rows = [(d, r, x) for d, own in enumerate(values.tolist()) for r, x in enumerate(own, start)]
    study.tell([{"design": f"d{d}", "replication": r, "values": {"x": 9 * d + x, "y": y[d, r]}} for d, r, x in rows], 0)
    return study.status()


@pytest.mark.parametrize("name", GUARANTEED)
@pytest.mark.parametrize(
    ("make", "kinds"),
    [(one_long_run, {"dependence", "trend"}), (warming_up, {"trend"}), (lambda s: np.sort(noise(s)), {"trend"})],
)
def test_a_pattern_withdraws_the_guarantee_and_says_why(name, make, kinds):
    status = post(LocalStudy(spec_for(name, designs([0, 9]))), make(0))
    assert (status.status, status.stop_reason, status.best.design) == ("finished", "estimate_reached", "d0")
    assert (status.guaranteed, status.settled) == (False, None)
    (caveat,) = status.caveats
    assert caveat.kind in kinds
    assert "'x'" in caveat.text
    assert "no guarantee, as the runs are not independent" in status.summary


@pytest.mark.parametrize("name", GUARANTEED)
def test_the_same_values_in_a_random_order_keep_it(name):
    status = post(
        LocalStudy(spec_for(name, designs([0, 9]))), np.random.default_rng(1).permuted(one_long_run(0), axis=1)
    )
    assert (status.guaranteed, status.caveats) == (True, [])


def test_results_that_come_after_the_end_can_withdraw_it():
    rig, values = Rig(spec_for("kn", designs([0, 9]))), np.hstack([noise(0)[:, :20], warming_up(1)[:, 20:]])
    assert post(rig, values[:, :20]).guaranteed
    status = post(rig, values[:, 20:], start=20)
    assert (status.guaranteed, status.best.design, status.caveats[0].kind) == (False, "d0", "trend")
    rig.rebuild()
    assert rig.status() == status


def test_a_running_study_certifies_no_gap_while_a_pattern_stands_and_recovers_when_it_is_voided():
    study = LocalStudy(unconstrained(designs([0, 9]), objective=PLAIN, budget=10 * RUNS))
    status = post(study, np.hstack([noise(0)[:, :200], noise(1)[:, :200] + 2]))
    assert (status.status, status.settled, status.caveats[0].kind) == ("running", None, "trend")
    status = study.void([(f"d{d}", r) for d in (0, 1) for r in range(200, RUNS)], "the model was changed")
    assert (status.settled.design, [caveat.kind for caveat in status.caveats]) == ("d0", ["voided"])


@pytest.mark.parametrize("name", GUARANTEED)
def test_a_model_that_ignores_its_seed_is_asked_about(name):
    status = run(LocalStudy(spec_for(name, designs([2, 9], x_sd=0, y_sd=0))), 8)
    assert [caveat.kind for caveat in status.caveats] == ["no_variation"]
    assert "Does the model use its seed?" in status.warnings[0]


def test_a_fixed_cost_beside_a_varying_metric_is_not():
    assert run(LocalStudy(unconstrained(designs([2, 9], x_sd=0))), 8).caveats == []


def test_the_sample_stays_small_and_does_not_depend_on_how_rows_arrive():
    rows, whole, piecemeal = np.arange(50_000.0)[:, None], Trace(1), Trace(1)
    whole.add(0, rows)
    for part in np.split(rows, np.sort(np.random.default_rng(0).choice(len(rows), 300, replace=False))):
        piecemeal.add(0, part)
    assert whole.rows[0].tolist() == piecemeal.rows[0].tolist()
    assert 64 <= len(whole.rows[0]) <= 128
    assert whole.rows[0].max() > 0.8 * len(rows)
