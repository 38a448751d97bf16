"""What one study's heaviest requests cost the others, and a flood of them the server."""

import http.client
import json
import random
import re
import statistics
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.harness import Loop, service, show, spec
from tests.support import postgres

ROUNDS, CLIENTS = 3, 32
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
PLAIN = {"name": "heavy", "objective": {"metric": "x", "goal": "minimize"}, "budget": 10**9, "seed": 1}


def _send(port, method, path, body=None, headers=JSON):
    """Takes little of this process's time, which the measured requests share."""
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(method, f"/v1{path}", json.dumps(body) if isinstance(body, dict) else body, headers)
        response = connection.getresponse()
        return response.status, response.read()


def _must(*request):
    status, body = _send(*request)
    if status >= 300:
        raise RuntimeError(body[:500])
    return body


def _study(port, designs=10, procedure="auto", **more):
    listed = {"designs": [{"name": f"d{n}"} for n in range(designs)], "procedure": {"name": procedure}}
    return "/studies/" + json.loads(_must(port, "POST", "/studies", PLAIN | listed | more))["id"]


def _form(content):
    return b'--b\r\nContent-Disposition: form-data; name="file"; filename="f"\r\n\r\n' + content + b"\r\n--b--\r\n"


def _table(rows, metrics):
    draw = random.Random(0)
    cells = [",".join(f"{draw.random():.10f}" for _ in range(metrics)) for _ in range(10_007)]
    header = "design,x" + "".join(f",m{n}" for n in range(metrics - 1))
    return _form("\n".join([header, *(f"d{n % 10},{cells[n % 10_007]}" for n in range(rows))]).encode())


def _batch(size, designs, metrics):
    draw, names = random.Random(0), ["x", *(f"metric_{n:03}" for n in range(metrics - 1))]
    rows = [{"design": f"d{n % designs}", "values": {name: draw.random() for name in names}} for n in range(size)]
    return json.dumps({"observations": rows, "max_tasks": 0}, separators=(",", ":")).encode()


def _heavy_things(port):
    """Each is prepared when it is asked for, and then called."""
    study = _study(port, 1_000, "opportunity-cost")
    _must(port, "POST", f"{study}/observations", _batch(10_000, 1_000, 1))
    yield "opportunity-cost: an ask, 1,000 designs", lambda: _must(port, "POST", f"{study}/ask", {"max_tasks": 1_000})
    study, table = _study(port), _table(199_000, 19)
    yield "an import of 4,000,000 cells", lambda: _must(port, "POST", f"{study}/imports?design=design", table, FORM)
    void = {"observations": [{"design": "d0", "replication": 0}], "reason": "a mistake"}
    yield "a void among its 199,000 runs", lambda: _must(port, "POST", f"{study}/voids", void)
    limit = {"constraints": ["m0 <= 0.5"]}
    yield "a what-if on them", lambda: _must(port, "POST", f"{study}/what-if", limit)
    yield "its xlsx export", lambda: _must(port, "GET", f"{study}/export?format=xlsx")
    yield "deleting it", lambda: _must(port, "DELETE", study)
    grid = {"grid": {name: list(range(10)) for name in "abcde"}}
    yield "a grid of 100,000, and its first ask", lambda: _must(port, "POST", f"{_study(port, 0, **grid)}/ask")
    studies, batch = [_study(port) for _ in range(8)], _batch(10_000, 10, 94)

    def batches():
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda each: _send(port, "POST", f"{each}/observations", batch), studies))

    yield "eight batches of 29 MiB at once", batches
    for designs in (500, 1_000, 2_000):
        study = _study(port, designs, "kn", objective=PLAIN["objective"] | {"indifference": 0.1})
        half = partial(_must, port, "POST", f"{study}/observations", _batch(5 * designs, designs, 1))
        yield f"kn: the first stage of {designs:,} designs", lambda half=half: [half() for _ in range(4)]


