"""Who is blamed for a failure, with workers of every kind on a clock that the test moves."""

import heapq
import itertools
import random
from collections import Counter

import pytest

from simselect.engine import events
from simselect.engine.commands import owning, registering, working
from simselect.engine.commands.study import Study
from simselect.schema.requests import DesignUpdate, LeaseUpdate, StudyUpdate, Tell
from tests.support.studies import Rig, designs, failures, results, run, spec_for

CASES = designs([1, 0.6, 0, 1.5], x_sd=1.5)
DECISION = {"stop_reason": True, "guaranteed": True, "observations_used": True, "caveats": True, "best": {"design"}}


def sound(task, now):
    return True


def broken(task, now):
    return False


def all_but(*names):
    return lambda task, now: task.design not in names


def flaky(seed):
    draw = random.Random(seed)
    return lambda task, now: draw.random() < 0.5


def out_for(tries):
    count = itertools.count()
    return lambda task, now: now < 100 or next(count) >= tries


class Cluster:
    """A failure takes a hundredth of a second. Workers stop when they are told to."""

    def __init__(self, spec):
        self.rig, self.failed, self.dismissed = Rig(spec), Counter(), {}
        self._queue, self._order, self._draw = [], itertools.count(), random.Random(0)

    def add(self, name, succeeds, *, jobs=1, at=0, once=False, seconds=10):
        """With `once`, each task goes to a new worker that then leaves."""
        self._schedule(self.rig.now + at, (name, succeeds, jobs, once, seconds, set()), None, False)
        return self

    def run(self):
        for _ in range(30_000):
            if not self._queue:
                return self.rig.status()
            self.rig.now, _, worker, task, succeeded = heapq.heappop(self._queue)
            self._step(worker, task, succeeded)
        raise AssertionError("the study does not end")

    def _schedule(self, at, *item):
        heapq.heappush(self._queue, (at, next(self._order), *item))

    def _step(self, worker, task, succeeded):
        name, succeeds, jobs, once, seconds, running = worker
        told = [] if task is None else results([task]) if succeeded else failures([task])
        if task:
            running.remove((task.design, task.replication))
            self.failed[name] += not succeeded
        if once:
            if self.rig.tell(told, 0, name).status == "finished" and task:
                return
            name, told = f"job {next(self._order)}", []
            worker = (name, *worker[1:])
        reply = self.rig.tell(told, jobs, name)
        for new in reply.next:
            if (key := (new.design, new.replication)) not in running:
                running.add(key)
                good = succeeds(new, self.rig.now)
                self._schedule(
                    self.rig.now + (seconds * self._draw.uniform(0.5, 1.5) if good else 0.01), worker, new, good
                )
        if reply.worker_fault and not running:
            self.dismissed[name] = reply.worker_fault
        elif reply.status != "finished" and not running:
            self._schedule(self.rig.now + 1.5, worker, None, False)

    def events(self, *kinds):
        return [event for event in self.rig.journal.events if isinstance(event, kinds)]


def decision(status):
    return status.model_dump(include=DECISION)


def undisturbed(spec):
    return decision(run(Rig(spec), 1))


@pytest.mark.parametrize("name", ["kn", "cms", "ccsb"])
@pytest.mark.parametrize(
    ("sound_workers", "broken_workers", "head_start"), [(1, 1, 0), (1, 12, 0), (8, 3, 0), (1, 2, 5)]
)
def test_workers_that_fail_everything_change_nothing_and_are_told_to_stop(
    name, sound_workers, broken_workers, head_start
):
    cluster = Cluster(spec := spec_for(name, CASES))
    for number in range(broken_workers):
        cluster.add(f"broken {number}", broken, jobs=1 + number % 3)
    for number in range(sound_workers):
        cluster.add(f"sound {number}", sound, at=head_start)
    assert decision(cluster.run()) == undisturbed(spec)
    assert cluster.events(events.GaveUp, events.SetAside) == []
    assert max(cluster.failed.values()) < 30
    assert len(cluster.dismissed) == (broken_workers - 1 if head_start else broken_workers)
    assert all("fails every run" in text and "solver diverged" in text for text in cluster.dismissed.values())


