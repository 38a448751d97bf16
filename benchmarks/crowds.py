"""Many workers and many dashboards at once."""

import heapq
import http.client
import json
import random
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from benchmarks.harness import Loop, in_turns, rate, service, show, simulate, spec
from simselect import Client, LocalStudy
from simselect.procedures.registry import PROCEDURES
from simselect.schema.replies import Reply

WORKERS, DASHBOARDS, SECONDS = 32, 50, 3


class _LightStudy:
    """Stands for a worker on another machine, by taking little of this one's processor."""

    def __init__(self, port, study_id):
        self._connection, self._path = http.client.HTTPConnection("127.0.0.1", port), f"/v1/studies/{study_id}"

    def tell(self, observations, max_tasks, worker):
        body = json.dumps({"observations": observations, "max_tasks": max_tasks, "worker": worker}).encode()
        self._connection.request("POST", f"{self._path}/observations", body, {"Content-Type": "application/json"})
        return Reply.model_validate_json(self._connection.getresponse().read())


@contextmanager
def _polling(port, study_id, details):
    """The status once a second; with `details`, the whole view that our own dashboard fetches, at its quickest."""
    stop = threading.Event()

    def poll(number):
        connection, tag, due = http.client.HTTPConnection("127.0.0.1", port), "", time.monotonic() + number / DASHBOARDS
        path = f"/v1/studies/{study_id}" + (f"/view?narrow={number % 5 == 0}" if details else "")
        while not stop.wait(max(due - time.monotonic(), 0)):
            connection.request("GET", path, headers={"If-None-Match": tag})
            response = connection.getresponse()
            response.read()
            if response.status not in (200, 304):
                raise RuntimeError(f"a dashboard got a {response.status}")
            tag, due = response.getheader("ETag", tag), time.monotonic() + 1.5 if details else due + 1
        connection.close()

    with ThreadPoolExecutor(DASHBOARDS) as pool:
        polls = pool.map(poll, range(DASHBOARDS))
        try:
            yield
        finally:
            stop.set()
        list(polls)


def measure(folder):
    """Observations a second from many workers on one study"""
    with service(f"sqlite:///{folder}/a.db") as (server, client), ThreadPoolExecutor(WORKERS) as pool:
        alone = Loop(client.create_study(spec())).warmed(2_000)
        study = Loop(client.create_study(spec()), 0).warmed(2_000).study
        # With no retries, any error ends the benchmark.
        loops = [Loop(Client(server.url, retry_seconds=0).study(study.id)) for _ in range(WORKERS)]

        def flat_out(loop):
            start, stored = time.perf_counter(), 0
            while time.perf_counter() - start < SECONDS:
                stored += loop()
            return stored + loop(0)  # a task left open would stall its design, and spare the procedure work

        def together():
            start = time.perf_counter()
            return sum(pool.map(flat_out, loops)) / (time.perf_counter() - start)

        def watched(details):
            with _polling(server.port, study.id, details):
                return together()

        measures = {"1 worker": partial(rate, alone, SECONDS), "32 workers": together}
        measures["32 workers, 50 polling the status"] = partial(watched, False)
        measures["32 workers, 50 whole dashboards"] = partial(watched, True)
        rates = in_turns(measures, 5)
        for name, value in rates.items():
            base = "32 workers" if "50" in name else "1 worker"
            show(name, f"{value:,.0f}", f"{value / rates[base]:.2f} x {base}")

        def busy_share(loop):
            time.sleep(random.random() / 10)
            start, busy = time.perf_counter(), 0
            loop()
            while time.perf_counter() - start < 2 * SECONDS:
                began = time.perf_counter()
                time.sleep(0.1 if loop.tasks else 0.25)
                busy += (time.perf_counter() - began) * bool(loop.tasks)
                loop()
            share = busy / (time.perf_counter() - start)
            loop(0)
            return share

        def one_run():
            spans = []

            def slow(params, seed):
                began = time.perf_counter()
                time.sleep(0.1)
                spans.append(time.perf_counter() - began)
                return simulate(params, seed)

            fresh, start = client.create_study(spec() | {"budget": 60 * WORKERS}), time.perf_counter()
            fresh.run(slow, pool, progress=False)
            return sum(spans) / WORKERS / (time.perf_counter() - start)

        light = [Loop(_LightStudy(server.port, study.id)) for _ in range(WORKERS)]
        measures = {
            "one `run` with 32 threads": one_run,
            "32 plain HTTP clients": lambda: statistics.fmean(pool.map(busy_share, light)),
            "32 `Client`s in one process": lambda: statistics.fmean(pool.map(busy_share, loops)),
        }
        for name, share in in_turns(measures, 3).items():
            show(f"100 ms a run, {name}", f"{share:.1%} busy")


def _observations(settings, workers):
    """What a study stores in all, when each run takes a random time on a clock that is only simulated."""
    study, draw, running, now = LocalStudy(settings), random.Random(settings["seed"]), [], 0
    tasks = study.ask(workers).next
    while tasks or running:
        for task in tasks:
            heapq.heappush(
                running, (now + draw.uniform(0.5, 1.5), task.design, task.replication, simulate(task.params, task.seed))
            )
        now, design, replication, values = heapq.heappop(running)
        tasks = study.tell(
            [{"design": design, "replication": replication, "values": values}], workers - len(running)
        ).next
    return study.status()


def waste(_):
    """Runs that 32 workers spend on 10 designs, 0.1 standard deviations apart (means of 10 studies)"""
    show("", "1 worker", "32 workers", "never read")
    for name, procedure in PROCEDURES.items():
        settings = spec(name, spacing=0.1, indifference=0.1) | ({} if procedure.traits.guarantee else {"budget": 500})
        alone, crowd = ([_observations(settings | {"seed": seed}, n) for seed in range(10)] for n in (1, WORKERS))
        stored = [statistics.fmean(status.observations for status in statuses) for statuses in (alone, crowd)]
        unread = 1 - statistics.fmean(status.observations_used for status in crowd) / stored[1]
        show(name, *(f"{value:,.0f}" for value in stored), f"{unread:.1%}")
