"""32 workers on one study, while everything around them fails. SIMSELECT_TEST_FAULTS=52 is the long form."""

import itertools
import math
import os
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from simselect import Client, LocalStudy
from tests.support import postgres
from tests.support.proxy import Proxy
from tests.support.server import ServerProcess
from tests.support.studies import designs, results, run, spec_for

FAULTS = int(os.environ.get("SIMSELECT_TEST_FAULTS", 4))
WORKERS = 32
CASES = list(itertools.product(["sqlite", "postgres"], ["kn", "cms", "ccsb", "equal"]))
SHORT_CASES = [("sqlite", "ccsb"), ("sqlite", "equal"), ("postgres", "kn"), ("postgres", "cms")]


class Crowd:
    """Workers that post one result for each permit, so that every fault can be made to fall in mid-flight."""

    def __init__(self, study):
        self.study = study
        self.permits, self.progress, self.to_vanish = (threading.Semaphore(0) for _ in range(3))
        self.acknowledged, self.accepted, self.vanished = {}, [], []
        self.dismissed = False

    def work(self, _):
        name = uuid.uuid4().hex
        reply = self.study.ask(worker=name)
        while reply.status == "running" and not self.dismissed:
            if not reply.next:
                time.sleep(reply.retry_after)
                reply = self.study.ask(worker=name)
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


@pytest.mark.parametrize(("kind", "name"), CASES if FAULTS > 4 else SHORT_CASES)
def test_nothing_is_lost_or_counted_twice_and_the_decision_stands(kind, name, tmp_path):
    budget = 50 * FAULTS if name == "equal" else 10**6
    spec = spec_for(name, designs([0, 0.3, 0.6], x_sd=math.sqrt(FAULTS)), budget=budget, lease_seconds=4)
    undisturbed = run(LocalStudy(spec))
    step = undisturbed.observations // (FAULTS + 2)
    with ExitStack() as stack:
        cluster = stack.enter_context(postgres.own_server(fsync="on")) if kind == "postgres" else None
        database = cluster.url if cluster else f"sqlite:///{tmp_path}/faults.db"
        servers = [stack.enter_context(ServerProcess(database)) for _ in range(2 if cluster else 1)]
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
                for fault in itertools.islice(itertools.cycle([*faults, cluster.crash] if cluster else faults), FAULTS):
                    crowd.permits.release(step)
                    crowd.wait_for(step // 4)
                    fault()
                    crowd.wait_for(step - step // 4)
            except BaseException:
                crowd.dismissed = True
                raise
            finally:
                crowd.permits.release(budget + WORKERS)
            list(workers)
        stored = [((o.design, o.replication), o.values) for o in crowd.study.observations()]
        status = crowd.study.status()
    print(f"{len(stored)} observations, {len(proxy.lost)} replies lost, {len(crowd.vanished)} workers vanished")
    assert proxy.lost
    assert crowd.vanished
    assert sorted(stored) == sorted(crowd.acknowledged.items())
    assert sum(crowd.accepted) == status.observations == len(stored) <= budget
    decision = {"stop_reason": True, "guaranteed": True, "observations_used": True, "best": {"design"}}
    assert status.model_dump(include=decision) == undisturbed.model_dump(include=decision)
