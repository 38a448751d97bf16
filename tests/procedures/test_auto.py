import math
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect import LocalStudy
from simselect.engine import snapshot
from simselect.engine.orientation import problem_of
from simselect.procedures.auto.bounds import Errors
from simselect.schema.spec import StudySpec
from simselect.testbed import runner
from simselect.testbed.model import Model, numbered
from simselect.testbed.stress import Family
from tests.support.studies import CONSTRAINTS, Rig, designs, failures, results, run, run_in_disorder, simulate, spec_for

PLAIN = {"metric": "x", "goal": "minimize"}


def unconstrained(cases, **changes):
    return spec_for("auto", cases, constraints=[], **changes)


def test_auto_is_the_default_and_needs_only_a_budget():
    constraints = [{key: v for key, v in each.items() if key != "tolerance"} for each in CONSTRAINTS.values()]
    spec = {"name": "t", "objective": PLAIN, "constraints": constraints, "budget": 300, "seed": 1}
    status = run(LocalStudy(spec | {"designs": designs([1, 3, 0], y=[-3, -3, 3])}), batch=4)
    assert (status.procedure.name, status.confidence) == ("auto", None)
    assert (status.best.design, status.stop_reason, status.guaranteed) == ("d0", "budget_spent", False)
    assert (status.settled.design, status.settled.gap) == ("d0", 0)


@given(st.integers(1, 10_000), st.integers(0, 50), st.sampled_from([0.5, 0.95, 0.999]))
def test_error_probabilities_add_up_to_at_most_alpha_over_all_revisions(k, m, confidence):
    spec = StudySpec.model_validate(spec_for("auto", [], constraints=[CONSTRAINTS["mean"]] * m, confidence=confidence))
    total = 0
    for revision in range(200):
        e = Errors.split(problem_of(spec, k), revision)
        with_a_best = m * e.ruling_out + e.lower + (k - 1) * max(e.passing, e.upper + e.pair)
        total += max(with_a_best, k * e.passing * (m > 0))
    assert total <= 1 - confidence
    assert k == 1 or total > 0.7 * (1 - confidence)


@pytest.mark.parametrize("common_random_numbers", [False, True])
def test_certified_gap_is_true_whenever_one_looks(common_random_numbers):
    family = Family(designs=(2, 4), inside=True, common_random_numbers=common_random_numbers)
    rng, runs, wrong, finite = np.random.default_rng(0), 150, 0, 0
    for _ in range(runs):
        model = family(rng)
        study = runner.start(model, {"confidence": 0.8})
        claims = []
        while study.state.status == "running":
            runner.advance(study, model, study.state.stored + 4)
            claims += filter(None, [study.state.procedure.settlement()])
        finite += len(claims) > 1
        wrong += any(model.objective[design] - model.objective.min() > gap for design, gap in claims)
        assert claims[-1].gap < 0.5
    assert finite > 0.8 * runs
    assert wrong / runs <= 0.2 + 3 * math.sqrt(0.2 * 0.8 / runs)


def test_a_spent_budget_still_says_what_is_certain():
    objective = PLAIN | {"indifference": 0.01}
    study = LocalStudy(spec_for("auto", designs([0, 0.05, 9, -5], y=[-3, -3, -3, 3]), objective=objective, budget=400))
    status = run(study, batch=4)
    assert (status.stop_reason, status.guaranteed, status.contenders) == ("budget_spent", False, 2)
    assert 0.05 < status.settled.gap < 1
    stated = float(re.search(r"no clearly feasible design is better by more than ([\d.]+)\.", status.summary)[1])
    assert status.settled.gap <= stated <= 1.1 * status.settled.gap
    assert [design.state for design in study.designs()][2:] == ["beaten", "infeasible"]
    assert [study.designs()[design].feasible for design in (0, 1, 3)] == [True, True, False]
    assert status.estimates.runs_needed > 100


def test_a_beaten_designs_failed_task_is_retried_since_it_may_be_sampled_again():
    study = LocalStudy(unconstrained(designs([0, 9]), objective=PLAIN, budget=1000))
    *tasks, last = study.ask(30).next
    study.tell(results(tasks), 0)
    assert (last.design, study.designs()[1].state) == ("d1", "beaten")
    assert study.tell(failures([last])).next == [last]


def test_a_tie_is_not_called_a_defeat():
    study = LocalStudy(unconstrained(designs([0, 0, 9]), common_random_numbers=True))
    run(study, batch=20)
    assert [design.reason.split(" 'd0'")[0] for design in study.designs()[1:]] == ["Not better than", "Beaten by"]


def test_runs_needed_is_of_the_right_order():
    ratios = []
    for seed in range(15):
        study = LocalStudy(unconstrained(designs([0, 0.5, 0.5], x_sd=4), seed=seed))
        study.tell(results(study.ask(300).next), 0)
        estimate = study.status().estimates.runs_needed
        ratios.append(estimate / max(run(study, batch=30).observations - 300, 1))
    assert 0.5 < np.median(ratios) < 2


