import threading
from concurrent.futures import ThreadPoolExecutor

from simselect import Client, LocalStudy
from tests.support.server import ServerProcess
from tests.support.studies import designs, results, run, spec_for


def test_sigkill_in_mid_study_loses_no_acknowledged_observation(database_url):
    spec = spec_for("kn", designs([0, 0.3, 0.6], x_sd=2.5))
    acknowledged, progress = {}, threading.Semaphore(0)

    def work(worker):
        reply = study.ask(worker=worker)
        while reply.status == "running":
            rows = results(reply.next)
            reply = study.tell(rows, worker=worker)
            for row in rows:
                acknowledged[row["design"], row["replication"]] = row["values"]
                progress.release()

    with ServerProcess(database_url) as server, Client(server.url) as client, ThreadPoolExecutor(4) as pool:
        study = client.create_study(spec)
        workers = [pool.submit(work, f"w{number}") for number in range(4)]
        for _ in range(2):
            for _ in range(70):
                assert progress.acquire(timeout=60)
            assert not any(worker.done() for worker in workers)
            server.kill()
            server.start()
        for worker in workers:
            worker.result()
        stored = [((o.design, o.replication), o.values) for o in study.observations()]
        status, undisturbed = study.status(), run(LocalStudy(spec))
    assert sorted(stored) == sorted(acknowledged.items())
    assert status.guaranteed
    assert (status.best.design, status.observations_used) == (undisturbed.best.design, undisturbed.observations_used)
