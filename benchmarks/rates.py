"""One client's rate."""

import itertools
import random
import time
from contextlib import ExitStack
from functools import partial

from benchmarks import rivals
from benchmarks.harness import Loop, in_turns, rate, service, show, simulate, spec
from simselect import Client, LocalStudy
from simselect.procedures.registry import PROCEDURES
from tests.support import postgres
from tests.support.server import Guarded


def _batches(client):
    """Numbered results that needed no tasks, which is what the bare route gets."""
    study, numbers = client.create_study(spec()), itertools.count()

    def post():
        rows = [
            {"design": f"d{n % 10}", "replication": n // 10, "values": simulate({"x": 20}, random.getrandbits(31))}
            for n in itertools.islice(numbers, 1_000)
        ]
        return study.tell(rows, 0).accepted

    return post


def measure(folder):
    """Observations a second from one client, with 10 designs"""
    with ExitStack() as stack:
        _, sqlite = stack.enter_context(service(f"sqlite:///{folder}/a.db"))
        _, pg = stack.enter_context(service(stack.enter_context(postgres.own_server(fsync="on")).url))
        guarded, _ = stack.enter_context(service(database := f"sqlite:///{folder}/b.db", SIMSELECT_AUTH="1"))
        with_token = stack.enter_context(Client(guarded.url, Guarded(guarded.url, database).new_team()[1]))
        bare = stack.enter_context(rivals.bare_post(folder))

        def loop(client, procedure="auto", size=1):
            return Loop(client.create_study(spec(procedure)), size).warmed(2_000)

        steps = {
            "Optuna, gRPC proxy": stack.enter_context(rivals.optuna_cycle(folder)),
            "bare route": partial(bare, 1),
            **{name: loop(sqlite, name) for name in PROCEDURES},
            "auto, with tokens": loop(with_token),
            "auto, Postgres": loop(pg),
            "bare route, batches of 1,000": partial(bare, 1_000),
            "auto, batches of 1,000": _batches(sqlite),
            "auto, batches of 1,000, Postgres": _batches(pg),
            "auto, batches of 1,000 that are also leased": loop(sqlite, size=1_000),
        }
        rates = in_turns({name: partial(rate, step) for name, step in steps.items()})
    for name, value in rates.items():
        floor = rates["bare route, batches of 1,000" if "batches" in name else "bare route"]
        show(
            name, f"{value:,.0f}", f"{value / rates['Optuna, gRPC proxy']:,.1f} x Optuna", f"{value / floor:.2f} x bare"
        )


def clients(folder):
    """Single observations a second from one client and one server, over its own sockets and through httpx"""
    with service(f"sqlite:///{folder}/a.db") as (server, direct), Client(server.url) as plain:
        plain._transport._connection.direct = None
        named = {"own sockets": direct, "httpx": plain}
        loops = {name: Loop(client.create_study(spec())).warmed(2_000) for name, client in named.items()}
        rates = in_turns({name: partial(rate, loop) for name, loop in loops.items()}, rounds=21)
    for name, value in rates.items():
        show(name, f"{value:,.0f}", f"{value / rates['httpx']:.2f} x httpx")


def in_memory(_):
    """Observations a second with no server and no disk, over a new study's first 2,000"""

    def first(count, make):
        step, start, done = make(), time.perf_counter(), 0
        while done < count:
            done += step()
        return done / (time.perf_counter() - start)

    makers = {
        "Optuna, random sampler": rivals.optuna_on,
        "LocalStudy, equal": lambda: Loop(LocalStudy(spec("equal"))),
        "LocalStudy, auto": lambda: Loop(LocalStudy(spec())),
        "LocalStudy, auto, batches of 1,000": lambda: Loop(LocalStudy(spec()), 1_000),
    }
    rates = in_turns({name: partial(first, 2_000, make) for name, make in makers.items()})
    for name, value in rates.items():
        show(name, f"{value:,.0f}", f"{value / rates['Optuna, random sampler']:,.2f} x Optuna")
