"""The study that is measured, and timing in turns."""

import random
import statistics
import subprocess
import time
from contextlib import contextmanager

from simselect import Client
from simselect.procedures.registry import PROCEDURES
from tests.support.server import ServerProcess

ROUNDS = 7
_NORMAL = statistics.NormalDist().samples(65_521, seed=0)
CONSTRAINTS = {
    "mean": {"kind": "mean", "metric": "y", "at_most": 0, "tolerance": 0.1},
    "chance": {"kind": "chance", "conditions": [{"metric": "z", "at_most": 2}], "probability": 0.8, "tolerance": 0.1},
}


def spec(procedure="auto", designs=10, spacing=1e-5, indifference=1e-5):
    """By default the designs are so nearly tied that all stay in contention, which is the most work for a procedure."""
    return {
        "name": procedure,
        "objective": {"metric": "x", "goal": "minimize", "indifference": indifference},
        "constraints": [CONSTRAINTS[kind] for kind in PROCEDURES[procedure].traits.constraints],
        "designs": [{"name": f"d{n}", "params": {"x": 20 + n * spacing}} for n in range(designs)],
        "procedure": {"name": procedure},
        "budget": None if PROCEDURES[procedure].traits.guarantee else 10**9,
        "seed": 1,
    }


def simulate(params, seed):
    """Three normal draws from a table, since making a generator would take longer than storing the result."""
    return {"x": params["x"] + _NORMAL[seed % 65_521], "y": _NORMAL[seed % 65_519] - 1, "z": _NORMAL[seed % 65_497]}


class Loop:
    """A worker. Each call posts the results of the last call's tasks, and returns how many were stored."""

    def __init__(self, study, size=1):
        self.study, self.size, self.name, self.tasks = study, size, f"w{random.random()}", []

    def __call__(self, size=None):
        rows = [
            {"design": t.design, "replication": t.replication, "values": simulate(t.params, t.seed)} for t in self.tasks
        ]
        reply = self.study.tell(rows, self.size if size is None else size, worker=self.name)
        if reply.status != "running":
            raise RuntimeError("the study finished, so there is nothing left to measure")
        self.tasks = reply.next
        return reply.accepted

    def warmed(self, observations):
        """Once this many more are stored, in large batches."""
        while observations > 0:
            observations -= self(max(min(observations - len(self.tasks), 5_000), 0))
        self()
        return self


@contextmanager
def service(database, **variables):
    with ServerProcess(database, log=subprocess.DEVNULL, **variables) as server, Client(server.url) as client:
        yield server, client


def rate(step, seconds=0.6):
    start, done = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < seconds:
        done += step()
    return done / elapsed


def in_turns(measures, rounds=ROUNDS):
    """Each one's median. Taking turns spreads a noisy neighbour over them all."""
    taken = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: statistics.median(each[name] for each in taken) for name in measures}


def show(name, *cells):
    print(f"  {name:46}" + "".join(f"{cell:>22}" for cell in cells), flush=True)
