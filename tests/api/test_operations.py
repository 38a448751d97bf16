"""Starting, stopping, logs, metrics, a busy database, a proxy's prefix, and backups."""

import json
import re
import socket
import sqlite3
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from simselect import Client
from simselect.api.server import in_background
from simselect.store import studies
from simselect.store.database import Database
from tests.support import postgres
from tests.support.proxy import Proxy
from tests.support.server import Guarded, ServerProcess, simselect
from tests.support.studies import designs, results, simulate, spec_for

SPEC = spec_for("equal", designs([1, 2]))


def test_servers_that_start_together_migrate_once(database_url):
    with ThreadPoolExecutor(3) as pool:
        ends = list(pool.map(lambda _: simselect("migrate", "--database", database_url), range(3)))
    assert [(end.returncode, end.stderr) for end in ends] == [(0, "")] * 3


def test_a_locked_study_gives_503_while_readers_and_the_client_carry_on(database_url, monkeypatch):
    monkeypatch.setattr("simselect.store.database.PATIENCE", 1)
    with in_background(database_url) as url, Client(url) as client, Database(database_url) as other:
        study = client.create_study(SPEC)
        with ThreadPoolExecutor(1) as pool:
            with other.writing() as connection:
                studies.find(connection, study.id, lock=True)
                asked = pool.submit(study.ask)
                busy = httpx.post(f"{url}/v1/studies/{study.id}/ask", timeout=30)
                assert (busy.status_code, busy.headers["Retry-After"]) == (503, "1")
                assert study.status().pending == 0
            assert asked.result().next[0].replication == 0


def test_requests_that_wait_for_one_study_leave_threads_for_the_rest(database_url):
    with in_background(database_url) as url, Client(url) as client, Database(database_url) as other:
        study, sent = client.create_study(SPEC), []
        with other.writing() as connection:
            studies.find(connection, study.id, lock=True)
            for _ in range(60):
                sent.append(socket.create_connection(("127.0.0.1", httpx.URL(url).port)))
                sent[-1].sendall(f"POST /v1/studies/{study.id}/ask HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert study.status().pending == 0
        for each in sent:
            with each:
                assert each.recv(12) == b"HTTP/1.1 200"


def test_sigterm_finishes_the_request_under_way_and_the_log_holds_no_token(tmp_path):
    database, path = f"sqlite:///{tmp_path}/a.db", tmp_path / "log"
    with path.open("w") as log, ServerProcess(database, "--auth", log=log, SIMSELECT_LOG_LEVEL="debug") as server:
        team, token = Guarded(server.url, database).new_team()
        with Client(server.url, token) as client:
            study = client.create_study(SPEC)
        for mistake in (f"/v1/studies?token={token}", f"/v1/studies/{token}", f"/{token}"):
            assert httpx.get(server.url + mistake).is_client_error
        with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
            head = f"Authorization: Bearer {token}\r\nContent-Type: application/json\r\nExpect: 100-continue"
            connection.sendall(
                f"POST /v1/studies/{study.id}/ask HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n{head}\r\n\r\n".encode()
            )
            assert b"100 Continue" in connection.recv(1000)
            server.process.terminate()
            threading.Event().wait(0.5)
            connection.sendall(b"{}")
            assert connection.recv(12) == b"HTTP/1.1 200"
        assert server.process.wait(30) == 0
    assert token not in path.read_text()
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    assert [line["status"] for line in lines] == [201, 401, 401, 404, 200]
    assert (lines[-1]["route"], lines[-1]["study"], lines[-1]["team"]) == ("/v1/studies/{id}/ask", study.id, team)


def test_metrics_count_requests_by_route_and_observations(tmp_path):
    with in_background(f"sqlite:///{tmp_path}/a.db") as url, Client(url) as client:
        study = client.create_study(SPEC)
        rows = results(study.ask(3).next)
        study.tell(rows)
        study.tell(rows)
        text = httpx.get(f"{url}/metrics").text
    samples = {(s.name, *s.labels.values()): s.value for f in text_string_to_metric_families(text) for s in f.samples}
    assert samples["simselect_observations_total",] == 3
    assert samples["simselect_requests_total", "POST", "/v1/studies/{id}/observations", "200"] == 2
    assert study.id not in text


@pytest.mark.parametrize("stripped", [True, False])
def test_behind_a_path_prefix(tmp_path, stripped):
    with (
        in_background(f"sqlite:///{tmp_path}/a.db", root_path="/a/b/") as direct,
        Proxy(direct, prefix="/a/b") as proxy,
    ):
        url = proxy.url if stripped else f"{direct}/a/b"
        created = httpx.post(f"{url}/v1/studies", json=SPEC)
        assert httpx.get(created.url.join(created.headers["Location"])).is_success
        with Client(url) as client:
            assert client.study(created.json()["id"]).run(simulate).status == "finished"
        links = re.findall(r"""["'](/[^"']+\.\w+)["']""", httpx.get(f"{url}/docs").text)
        assert len(links) >= 4
        assert [link for link in links if not httpx.get(httpx.URL(url).join(link)).is_success] == []


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_backup_of_a_running_service_restores(kind, tmp_path):
    def work_then(back_up, live, restored):
        with in_background(live) as url, Client(url) as client:
            study = client.create_study(SPEC)
            study.tell(results(study.ask(30).next), 0)
            back_up()
            expected = study.run(simulate)
        with in_background(restored) as url, Client(url) as client:
            assert client.study(study.id).status().observations == 30
            assert client.study(study.id).run(simulate).best == expected.best

    def vacuum():
        with closing(sqlite3.connect(tmp_path / "live.db")) as connection:
            connection.execute("VACUUM INTO ?", [str(tmp_path / "copy.db")])

    def dump_and_restore():
        subprocess.run([server.binaries / "pg_dump", "-Fc", "--file", tmp_path / "dump", server.url], check=True)
        with psycopg.connect(server.url, autocommit=True) as connection:
            connection.execute("CREATE DATABASE postgres2")
        subprocess.run([server.binaries / "pg_restore", "--dbname", f"{server.url}2", tmp_path / "dump"], check=True)

    if kind == "sqlite":
        work_then(vacuum, f"sqlite:///{tmp_path}/live.db", f"sqlite:///{tmp_path}/copy.db")
    else:
        with postgres.own_server() as server:
            work_then(dump_and_restore, server.url, f"{server.url}2")
