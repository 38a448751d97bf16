"""A search on a real server: many workers, a kill in mid-search, and a move to another server."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from simselect import Client
from simselect.api.server import in_background
from simselect.search import choosing
from tests.search.test_searching import SPEC, cost, simulate
from tests.support.server import ServerProcess, wait_until


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)  # test_faults.py kills servers on both
def test_a_search_survives_a_kill(database_url):
    permits, ran = threading.Semaphore(70), set()

    def held_back(params, seed):
        permits.acquire()
        ran.add(seed)
        return simulate(params, seed)

    with ServerProcess(database_url) as server, Client(server.url) as client, ThreadPoolExecutor(8) as pool:
        study = client.create_study(SPEC)
        workers = [pool.submit(study.run, held_back, progress=False) for _ in range(8)]
        try:
            wait_until(lambda: study.status().observations >= 65)
            before = study.designs()
            server.kill()
            server.start()
            assert study.status().search.searching
        finally:
            permits.release(1_000)
        status, designs = [worker.result() for worker in workers][-1], study.designs()
        assert {run.seed for run in study.observations()} == ran
    assert [design.name for design in designs[: len(before)]] == [design.name for design in before]
    assert len({tuple(design.params.values()) for design in designs}) == len(designs) > len(before)
    assert status.status == "finished"
    assert cost(status.best.params) < 10


def test_results_are_stored_while_a_round_is_fitted_and_an_archive_takes_the_search_along(url, tmp_path, monkeypatch):
    fitting, may_end, choose = threading.Event(), threading.Event(), choosing.choose

    def slowly(*arguments):
        fitting.set()
        assert may_end.wait(60)
        return choose(*arguments)

    def step(reply):
        rows = [
            {"design": t.design, "replication": t.replication, "values": simulate(t.params, t.seed)} for t in reply.next
        ]
        return study.tell(rows, worker="w")

    monkeypatch.setattr(choosing, "choose", slowly)
    reply = (study := Client(url).create_study(SPEC)).ask(worker="w")
    while reply.next:
        reply = step(reply)
    assert fitting.wait(60)
    opening = study.status().design_count
    assert study.tell([{"design": reply.best.design, "values": {"x": 50}}], 0).accepted == 1
    may_end.set()
    wait_until(lambda: study.status().design_count > opening)
    study.export(tmp_path / "a.simselect")
    with in_background(f"sqlite:///{tmp_path}/b.db") as other:
        moved = Client(other).restore(tmp_path / "a.simselect")
        assert moved.designs() == study.designs()
        assert moved.ask().next == study.ask().next != []
