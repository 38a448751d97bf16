"""Large bodies and files: helper processes, the bound on bytes in flight, a full disk, and stopping."""

import gzip
import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import pytest

from simselect import Client
from simselect.api.server import in_background
from tests.support.server import Guarded, ServerProcess, wait_until
from tests.support.studies import designs, spec_for

SPEC = spec_for("equal", designs([1, 2]), budget=10**9)
JSON = {"Content-Type": "application/json"}
LARGE = 3 * 2**20
SMALL_FILE = {"file": "design,x,y\nd0,1,0\nd1,2,0\n"}


def batch(size=LARGE, design="d0"):
    return json.dumps({"observations": [{"design": design, "values": {"x": 1, "y": 0}}], "max_tasks": 0}).ljust(size)


def table(rows):
    return "design,x,y\n" + "".join(f"d{n % 2},{n * 0.37 % 1:.9f},0\n" for n in range(rows))


def helpers_of(process):
    found = subprocess.run(["pgrep", "-P", str(process), "-f", "simselect.api.helping"], capture_output=True)
    return list(map(int, found.stdout.split()))


@contextmanager
def sending(url, path, size, content_type="application/json"):
    """A request whose body the server has begun to wait for."""
    with socket.create_connection(("127.0.0.1", httpx.URL(url).port), timeout=60) as connection:
        head = f"Host: localhost\r\nContent-Type: {content_type}\r\nContent-Length: {size}\r\nExpect: 100-continue"
        connection.sendall(f"POST {path} HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert b"100 Continue" in connection.recv(1000)
        yield connection


def test_a_helper_answers_as_the_server_would(database_url):
    with in_background(database_url, auth=True, root_path="/a") as url:
        team, token = Guarded(url, database_url).new_team()
        with Client(f"{url}/a", token) as client, httpx.Client(timeout=60) as http:
            study, http.headers = client.create_study(SPEC), {"Authorization": f"Bearer {token}"}
            route = f"{url}/a/v1/studies/{study.id}"

            def post(body, **headers):
                reply = http.post(f"{route}/observations", content=body, headers=JSON | headers)
                return reply.status_code, reply.headers["Content-Type"], reply.json()

            for body in (batch(0, "unknown"), '{"observations": 3}', '{"observations": [', "[" * 99):
                assert post(body.rjust(LARGE))[:2] == post(body)[:2] != (200, "application/json")
            assert post(batch(LARGE, "unknown")) == post(batch(10**5, "unknown")) == post(batch(0, "unknown"))
            first = post(batch(), **{"Idempotency-Key": "k"})
            assert first == post(batch(0), **{"Idempotency-Key": "k"})
            assert post(iter([batch().encode()]))[2]["observations"] == 2  # in chunks, with no length declared
            grown = http.post(f"{route}/imports", files={"file": gzip.compress(table(20_000).encode())})
            assert grown.json()["accepted"] == 20_000  # small as sent, and large once unpacked
            assert len(helpers_of(os.getpid())) == 1
            assert (study.tell([], 0).observations, next(study.observations()).team) == (20_002, team)
            assert "simselect_observations_total 20002.0" in http.get(f"{url}/a/metrics").text
            moved = http.post(f"{url}/a/v1/archives", files={"file": http.get(f"{route}/archive").content})
            assert http.get(moved.url.join(moved.headers["Location"])).json()["observations"] == 20_002
    wait_until(lambda: not helpers_of(os.getpid()))


@pytest.mark.parametrize(("route", "kind"), [("observations", "application/json"), ("imports", "multipart/form-data")])
def test_past_the_bytes_in_flight_a_large_request_is_refused_and_small_ones_are_not(tmp_path, route, kind):
    with in_background(f"sqlite:///{tmp_path}/a.db", limits={"bytes_in_flight": 2 * LARGE}) as url:
        path = f"/v1/studies/{Client(url).create_study(SPEC).id}"
        with sending(url, f"{path}/{route}", LARGE, kind), sending(url, f"{path}/{route}", 9 * LARGE, kind):
            refused = httpx.post(f"{url}{path}/{route}", content=batch(), headers={"Content-Type": kind})
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
            assert httpx.post(f"{url}{path}/imports", files=SMALL_FILE).json()["accepted"] == 2
            assert httpx.post(f"{url}{path}/observations", content=batch(10**5), headers=JSON).json()["accepted"] == 1
        with sending(url, f"{path}/{route}", LARGE, kind):  # the senders that left have freed their room
            assert httpx.get(url + path).json()["observations"] == 3


def test_a_sender_that_stalls_loses_its_room(url, monkeypatch):
    monkeypatch.setattr("simselect.api.traffic._SILENCE", 0.2)
    with sending(url, "/v1/studies", LARGE) as connection:
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_waiting_for_a_helper_has_a_limit_and_its_death_costs_one_request(url, monkeypatch):
    monkeypatch.setattr("simselect.api.lanes.LONGEST_WAIT", 0.3)
    studies = [Client(url).create_study(SPEC) for _ in range(2)]

    def post(study):
        return httpx.post(f"{url}/v1/studies/{study.id}/observations", content=batch(), headers=JSON, timeout=60)

    with ThreadPoolExecutor(1) as pool:
        doomed = pool.submit(post, studies[0])
        (helper,) = wait_until(lambda: helpers_of(os.getpid()))
        os.kill(helper, signal.SIGSTOP)
        try:
            assert "busy with other large requests" in post(studies[1]).json()["detail"]
        finally:
            os.kill(helper, signal.SIGKILL)
        assert (doomed.result().status_code, "broke off" in doomed.result().text) == (503, True)
    assert post(studies[0]).json()["observations"] == 1


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_stopping_in_mid_import_stores_none_of_it_and_leaves_no_helper(tmp_path, ending):
    path = tmp_path / "a.db"
    hurried = "import simselect.api.server as s, simselect.cli as c, sys; s._GRACE = 0.1; del sys.argv[1:4]; c.main()"

    def rows_ahead():
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute("SELECT count(*) FROM observations").fetchone()[0]

    with ServerProcess(f"sqlite:///{path}", wrapper=(sys.executable, "-c", hurried)) as server:
        study = Client(server.url).create_study(SPEC)
        route = f"{server.url}/v1/studies/{study.id}/imports"
        with ThreadPoolExecutor(1) as pool, closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as rival:
            importing = pool.submit(httpx.post, route, files={"file": table(60_000)}, timeout=60)
            wait_until(rows_ahead)
            (helper,) = helpers_of(server.process.pid)
            rival.execute("BEGIN IMMEDIATE")  # so that the import cannot end first
            server.process.send_signal(ending)
            assert server.process.wait(25) == (0 if ending == signal.SIGTERM else -ending)
            wait_until(lambda: b"helping" not in subprocess.run(["ps", str(helper)], capture_output=True).stdout)
            if ending == signal.SIGTERM:
                assert (importing.result().status_code, importing.result().headers["Retry-After"]) == (503, "1")
    with in_background(f"sqlite:///{path}") as url:
        again = Client(url).study(study.id)
        assert (again.status().observations, list(again.observations())) == (0, [])
        assert again.tell([{"design": "d0", "values": {"x": 1, "y": 0}}]).observations == rows_ahead() == 1


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("size", [2**20 + 2**19, LARGE])
def test_on_a_full_disk_an_upload_gets_503_and_an_export_needs_no_file(url, monkeypatch, size):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda *_, **__: Path("/dev/full").open("r+b", 0))  # noqa: SIM115
    monkeypatch.setattr(tempfile, "tempdir", "/dev/full")
    route = f"{url}/v1/studies/{Client(url).create_study(SPEC).id}"
    refused = httpx.post(f"{route}/imports", files={"file": SMALL_FILE["file"].ljust(size)})
    assert (refused.status_code, "No space left on device" in refused.json()["detail"]) == (503, True)
    assert httpx.post(f"{route}/imports", files=SMALL_FILE).json()["accepted"] == 2
    assert httpx.get(f"{route}/export?format=xlsx").content.count(b"xl/worksheets/sheet1.xml") == 2
