"""What every registered procedure must do."""

import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from simselect import ConflictError, InvalidInputError, LocalStudy
from simselect.engine.commands import registering
from simselect.procedures.registry import PROCEDURES
from simselect.schema.requests import DesignUpdate
from simselect.schema.spec import DesignSet
from tests.support.studies import (
    ASKED,
    CONSTRAINED,
    FIXED_ORDER,
    GUARANTEED,
    Rig,
    designs,
    failures,
    results,
    run,
    run_in_disorder,
    simulate,
    spec_for,
)

every = pytest.mark.parametrize("name", PROCEDURES)
CLOSE = designs([20.6, 20.0, 20.9, 19.0, 22.0], x_sd=[1.5, 1, 0.5, 1, 1], y=[-2, -1.5, -2, 1, -2])


QUESTIONS = ASKED | {"baseline": {"kind": "baseline", "design": "d0"}}


def assert_finite(study):
    documents = [study.status().model_dump(), [design.model_dump() for design in study.designs()]]
    json.dumps(documents, allow_nan=False)


@every
@pytest.mark.parametrize(
    ("case", "acceptable"),
    [
        pytest.param(designs([20]), {"d0"}, id="one design"),
        pytest.param(designs([24, 20]), {"d1"}, id="two designs"),
        pytest.param(designs([20, 20, 25]), {"d0", "d1"}, id="tied means"),
        pytest.param(designs([21, 20, 20], x_sd=0, y_sd=0), {"d1", "d2"}, id="exact ties"),
        pytest.param(designs([0.3, 0.1, 0.7], x_sd=0, y_sd=0), {"d1"}, id="zero variance"),
        pytest.param(designs([22, 21, 20], x_sd=0), {"d2"}, id="deterministic objective"),
        pytest.param(designs([24, 20, 25], x_sd=[0, 1, 0]), {"d1"}, id="only the best is noisy"),
        pytest.param(designs([1e9 + 3, 1e9, 1e9 + 4]), {"d1"}, id="means near 1e9"),
    ],
)
def test_degenerate_problem_ends_with_the_right_design(name, case, acceptable):
    study = LocalStudy(spec_for(name, case))
    status = run(study, batch=8)
    assert status.best.design in acceptable
    assert status.stop_reason == ("confidence_reached" if name in GUARANTEED else "budget_spent")
    assert status.guaranteed == (name in GUARANTEED)
    assert_finite(study)


@every
def test_negative_means_are_ranked_or_refused(name):
    study = LocalStudy(spec_for(name, designs([-20, -25, -21])))
    if PROCEDURES[name].traits.nonnegative_objective:
        with pytest.raises(InvalidInputError, match="refuses negative values"):
            run(study)
    else:
        assert run(study, batch=4).best.design == "d1"


@every
def test_maximize_selects_the_largest_mean(name):
    objective = {"metric": "x", "goal": "maximize", "indifference": 0.5}
    best = run(LocalStudy(spec_for(name, designs([20, 25, 21]), objective=objective)), batch=4).best
    assert best.design == "d1"
    assert best.mean == pytest.approx(25, abs=4 / math.sqrt(best.observations))


@pytest.mark.parametrize("name", CONSTRAINED)
def test_better_but_infeasible_design_is_passed_over(name):
    study = LocalStudy(spec_for(name, designs([10, 20, 24], y=[3, -3, -3])))
    assert run(study, batch=4).best.design == "d1"
    infeasible = study.designs()[0]
    assert "infeasible on" in infeasible.reason.lower()
    assert (infeasible.rank, infeasible.probability_feasible < 0.01) == (3, True)


@pytest.mark.parametrize("name", CONSTRAINED)
@pytest.mark.parametrize("y_sd", [0, 1])
def test_no_feasible_design_gives_no_best(name, y_sd):
    study = LocalStudy(spec_for(name, designs([20, 21], y=3, y_sd=y_sd)))
    status = run(study, batch=8)
    assert status.best is None
    assert status.stop_reason == ("no_feasible_design" if name in GUARANTEED else "budget_spent")
    assert_finite(study)


@pytest.mark.parametrize("name", CONSTRAINED)
def test_at_least_mirrors_at_most(name):
    def mirrored(params, seed):
        values = simulate(params, seed)
        return values | {"y": -values["y"]}

    spec = spec_for(name, CLOSE)
    flipped = json.loads(json.dumps(spec).replace("at_most", "at_least"))
    one, other = run(LocalStudy(spec), 8), run(LocalStudy(flipped), 8, mirrored)
    assert (one.best, one.observations_used) == (other.best, other.observations_used)


@every
def test_budget_below_the_first_stage_is_refused_with_the_number_needed(name):
    needed = 5 * (1 if name == "auto" else LocalStudy(spec_for(name, CLOSE)).status().procedure.initial_replications)
    with pytest.raises(InvalidInputError, match=f"budget: must be at least {needed}, so that each of 5 designs"):
        LocalStudy(spec_for(name, CLOSE, budget=needed - 1))
    assert run(LocalStudy(spec_for(name, CLOSE, budget=needed)), batch=7).observations <= needed


