"""Generated requests to every route find no 500, and no reply that is off its schema."""

import os
import subprocess
import sys

import httpx
import pytest

from simselect import Client
from tests.support.studies import designs, results, spec_for

EXAMPLES = os.environ.get("SIMSELECT_TEST_EXAMPLES", "5")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


# Postgres refuses more, such as a NUL in a text, so the short form asks only it.
@pytest.mark.parametrize("guarded", ["postgres"] if EXAMPLES == "5" else ["sqlite", "postgres"], indirect=True)
def test_schemathesis_finds_nothing(guarded, tmp_path):
    token = guarded.new_team()[1]
    with Client(guarded.url, token) as client:
        study = client.create_study(spec_for("auto", designs([1, 1.1, 3])))
        study.tell(results(study.ask(40).next))
        spare = client.create_token("spare").id
    # Real ids take requests past the 404.
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nid = "{study.id}"\ntoken_id = "{spare}"\n')
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{guarded.url}/openapi.json", "--checks", CHECKS]
    phases = "examples,fuzzing" if EXAMPLES == "5" else "examples,coverage,fuzzing"
    command += ["--header", f"Authorization: Bearer {token}", "--seed", "0", "--max-examples", EXAMPLES]
    command += ["--phases", phases, "--suppress-health-check", "all", "--generation-database", "none"]
    for choice in ("--exclude-method", "--include-method"):  # deleting comes last
        assert httpx.get(
            f"{guarded.url}/v1/studies/{study.id}", headers={"Authorization": f"Bearer {token}"}
        ).is_success
        run = subprocess.run([*command, choice, "DELETE"], cwd=tmp_path, capture_output=True, text=True, timeout=1800)
        print(run.stdout[-300:])
        assert run.returncode == 0, run.stdout + run.stderr