def _timed(steps, action):
    """The steps' times while the action lasts."""
    times = [[] for _ in steps]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(action)
        while not (running.done() and times[0]):
            for step, taken in zip(steps, times, strict=True):
                start = time.perf_counter()
                step()
                taken.append(time.perf_counter() - start)
            time.sleep(0.005)
        running.result()
    return times


def _stalls(database):
    with service(database) as (server, client), closing(http.client.HTTPConnection("127.0.0.1", server.port)) as probe:

        def health():
            probe.request("GET", "/healthz")
            probe.getresponse().read()

        steps, slowest = (Loop(client.create_study(spec())).warmed(2_000), health), {}
        quiet, lasted = [[], []], {}
        for _ in range(ROUNDS):
            for name, action in _heavy_things(server.port):
                for all_, more in zip(quiet, _timed(steps, lambda: time.sleep(0.7)), strict=True):
                    all_ += more
                start = time.perf_counter()
                slowest.setdefault(name, []).append([max(times) for times in _timed(steps, action)])
                lasted[name] = f"{time.perf_counter() - start:.1f} s"
    usual = [statistics.quantiles(times, n=100)[-1] for times in quiet]
    show("usual 99th percentile", *(f"{1e3 * each:.1f} ms" for each in usual))
    slowest = {"nothing": [[max(times) for times in quiet]]} | slowest
    for name, rounds in slowest.items():
        medians = map(statistics.median, zip(*rounds, strict=True))
        cells = (f"{1e3 * each:.0f} ms, {each / base:.1f} x" for each, base in zip(medians, usual, strict=True))
        show(name, *cells, lasted.get(name, ""))


def measure(folder):
    """The slowest request of another study, and the slowest /healthz, while one study does something heavy"""
    show("SQLite", "another study", "/healthz", "the thing itself")
    _stalls(f"sqlite:///{folder}/a.db")
    show("Postgres")
    with postgres.own_server(fsync="on") as cluster:
        _stalls(cluster.url)


@contextmanager
def _peak_memory(server):
    """Of the server and its helpers together, in MB, with shared libraries counted once. Linux only."""
    peak, stop = [0], threading.Event()

    def watch():
        while not stop.wait(0.1):
            helpers = subprocess.run(["pgrep", "-P", str(server.process.pid)], capture_output=True, text=True).stdout
            totals = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in (server.process.pid, *helpers.split()))
            peak[0] = max(peak[0], sum(int(re.search(r"Pss:\s*(\d+)", each)[1]) for each in totals) * 1024 / 1e6)

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield peak
        finally:
            stop.set()
        watching.result()


def flood(folder):
    """32 clients send the largest batches and imports at once, and again whenever they get a 503, for a minute"""
    batch, table, small = _batch(10_000, 10, 94), _table(199_000, 19), _table(30, 1)
    with ExitStack() as stack:
        for database in (f"sqlite:///{folder}/a.db", stack.enter_context(postgres.own_server(fsync="on")).url):
            with service(database) as (server, _), _peak_memory(server) as peak, ThreadPoolExecutor(CLIENTS) as pool:
                port, end, waits = server.port, time.monotonic() + 60, []

                def client(number, port=port, end=end):
                    study, statuses = _study(port), []
                    large = ("imports?design=design", table, FORM) if number % 2 else ("observations", batch, JSON)
                    while 200 not in statuses and time.monotonic() < end:
                        statuses.append(_send(port, "POST", f"{study}/{large[0]}", *large[1:])[0])
                        time.sleep(5)
                    expected = (199_000 if number % 2 else 10_000) * (200 in statuses)
                    if json.loads(_must(port, "GET", study))["observations"] != expected:
                        raise RuntimeError("a request was half stored")
                    return statuses

                clients = pool.map(client, range(CLIENTS))
                while (start := time.monotonic()) < end:
                    _must(port, "POST", f"{_study(port)}/imports?design=design", small, FORM)
                    waits.append(time.monotonic() - start)
                    time.sleep(0.5)
                statuses = Counter(status for each in clients for status in each)
            show(database.partition(":")[0], str(dict(statuses)), f"{peak[0]:,.0f} MB", f"small: {max(waits):.2f} s")