@every
def test_stored_plus_leased_never_exceeds_the_budget(name):
    tight = {"metric": "x", "goal": "minimize", "indifference": 1e-3}
    rig, handed_out = Rig(spec_for(name, designs([20, 20, 20]), objective=tight, budget=203)), set()
    status = run_in_disorder(rig, 16, 1, lambda reply: handed_out.update((t.design, t.replication) for t in reply.next))
    assert len(handed_out) == status.observations == 203
    assert (status.stop_reason, status.guaranteed) == ("budget_spent", False)


@every
def test_saving_and_restoring_after_each_request_changes_nothing(name):
    plain, restored = Rig(spec_for(name, CLOSE)), Rig(spec_for(name, CLOSE))
    expected, replies = [], []
    run_in_disorder(plain, 8, 2, expected.append)
    run_in_disorder(restored, 8, 2, lambda reply: (replies.append(reply), restored.save_and_restore()))
    assert replies == expected
    assert (restored.status(), restored.designs()) == (plain.status(), plain.designs())


@every
@pytest.mark.parametrize("after", [7, 62])
def test_saving_and_restoring_keeps_changes_to_the_set_of_designs(name, after):
    cases = designs([20, 20, 20, 20], x_sd=2)
    statuses = []
    for restoring in (False, True):
        rig = Rig(spec_for(name, cases[:3], budget=400))
        rig.tell(results(rig.ask(after).next), 0)
        if PROCEDURES[name].traits.late_designs:
            registering.add_designs(rig.study, DesignSet(designs=cases))
        registering.update_design(rig.study, DesignUpdate(design="d1", set_aside=True))
        if restoring:
            rig.save_and_restore()
        statuses.append((run(rig, 16), rig.designs()))
    assert statuses[0] == statuses[1]


@every
def test_state_rebuilt_from_the_history_agrees(name):
    plain, rebuilt = Rig(spec_for(name, CLOSE)), Rig(spec_for(name, CLOSE))
    expected, replies = [], []
    run_in_disorder(plain, 8, 3, expected.append)
    run_in_disorder(rebuilt, 8, 3, lambda reply: (replies.append(reply), len(replies) % 25 or rebuilt.rebuild()))
    rebuilt.rebuild()
    assert replies == expected
    assert (rebuilt.status(), rebuilt.designs()) == (plain.status(), plain.designs())


@every
def test_observations_alone_give_the_same_decision(name):
    original, copy = LocalStudy(spec_for(name, CLOSE)), LocalStudy(spec_for(name, CLOSE))
    expected = run(original)
    rows = [o.model_dump(include={"design", "replication", "values"}) for o in original.observations()]
    reply = copy.tell(rows[::-1], max_tasks=0)
    assert (reply.stop_reason, reply.best.design) == (expected.stop_reason, expected.best.design)
    assert reply.best.mean == pytest.approx(expected.best.mean, rel=1e-12)


@pytest.mark.parametrize("name", FIXED_ORDER)
@pytest.mark.parametrize("seed", range(4))
def test_one_worker_and_sixteen_in_disorder_reach_the_same_decision(name, seed):
    alone, crowd = Rig(spec_for(name, CLOSE, seed=seed)), Rig(spec_for(name, CLOSE, seed=seed))
    one, many = run(alone), run_in_disorder(crowd, 16, seed)
    assert one.observations == one.observations_used == many.observations_used
    assert (one.best.design, one.switches) == (many.best.design, many.switches)
    assert [design.reason for design in alone.designs()] == [design.reason for design in crowd.designs()]


@pytest.mark.parametrize("name", FIXED_ORDER)
def test_one_worker_gets_tasks_in_the_order_that_switches_counts(name):
    study = LocalStudy(spec_for(name, CLOSE))
    switches = run(study).switches
    order = [None, *(observation.design for observation in study.observations())]
    assert switches == sum(order[i] != order[i - 1] for i in range(1, len(order)))


@pytest.mark.parametrize("name", GUARANTEED)
def test_a_guarantee_waits_at_a_gap(name):
    study = LocalStudy(spec_for(name, designs([20, 30])))
    rows = [
        {"design": f"d{i}", "replication": r, "values": simulate(design["params"], 1000 * i + r)}
        for i, design in enumerate(designs([20, 30]))
        for r in range(300)
    ]
    reply = study.tell(rows[1:])
    assert reply.status == "running"
    assert [(task.design, task.replication) for task in reply.next] == [("d0", 0)]
    assert study.tell(rows[:1]).stop_reason == "confidence_reached"


@every
def test_a_design_that_always_fails_is_set_aside_and_the_rest_are_judged(name):
    study = LocalStudy(spec_for(name, designs([24, 10, 20])))
    reply = study.ask(4)
    while reply.status == "running":
        assert reply.next
        broken = [task for task in reply.next if task.design == "d1"]
        reply = study.tell(failures(broken) + results(task for task in reply.next if task not in broken), 4)
    status = study.status()
    assert status.best.design == "d2"
    assert "'d1' was set aside" in status.warnings[0]
    assert "leaving out the designs set aside" in status.summary
    assert study.designs()[1].state == "set_aside"


