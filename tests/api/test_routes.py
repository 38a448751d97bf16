import re

import pytest

from simselect.procedures.registry import PROCEDURES
from simselect.schema.replies import Task
from tests.support.studies import designs, results, spec_for


@pytest.fixture
def study(http):
    return "/v1/studies/" + http.post("/v1/studies", json=spec_for("equal", designs([1, 5, 9]))).json()["id"]


def test_the_loop_reaches_a_guarantee(http):
    created = http.post("/v1/studies", json=spec_for("kn", designs([5, 1])) | {"designs": []})
    assert (created.status_code, created.json()["confidence"]) == (201, 0.95)
    study = str(created.url.join(created.headers["Location"]))
    assert http.post(f"{study}/designs", json={"designs": designs([5, 1])}).json()["design_count"] == 2
    reply = http.post(f"{study}/ask").json()
    while reply["status"] == "running":
        observations = results(map(Task.model_validate, reply["next"]))
        reply = http.post(f"{study}/observations", json={"observations": observations, "max_tasks": 10}).json()
    assert (reply["stop_reason"], reply["guaranteed"], reply["best"]["design"]) == ("confidence_reached", True, "d1")
    status = http.get(study).json()
    assert (status["best"], status["observations_used"], status["switches"]) == (reply["best"], 40, 2)
    assert [design["state"] for design in http.get(f"{study}/designs").json()["items"]] == ["beaten", "selected"]


def test_status_is_304_until_something_changes(http, study):
    tag = http.get(study).headers["ETag"]
    assert http.get(study, headers={"If-None-Match": f'"other", W/{tag}'}).status_code == 304
    http.post(f"{study}/ask")
    changed = http.get(study, headers={"If-None-Match": tag})
    assert (changed.status_code, changed.json()["pending"]) == (200, 1)


def test_a_repeated_key_gets_the_first_reply_and_changes_nothing(http, study):
    body, key = {"observations": [{"design": "d0", "values": {"x": 1, "y": 0}}]}, {"Idempotency-Key": "once"}
    first, second = (http.post(f"{study}/observations", json=body, headers=key) for _ in range(2))
    assert first.json() == second.json()
    assert [http.get(study).json()[field] for field in ("observations", "pending")] == [1, 1]
    other = http.post(f"{study}/observations", json=body | {"max_tasks": 2}, headers=key)
    assert (other.status_code, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")


@pytest.mark.parametrize("route", ["{study}/designs", "{study}/observations", "/v1/studies", "/v1/procedures"])
def test_pages_add_up_to_the_whole_list(http, study, route):
    for _ in range(2):
        http.post("/v1/studies", json=spec_for("equal", designs([1])))
        http.post(f"{study}/observations", json={"observations": [{"design": "d0", "values": {"x": 1, "y": 0}}] * 2})
    route, items, query = route.format(study=study), [], {"limit": 2}
    while query.get("cursor", "") is not None:
        page = http.get(route, params=query).json()
        items, query["cursor"] = items + page["items"], page["next_cursor"]
    assert len(items) > 2
    assert items == http.get(route).json()["items"]


def test_users_text_comes_back_as_it_was_sent(http):
    name = "'; DROP TABLE studies; -- <b>%s</b> \\ é 病院 🏥 /?#"
    spec = spec_for("equal", [{"name": name, "params": {name: [name, "\x00"]}}]) | {"name": name}
    study = "/v1/studies/" + http.post("/v1/studies", json=spec).json()["id"]
    rows = [{"design": name, "values": {"x": 1, "y": 0, name: 2}}, {"design": name, "error": "\x00"}]
    assert http.post(f"{study}/observations", json={"observations": rows, "worker": name}).status_code == 200
    assert http.get(study).json()["best"]["params"] == {name: [name, "\x00"]}
    stored = http.get(f"{study}/observations").json()["items"][0]
    assert (stored["design"], stored["worker"], stored["values"][name]) == (name, name, 2)


def test_patch_and_delete(http, study):
    assert http.patch(study, json={"status": "paused", "name": "new"}).json()["status"] == "paused"
    listed = http.get("/v1/studies", params={"limit": 1000}).json()["items"][-1]
    assert (listed["name"], listed["status"]) == ("new", "paused")
    assert http.delete(study).status_code == 204
    assert [http.get(study).status_code, http.post(f"{study}/ask").status_code] == [404, 404]


def test_procedures_are_listed_with_their_options(http):
    items = {item["name"]: item for item in http.get("/v1/procedures").json()["items"]}
    assert list(items) == list(PROCEDURES)
    assert items["ocba"]["options"]["properties"]["increment"]["minimum"] == 1
    assert (items["cms"]["guarantee"], items["cms"]["common_random_numbers"]) == (True, False)


def test_health(http):
    assert [http.get(route).status_code for route in ("/healthz", "/readyz")] == [200, 200]


def test_docs_load_everything_from_the_service(http):
    assets = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert len(assets) == 3
    assert all(asset.startswith("/") and http.get(asset).status_code == 200 for asset in assets)


def test_the_openapi_examples_work_in_order(http):
    document = http.get("/openapi.json")
    schemas = document.json()["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/([\w-]+)", document.text)) <= set(schemas)
    study = "/v1/studies/" + http.post("/v1/studies", json=schemas["StudySpec"]["examples"][0]).json()["id"]
    for method, route, model in (
        *(("POST", "/designs", "NewDesigns"), ("POST", "/ask", "Ask"), ("POST", "/observations", "Tell")),
        *(("POST", "/leases", "LeaseUpdate"), ("PATCH", "", "StudyUpdate"), ("PATCH", "/designs", "DesignUpdate")),
        ("POST", "/voids", "Voiding"),
    ):
        assert http.request(method, study + route, json=schemas[model]["examples"][0]).status_code == 200


def test_the_event_log_pages_both_ways_and_hides_routine_events(http, study):
    http.post(f"{study}/observations", json={"observations": [{"design": "d0", "error": "no licence"}], "worker": "w"})
    http.patch(study, json={"budget": 2000})

    def texts(**query):
        page = http.get(f"{study}/events", params={"limit": 2} | query).json()
        rest = texts(**query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
        return [event["text"] for event in page["items"]] + rest

    expected = [
        "Registered 3 designs",
        "Failure of run 0 of 'd0' on w: no licence",
        "Raised the budget to 2,000",
    ]
    assert texts() == texts(order="newest")[::-1] == expected
    assert texts(routine=True)[2] == "Leased run 0 of 'd0' to w"
    assert [(w["worker"], w["tasks"]) for w in http.get(f"{study}/workers").json()["items"]] == [("w", 1)]


def test_the_history_follows_the_leader(http, study):
    for design, x in (("d0", 5), ("d1", 3), ("d1", 9)):
        http.post(f"{study}/observations", json={"observations": [{"design": design, "values": {"x": x, "y": 0}}]})
    points = http.get(f"{study}/history").json()["items"]
    assert [(p["observations"], p["best"], p["mean"]) for p in points] == [(1, "d0", 5), (2, "d1", 3), (3, "d0", 5)]
