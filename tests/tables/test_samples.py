"""Result files from real tools, against the answers published with them, by command and over HTTP."""

import json
from pathlib import Path

import pytest

from simselect.cli.constraints import parse_constraint
from simselect.schema.errors import InvalidInputError
from tests.support.server import in_process

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not beside the project")
TABLES = [
    ("netlogo_table.csv", ["real-terrain", "q"], "corridor-width", (5, 10), {0: 341.3853, 4: 742.2041}),
    (
        "simpy_scenario.csv",
        ["scenario"],
        "mean_q_time_nurse",
        (4, 3),
        dict(enumerate([0.029764, 0.117078, 0.155920, 0.539726])),
    ),
    ("simio_ResponseDetail.csv", ["Scenario"], "Response1", (1, 10), {0: 0}),
]
WARD = {"wait": "replications_wait_times", "util": "replications_util", "transfers": "replications_transfers"}


def spec(metric, **more):
    return {"name": "sample", "objective": {"metric": metric, "goal": "minimize"}, "budget": 10**6} | more


def by_http(http, spec, files, **query):
    study = "/v1/studies/" + http.post("/v1/studies", json=spec).json()["id"]
    report = http.post(f"{study}/imports", params=query, files={k: v.read_bytes() for k, v in files.items()}).json()
    designs = http.get(f"{study}/designs", params={"limit": 2000}).json()["items"]
    return {"imported": report, "designs": sorted(designs, key=lambda design: design["rank"])}


@needs_samples
@pytest.mark.parametrize(("file", "columns", "metric", "shape", "means"), TABLES, ids=[row[0] for row in TABLES])
def test_a_table(http, client, service_url, file, columns, metric, shape, means):
    flags = [f"--design={column}" for column in columns]
    analysis = json.loads(in_process("analyze", SAMPLES / file, *flags, "--minimize", metric, "--json").stdout)
    for found in (analysis, by_http(http, spec(metric), {"file": SAMPLES / file}, design=columns)):
        assert [design["observations"] for design in found["designs"]] == [shape[1]] * shape[0]
        ranked = {rank: found["designs"][rank]["metrics"][metric]["mean"] for rank in means}
        assert ranked == pytest.approx(means, abs=5e-5 if "netlogo" in file else 5e-7)
    imported = in_process("import", client.create_study(spec(metric)).id, SAMPLES / file, *flags, "--url", service_url)
    assert f"Stored {shape[0] * shape[1]} runs and {shape[0]} new designs" in imported.stdout


@needs_samples
@pytest.mark.parametrize("service_url", ["postgres"], indirect=True)
def test_the_ward_study(http):
    files = {metric: SAMPLES / "ward" / f"{name}.csv" for metric, name in WARD.items()}
    limits, doe = ["util >= 77", "transfers <= 50"], SAMPLES / "ward" / "doe.csv"
    arguments = [*(f"{metric}={path}" for metric, path in files.items()), *(f"--constraint={text}" for text in limits)]
    analysis = in_process(
        "analyze", *arguments, "--params", doe, "--minimize=wait", "--common-random-numbers", "--json"
    )
    ward = spec("wait", constraints=list(map(parse_constraint, limits)), common_random_numbers=True)
    for found in (json.loads(analysis.stdout), by_http(http, ward, files | {"params": doe}, layout="wide")):
        report, designs = found["imported"], found["designs"]
        assert (report["accepted"], [(o["row"], o["column"]) for o in report["left_out"]]) == (
            1051 * 50 - 1,
            [(42, "12")],
        )
        assert sum(design["looks_feasible"] for design in designs) == 363
        assert sum(design["metrics"]["transfers"]["std"] == 0 for design in designs) == 43
        tied = {d["name"] for d in designs if d["metrics"]["wait"]["mean"] == designs[0]["metrics"]["wait"]["mean"]}
        assert tied >= {"514", "516", "517", "529", "530"}
        assert designs[0]["metrics"]["wait"]["mean"] == pytest.approx(0.0938265, abs=5e-8)
        assert next(d for d in designs if d["name"] == "1051")["params"]["Size of Bays"] == 27


def test_constraints_as_typed():
    assert parse_constraint("mean [x] of y>=-1e3 +- 0.5") == {
        "kind": "mean",
        "metric": "mean [x] of y",
        "at_least": -1000,
        "tolerance": 0.5,
    }
    assert parse_constraint("P(wear and tear <= 6 and b ≥ 2) >= 90%") == {
        "kind": "chance",
        "conditions": [{"metric": "wear and tear", "at_most": 6}, {"metric": "b", "at_least": 2}],
        "probability": 0.9,
        "tolerance": None,
    }
    for text in ("wait < 30", "wait <= 1,5", "P(a <= 1) <= 0.1", "1 <= a <= 2"):
        with pytest.raises(InvalidInputError, match="must look like"):
            parse_constraint(text)