def test_common_random_numbers_save_runs():
    cases = designs([0, 0.6, 0.8], x_sd=[5, 5.2, 4.9])
    paired, independent = (run(LocalStudy(unconstrained(cases, common_random_numbers=c)), 8) for c in (True, False))
    assert paired.best.design == "d0"
    assert 10 * paired.observations < independent.observations


def test_a_design_in_the_middle_of_a_tolerance_zone_is_settled():
    constraint = CONSTRAINTS["chance"] | {"probability": 0.4, "tolerance": 0.2}
    assert run(LocalStudy(spec_for("auto", designs([0, 5], y=[0, -3]), constraints=[constraint])), 8).guaranteed


def test_an_unlucky_start_does_not_starve_the_best_design():
    study = LocalStudy(unconstrained(designs([0, 1, 1], x_sd=2), objective=PLAIN, budget=3000))
    study.tell([{"design": "d0", "values": {"x": x}} for x in (3.0, 3.1, 2.9, 3.2, 2.8)], 0)
    assert run(study, batch=10).best.design == "d0"


@pytest.mark.parametrize("seed", range(10))
def test_rare_jumps_are_waited_for(seed):
    """The jumpy design looks like 0 in a short sample, and has a mean of 30."""

    def jumpy(params, seed):
        return {"x": 1000.0 * (random.Random(seed).random() < 0.03)} if params["x"] == 0 else simulate(params, seed)

    status = run(LocalStudy(unconstrained(designs([0, 5]), seed=seed)), 10, jumpy)
    assert status.best.design == "d1"
    assert "'x' is constant but for rare jumps in 'd0'" in status.warnings[0]


def test_the_long_jump_guard_falls_on_the_leader_alone():
    study = LocalStudy(unconstrained(designs(list(range(40)), x_sd=0)))
    assert run(study).best.observations >= 200
    assert {design.observations for design in study.designs()[1:]} == {20}


def test_the_jump_guard_can_be_turned_off_for_deterministic_metrics():
    cases = designs([1, 2], x_sd=0)
    guarded = run(LocalStudy(unconstrained(cases)))
    trusting = run(LocalStudy(unconstrained(cases, procedure={"name": "auto", "jump_guard": 0})))
    assert guarded.best.observations >= 200
    assert "jump_guard" in guarded.warnings[0]
    assert trusting.observations < 30
    assert trusting.warnings == []


@pytest.mark.parametrize(
    ("draw", "warning"),
    [
        (lambda rng: rng.gauss(-1, 3), None),
        (lambda rng: rng.uniform(-6, 4), None),
        (lambda rng: 3 * rng.expovariate(1) - 4, "'y' is strongly skewed"),
        (lambda rng: float(rng.random() < 0.3), "'y' takes only the values 0 and 1"),
    ],
)
def test_warns_of_data_that_undercut_normality(draw, warning):
    def model(params, seed):
        return simulate(params, seed) | {"y": draw(random.Random(-seed))}

    constraint = CONSTRAINTS["mean"] | {"at_most": 0.5}
    study = LocalStudy(spec_for("auto", designs([0, 0, 0]), constraints=[constraint], objective=PLAIN, budget=400))
    warnings = run(study, 10, model).warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_a_late_design_reopens_no_stale_verdict():
    """After a change the study has less error to spend, so the same data must certify a wider gap."""
    study = LocalStudy(unconstrained(designs([0, 0.1]), objective=PLAIN, budget=1000))
    study.tell(results(study.ask(200).next), 0)
    before = study.status().settled.gap
    assert study.add_designs(designs([0, 0, 50])[2:]).settled is None
    study.tell([{"design": "d2", "values": simulate({"x": 50, "x_sd": 1, "y": 0, "y_sd": 0}, s)} for s in range(40)], 0)
    assert study.status().settled.gap > before


def test_many_workers_in_disorder_waste_few_runs():
    cases = designs([0, 0.5, 0.5, 1, -1], x_sd=3, y=[-1, -1, -1, -1, 1])
    alone, crowd = (
        sum(play(Rig(spec_for("auto", cases, seed=seed))).observations for seed in range(3))
        for play in (lambda rig: run(rig, 4), lambda rig: run_in_disorder(rig, 32, 0))
    )
    assert crowd < 1.5 * alone


def test_ten_thousand_designs_need_no_table_of_pairs():
    k, rng = 10_000, np.random.default_rng(0)
    means = np.append(rng.uniform(20, 100, k - 1), 0)
    spec = {"objective": PLAIN | {"indifference": 1}, "designs": numbered(k)}
    model = Model(spec, means, np.empty((k, 0)), lambda d, _: rng.normal(means[d])[:, None])
    study = runner.start(model, {})
    runner.advance(study, model, np.inf)
    assert (study.state.selected, study.state.guaranteed) == (k - 1, True)
    assert len(snapshot.take(study.state)) < 1000 * k