@pytest.mark.parametrize("seed", range(5))
def test_workers_that_fail_at_random_change_nothing_beside_a_sound_one(seed):
    cluster = Cluster(spec := spec_for("kn", CASES, seed=seed)).add("sound", sound).add("broken", broken, at=100)
    for number in range(2):
        cluster.add(f"flaky {number}", flaky(10 * seed + number), jobs=2)
    assert decision(cluster.run()) == undisturbed(spec)
    assert (cluster.events(events.GaveUp), list(cluster.dismissed)) == ([], ["broken"])


@pytest.mark.parametrize("name", ["kn", "auto", "ocba"])
@pytest.mark.parametrize(
    ("workers", "jobs", "once"), [(1, 1, False), (1, 16, False), (12, 1, False), (1, 1, True), (5, 1, True)]
)
@pytest.mark.parametrize("hopeless", [("d2",), ("d0", "d2")])
def test_a_design_that_fails_wherever_it_runs_is_set_aside(name, workers, jobs, once, hopeless):
    cluster = Cluster(spec_for(name, designs([3, 2, 0, 5])))
    for number in range(workers):
        cluster.add(f"w{number}", all_but(*hopeless), jobs=jobs, once=once)
    assert (cluster.run().best.design, cluster.dismissed) == ("d1", {})
    assert tuple(design.name for design in cluster.rig.designs() if design.state == "set_aside") == hopeless


@pytest.mark.parametrize("name", ["kn", "auto"])
@pytest.mark.parametrize("earlier", [results, failures])
def test_a_worker_that_has_just_left_makes_a_failing_design_cost_little(name, earlier):
    cluster = Cluster(spec_for(name, designs([0, 3, 6]), constraints=[]))
    while (tasks := cluster.rig.ask(41, "earlier").next) and not cluster.rig.state.runs.stored:
        cluster.rig.tell(earlier([t for t in tasks if earlier is failures or t.design != "d0"]), 0, "earlier")
    working.update_leases(cluster.rig.study, LeaseUpdate(worker="earlier", action="release"), 0)
    assert cluster.add("w", all_but("d0"), seconds=0.01).run().best.design == "d1"
    assert cluster.rig.now < 10
    assert cluster.failed["w"] < 60
    assert cluster.rig.status().observations < 300


def test_a_lone_worker_finds_the_few_designs_that_can_run():
    cluster = Cluster(spec_for("auto", designs(list(range(100)), x_sd=0.1), constraints=[]))
    status = cluster.add("w", lambda task, now: task.params["x"] >= 90).run()
    assert (status.best.design, len(cluster.events(events.SetAside))) == ("d90", 90)


def test_a_design_that_begins_to_fail_late_is_set_aside():
    cluster = Cluster(spec_for("kn", CASES)).add("w", lambda task, now: task.design != "d2" or task.replication < 22)
    assert cluster.run().best.design != "d2"
    assert cluster.rig.designs()[2].reason.startswith("Set aside after 10 runs in a row failed")


@pytest.mark.parametrize("name", ["kn", "auto", "equal"])
@pytest.mark.parametrize(("jobs", "once"), [(1, False), (6, False), (1, True)])
@pytest.mark.parametrize("expiry", [0, 95])
def test_when_everything_fails_the_study_stops_and_goes_on_for_the_next_worker(name, jobs, once, expiry):
    cluster = Cluster(spec := spec_for(name, CASES))
    stopped = cluster.add("first", lambda task, now: now < expiry, jobs=jobs, once=once).run()
    assert (stopped.stop_reason, stopped.best, stopped.guaranteed) == ("failed", None, False)
    assert "solver diverged" in stopped.warnings[0]
    assert "start a worker again" in stopped.summary
    ended = cluster.add("second", sound).run()
    assert (cluster.events(events.SetAside, events.GaveUp), ended.caveats) == ([], [])
    assert ended.stop_reason == undisturbed(spec)["stop_reason"]
    assert name != "kn" or decision(ended) == undisturbed(spec)


def test_a_wrong_command_on_a_large_study_costs_a_few_dozen_failures():
    cluster = Cluster(spec_for("auto", designs([0] * 1_000)))
    assert cluster.add("w", broken).run().stop_reason == "failed"
    assert cluster.failed["w"] < 50


@pytest.mark.parametrize("workers", [1, 8])
def test_an_outage_that_passes_costs_no_replication(workers):
    cluster = Cluster(spec := spec_for("kn", CASES))
    for number in range(workers):
        cluster.add(f"w{number}", out_for(15))
    assert decision(cluster.run()) == undisturbed(spec)