@every
@pytest.mark.parametrize("seed", range(3))
def test_lost_and_failing_tasks_never_leave_a_study_stuck(name, seed):
    changes = {"objective": {"metric": "x", "goal": "minimize"}, "budget": 600} if name == "auto" and seed else {}
    rig, draw = (
        Rig(spec_for(name, designs([20, 22, 23, 21], y=[-3, -3, -3, 3]), seed=seed, **changes)),
        random.Random(seed),
    )
    reply = rig.ask(3)
    while reply.status == "running":
        assert reply.next
        rig.now += 300  # whatever is not answered now has expired
        fates = [draw.choices(("done", "failed", "lost"), (6, 3, 1))[0] for _ in reply.next]
        done, failed = ([t for t, f in zip(reply.next, fates, strict=True) if f == fate] for fate in ("done", "failed"))
        reply = rig.tell(results(done) + failures(failed), 3)
    assert reply.best.design == "d0"
    assert rig.status().observations_used > 0.75 * reply.observations


@every
def test_late_designs_are_taken_or_refused(name):
    early, late = designs([24, 24, 10])[:2], designs([24, 24, 10])[2:]
    study = LocalStudy(spec_for(name, early, budget=None if name in GUARANTEED else 120))
    study.tell(results(study.ask(12).next), 0)
    if PROCEDURES[name].traits.late_designs:
        study.add_designs(late)
        assert run(study, batch=3).best.design == "d2"
    else:
        with pytest.raises(ConflictError, match="once sampling has begun"):
            study.add_designs(late)


@every
def test_designs_registered_after_creation_are_treated_alike(name):
    together, apart = Rig(spec_for(name, CLOSE)), Rig(spec_for(name, CLOSE) | {"designs": []})
    assert (apart.ask().next, apart.status().summary) == ([], "The study has no designs yet.")
    for design in CLOSE:
        registering.add_designs(apart.study, DesignSet(designs=[design]))
    assert run(apart, 8) == run(together, 8)


@pytest.mark.parametrize("name", [name for name in PROCEDURES if name not in GUARANTEED])
def test_an_allocation_rule_stops_on_its_estimate_and_calls_it_one(name):
    status = run(LocalStudy(spec_for(name, designs([20, 20, 21]), budget=None, confidence=0.99)))
    assert (status.stop_reason, status.guaranteed) == ("estimate_reached", False)
    assert status.estimates.probability_correct >= 0.99
    assert "an estimated 99%" in status.summary


@every
@hypothesis_settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 1, 0.1, 5e-324, 1e-170, 1e100, 1e9, 3e-9]), min_size=1, max_size=7), st.booleans())
def test_extreme_values_give_no_nan_and_no_hang(name, pool, negate):
    def extreme(_, seed):
        return {"x": pool[seed % len(pool)], "y": pool[seed // 7 % len(pool)] * (-1 if negate else 1)}

    study = LocalStudy(spec_for(name, designs([0, 0, 0]), budget=150))
    assert run(study, 10, extreme).observations <= 150
    assert_finite(study)


@pytest.mark.parametrize("name", GUARANTEED)
def test_a_lone_worker_never_waits_however_long_the_study_has_run(name):
    objective = {"metric": "x", "goal": "minimize", "indifference": 1e-4}
    rig = Rig(spec_for(name, designs([0, 0]), objective=objective))
    reply = rig.ask(1_000)
    while reply.observations < 8_000:
        reply = rig.tell(results(reply.next), 1_000)
    for _ in range(300):
        reply = rig.tell(results(reply.next))
        assert reply.next


@pytest.mark.parametrize("kind", QUESTIONS)
@pytest.mark.parametrize("revised", [False, True])
@pytest.mark.parametrize(
    ("case", "first"),
    [
        pytest.param(designs([20]), "d0", id="one design"),
        pytest.param(designs([21, 20, 20], x_sd=0, y_sd=0), "d1", id="exact ties"),
        pytest.param(designs([24, 20, 25], x_sd=[0, 1, 0]), "d1", id="only the best is noisy"),
        pytest.param(designs([1e99, -1e99], x_sd=1e90, y=[-1e99, -1e98], y_sd=1e90), "d1", id="huge values"),
        pytest.param(designs([9, 2, 5], x_sd=1e-200, y=[-1, -3, -2], y_sd=1e-200), "d1", id="no noise to speak of"),
    ],
)
def test_every_question_ends_on_a_degenerate_problem(kind, revised, case, first):
    study = LocalStudy(spec_for("auto", case, question={"kind": "best"} if revised else QUESTIONS[kind]))
    study.tell(results(study.ask(9).next), 0)
    assert_finite(study)
    study.update(question=QUESTIONS[kind])
    status = run(study, batch=50)
    assert (status.guaranteed, status.answer[:1]) == (True, [] if (kind, first) == ("baseline", "d0") else [first])
    assert_finite(study)
