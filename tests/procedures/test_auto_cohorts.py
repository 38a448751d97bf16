"""`auto` on designs that join after results have come in."""

import numpy as np
import pytest

from simselect.engine.commands import registering
from simselect.schema.spec import DesignSet
from tests.support.studies import PLAIN, Rig, designs, failures, results, run, simulate, unconstrained

CASES = designs([0, 0.1, -3, 50])


def add(rig, cases):
    registering.add_designs(rig.study, DesignSet(designs=cases))


def started(*, common_random_numbers=False, **changes):
    spec = unconstrained(CASES[:2], objective=PLAIN, budget=1000, common_random_numbers=common_random_numbers)
    rig = Rig(spec | changes)
    tasks = rig.ask(200).next
    rig.tell(results(tasks), 0)
    return rig, tasks


def test_a_late_design_makes_no_earlier_test_stricter():
    rig, _ = started()
    before = rig.status().settled
    add(rig, CASES[3:])
    assert rig.status().settled is None
    rig.tell([{"design": "d3", "values": simulate(CASES[3]["params"], seed)} for seed in range(72)], 0)
    assert rig.status().settled == before


def test_a_late_design_is_not_paired_on_the_results_that_chose_it():
    """It copies the leader's lucky runs, so their differences alone would call it certainly worse."""
    rig, tasks = started()
    leader = rig.status().best.design
    add(rig, [{"name": "copy"}])
    own = [result for result in results(tasks) if result["design"] == leader]
    noise = np.random.default_rng(0).normal(0.01, 1e-4, len(own)).tolist()
    copies = [r | {"design": "copy", "values": {"x": r["values"]["x"] + e}} for r, e in zip(own, noise, strict=True)]
    rig.tell(copies, 0)
    assert rig.designs()[2].state == "contending"


def test_under_common_random_numbers_a_late_design_gets_seeds_that_no_result_has_used():
    rig, tasks = started(common_random_numbers=True)
    add(rig, CASES[2:3])
    late = [task for task in rig.ask(10).next if task.design == "d2"]
    first = max(task.replication for task in tasks) + 1
    assert [task.replication for task in late[:3]] == [first, first + 1, first + 2]
    assert {task.seed for task in late}.isdisjoint(task.seed for task in tasks)


@pytest.mark.parametrize("reload", [Rig.save_and_restore, Rig.rebuild])
def test_a_late_design_wins_across_a_restart_and_a_retry(reload):
    objective = PLAIN | {"indifference": 1e-3}
    cases = designs([0, 0.001], x_sd=[1, 2])
    rig, _ = started(common_random_numbers=True, objective=objective, budget=None, designs=cases)
    add(rig, CASES[2:3])
    first, *others = rig.ask(3).next
    rig.tell(results(others) + failures([first]), 0)
    reload(rig)
    status = run(rig, 4)
    assert (status.best.design, status.guaranteed, status.caveats) == ("d2", True, [])


def test_results_on_old_seeds_are_kept_with_a_caveat():
    rig, tasks = started(common_random_numbers=True)
    add(rig, CASES[2:3])
    own = [task for task in tasks if task.design == "d0"][:20]
    rig.tell(
        [{"design": "d2", "replication": t.replication, "values": simulate(CASES[2]["params"], t.seed)} for t in own], 0
    )
    assert rig.designs()[2].observations == 20
    assert [caveat.kind for caveat in rig.status().caveats] == ["seeds_reused"]