def test_a_failed_task_goes_to_another_worker_first():
    rig = Rig(spec_for("kn", CASES))
    (first,), (second,) = rig.ask(1, "a").next, rig.ask(1, "b").next
    assert rig.tell(failures([first]), 1, "a").next != [first]
    assert rig.tell(results([second]), 1, "b").next == [first]


def test_a_worker_that_has_left_does_not_hold_up_a_retry():
    rig = Rig(spec_for("equal", designs([1]), budget=10))
    *others, last = rig.ask(10, "left").next
    rig.tell(results(others), 0, "left")
    rig.now = 301
    assert rig.ask(1, "a").next == [last]
    assert rig.tell(failures([last]), 1, "a").next == [last]


@pytest.mark.parametrize(
    "reopen",
    [
        lambda rig: setattr(rig, "now", rig.now + 10),
        lambda rig: owning.change(rig.study, StudyUpdate(status="running")),
        lambda rig: registering.update_design(rig.study, DesignUpdate(design="d0", set_aside=False)),
    ],
)
def test_a_worker_without_a_name_goes_on_after_a_pause_or_on_request(reopen):
    rig = Rig(spec := spec_for("kn", CASES))
    reply = rig.ask()
    while reply.next:
        reply = rig.tell(failures(reply.next))
    assert rig.ask().stop_reason == "failed"
    reopen(rig)
    assert decision(run(rig)) == undisturbed(spec)


def test_designs_that_were_all_set_aside_for_failures_come_back_for_a_new_worker():
    """As an earlier release left a study after one wrong command. An owner's own choice stands."""
    rig = Rig(spec_for("kn", CASES))
    registering.update_design(rig.study, DesignUpdate(design="d2", set_aside=True))
    for event in [*(events.SetAside(d, "after 3 failed") for d in (0, 1, 3)), events.Finished("failed", None, False)]:
        rig.journal.append(event)
    rig.rebuild()
    assert run(rig).guaranteed
    assert [design.state == "set_aside" for design in rig.designs()] == [False, False, True, False]


def test_failures_of_tasks_that_were_not_the_senders_are_logged_and_count_for_nothing():
    rig = Rig(spec_for("kn", CASES))
    held = rig.ask(3, "w").next
    guest = Study(rig.state, rig.journal, team="guests")
    never = [{"design": "d2", "replication": r, "error": "go away"} for r in range(30)]
    for _ in range(5):
        own = working.ask(guest, Tell(observations=[], worker="w"), 0).next
        reply = working.tell(
            guest, Tell(observations=never + failures(held) + results(own), worker="w", max_tasks=0), 0
        )
        assert reply.failures == 33
    assert rig.ask(3, "w").next == held
    assert sum(isinstance(event, events.Failed) for event in rig.journal.events) == 5 * 33
    rig.tell(results(held), 0)
    assert decision(run(rig, 50)) == undisturbed(spec_for("kn", CASES))


def test_a_late_failure_does_not_take_a_task_from_its_new_holder():
    rig = Rig(spec_for("kn", CASES))
    task = rig.ask(1, "slow").next
    rig.now = 301
    assert rig.ask(1, "next").next == task
    rig.tell(failures(task), 0, "slow")
    assert rig.status().pending == 1


def test_reinstating_a_design_reopens_a_finished_study():
    rig = Rig(spec_for("kn", designs([3, 0, 5])))
    registering.update_design(rig.study, DesignUpdate(design="d1", set_aside=True))
    assert run(rig).best.design == "d0"
    registering.update_design(rig.study, DesignUpdate(design="d1", set_aside=False))
    assert (run(rig).best.design, rig.status().caveats) == ("d1", [])


@pytest.mark.parametrize("restart", [Rig.save_and_restore, Rig.rebuild])
def test_a_restart_remembers_who_failed_what(restart):
    rig = Rig(spec_for("kn", CASES))
    rig.ask(1, "sound")
    reply = rig.ask(1, "broken")
    while reply.next:
        reply = rig.tell(failures(reply.next), 1, "broken")
    restart(rig)
    assert rig.ask(1, "broken").worker_fault == reply.worker_fault == rig.status().warnings[0]


def test_an_owner_can_stop_a_failed_study_for_good():
    cluster = Cluster(spec_for("kn", CASES))
    cluster.add("first", broken).run()
    owning.change(cluster.rig.study, StudyUpdate(status="finished"))
    assert (cluster.add("second", sound).run().stop_reason, cluster.rig.status().observations) == ("stopped", 0)
