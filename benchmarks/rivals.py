"""What the service is set beside. Run as `python -m benchmarks.rivals KIND PORT FILE`, each is a server on loopback."""

import json
import random
import socket
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing, contextmanager

from pydantic_core import from_json, to_json

from simselect.client.http.transport import Transport
from tests.support.postgres import held_port


def serve_optuna(port, file):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.storages.run_grpc_proxy_server(optuna.storages.get_storage(f"sqlite:///{file}"), host="127.0.0.1", port=port)


def serve_bare(port, file):
    """One validated body and one fully synced transaction, with no statistics."""
    import uvicorn
    from fastapi import FastAPI
    from pydantic import BaseModel

    class Row(BaseModel):
        design: str
        replication: int
        values: dict[str, float]

    app, database = FastAPI(), sqlite3.connect(file, check_same_thread=False)
    database.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE rows (d, r, v)")

    @app.post("/v1/observations")  # which the client sends as it does the service's
    def store(rows: list[Row]):
        with database:
            database.executemany(
                "INSERT INTO rows VALUES (?, ?, ?)", [(r.design, r.replication, json.dumps(r.values)) for r in rows]
            )
        return {"accepted": len(rows)}

    uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning", timeout_keep_alive=600)


@contextmanager
def _serving(kind, folder):
    with (
        held_port() as port,
        subprocess.Popen(
            [sys.executable, "-W", "ignore", "-m", __name__, kind, str(port), folder / f"{kind}.db"]
        ) as process,
    ):
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield port
        finally:
            process.kill()


@contextmanager
def optuna_cycle(folder):
    """Yields one ask and tell: a random sampler and one categorical parameter, through the gRPC proxy on SQLite."""
    import optuna

    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    with _serving("optuna", folder) as port:
        storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
        yield optuna_on(storage)


def optuna_on(storage=None):
    """Without a storage, in memory."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(0))

    def cycle():
        trial = study.ask()
        study.tell(trial, random.gauss(trial.suggest_categorical("design", range(10)), 1))
        return 1

    return cycle


@contextmanager
def bare_post(folder):
    """Through the service's own client, so that only the servers differ."""
    with _serving("bare", folder) as port, closing(Transport(f"http://127.0.0.1:{port}", None, 60, 0)) as http:

        def post(size):
            rows = [
                {"design": "d0", "replication": n, "values": {m: random.random() for m in "xyz"}} for n in range(size)
            ]
            return from_json(http.send("POST", "v1/observations", to_json(rows)))["accepted"]

        yield post


if __name__ == "__main__":
    {"optuna": serve_optuna, "bare": serve_bare}[sys.argv[1]](int(sys.argv[2]), sys.argv[3])
