"""32 workers on one study, while everything around them fails. SIMSELECT_TEST_FAULTS=52 is the long form."""

import itertools
import math
import os
import random
import signal
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from simselect import Client, LocalStudy
from tests.support import postgres
from tests.support.proxy import Proxy
from tests.support.server import ServerProcess, started, wait_until
from tests.support.studies import designs, failures, results, run, spec_for

FAULTS = int(os.environ.get("SIMSELECT_TEST_FAULTS", 4))
WORKERS = 32
CASES = list(itertools.product(["sqlite", "postgres"], ["kn", "cms", "ccsb", "equal", "top"]))
SHORT_CASES = [("sqlite", "ccsb"), ("sqlite", "top"), ("postgres", "kn")]


class Crowd:
    """Workers that post one result for each permit, so that every fault can be made to fall in mid-flight."""

    def __init__(self, study):
        self.study = study
        self.permits, self.progress, self.to_vanish = (threading.Semaphore(0) for _ in range(3))
        self.acknowledged, self.accepted, self.vanished = {}, [], []
        self.failed, self.told_to_stop, self.dismissed = [], [], False

    def work(self, number):
        """The first fails everything, and the second about half."""
        name, draw, failing = uuid.uuid4().hex, random.Random(number), {0: 1, 1: 0.5}.get(number, 0)
        reply = self.study.ask(worker=name)
        while reply.status == "running" and not self.dismissed:
            if reply.worker_fault:
                self.told_to_stop.append(number)
                return
            if not reply.next:
                time.sleep(reply.retry_after)
                reply = self.study.ask(worker=name)
            elif draw.random() < failing:
                self.failed.append(number)
                reply = self.study.tell(failures(reply.next), worker=name)
            elif self.to_vanish.acquire(blocking=False):  # with its task; another worker takes its place
                self.vanished.append(name)
                reply = self.study.ask(worker=(name := uuid.uuid4().hex))
            else:
                self.permits.acquire()
                (row,) = results(reply.next)
                reply = self.study.tell([row], worker=name)
                self.acknowledged[row["design"], row["replication"]] = row["values"]
                self.accepted.append(reply.accepted)
                self.progress.release() if reply.accepted else self.permits.release()

    def wait_for(self, observations):
        for _ in range(observations):
            assert self.progress.acquire(timeout=90)


def be_killed_by_a_scheduler(study, url, folder):
    """A real worker takes a task. Its model gets SIGTERM, and then it does."""
    with started(
        "work", study.id, "--url", url, "--", "sh", "-c", "echo $$ > pid; exec sleep 600", cwd=folder
    ) as worker:
        os.kill(int(wait_until(lambda: (folder / "pid").exists() and (folder / "pid").read_text())), signal.SIGTERM)
        time.sleep(0.2)
        worker.terminate()
        assert worker.wait(60) == 130


@pytest.mark.parametrize(("kind", "name"), CASES if FAULTS > 4 else SHORT_CASES)
def test_nothing_is_lost_or_counted_twice_and_the_decision_stands(kind, name, tmp_path):
    is_revised = name == "top"  # a study of `auto`, whose question is changed before every fault
    budget = 50 * FAULTS if name == "equal" or is_revised else 10**6
    means = designs([-50, 0, 1e-3, 50] if is_revised else [0, 0.3, 0.6], x_sd=math.sqrt(FAULTS))
    spec = spec_for("auto" if is_revised else name, means, budget=budget, lease_seconds=4)
    if is_revised:
        spec["objective"] = {"metric": "x", "goal": "maximize"}
    undisturbed = run(LocalStudy(spec))
    step = undisturbed.observations // (FAULTS + 2)
    with ExitStack() as stack:
        cluster = stack.enter_context(postgres.own_server(fsync="on")) if kind == "postgres" else None
        database = cluster.url if cluster else f"sqlite:///{tmp_path}/faults.db"
        servers = [stack.enter_context(ServerProcess(database)) for _ in range(2)]
        proxy = stack.enter_context(Proxy(*(server.url for server in servers)))
        crowd = Crowd(stack.enter_context(Client(proxy.url)).create_study(spec))
        victims = itertools.cycle(servers)

        def kill():
            (server := next(victims)).kill()
            server.start()

        faults = [lambda: proxy.to_lose.release(5), lambda: crowd.to_vanish.release(2), kill]
        with ThreadPoolExecutor(WORKERS) as pool:
            workers = pool.map(crowd.work, range(WORKERS))
            try:
                be_killed_by_a_scheduler(crowd.study, proxy.url, tmp_path)
                for fault in itertools.islice(itertools.cycle([*faults, cluster.crash] if cluster else faults), FAULTS):
                    crowd.permits.release(step)
                    crowd.wait_for(step // 4)
                    if is_revised:
                        crowd.study.update(question={"kind": "top", "count": 1 + len(crowd.accepted) % 3})
                    fault()
                    crowd.wait_for(step - step // 4)
                if is_revised:
                    crowd.study.update(question={"kind": "top", "count": 3})
            except BaseException:
                crowd.dismissed = True
                raise
            finally:
                crowd.permits.release(budget + WORKERS)
            list(workers)
        stored = [((o.design, o.replication), o.values) for o in crowd.study.observations()]
        status, logged = crowd.study.status(), [event.kind for event in crowd.study.events()]
    print(f"{len(stored)} observations, {len(proxy.lost)} replies lost, {len(crowd.vanished)} workers vanished")
    assert proxy.lost
    assert crowd.vanished
    assert (set(crowd.failed), crowd.told_to_stop) == ({0, 1}, [0])
    assert (logged.count("Failed") <= len(crowd.failed), "GaveUp" in logged, "SetAside" in logged) == (
        True,
        False,
        False,
    )
    assert sorted(stored) == sorted(crowd.acknowledged.items())
    assert sum(crowd.accepted) == status.observations == len(stored) <= budget
    if is_revised:
        assert (status.answer[0], sorted(status.answer), "Revised" in logged) == ("d3", ["d1", "d2", "d3"], True)
        return
    decision = {"stop_reason": True, "guaranteed": True, "observations_used": True, "best": {"design"}}
    assert status.model_dump(include=decision) == undisturbed.model_dump(include=decision)
