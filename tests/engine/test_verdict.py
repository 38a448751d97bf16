"""A verdict claims no choice where none was made, and names designs as people would."""

import pytest

from simselect import LocalStudy
from simselect.schema.spec import label_for

SPEC = {"name": "v", "objective": {"metric": "x", "goal": "minimize"}, "budget": 1000}


def status_after(values, **changes):
    study = LocalStudy(SPEC | {"designs": [{"name": name} for name in values]} | changes)
    study.tell([{"design": name, "values": {"x": x, "y": x}} for name, xs in values.items() for x in xs], 0)
    return study.status()


@pytest.mark.parametrize("procedure", ["auto", "equal"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"a": [0, 0, 0], "b": [0, 0, 0]}, "nothing tells the designs apart, as all are tied at a mean 'x' of 0"),
        ({"a": [0.1, 0.2, 0.3], "b": [0.3, 0.2, 0.1], "c": [7, 8, 9]}, "are tied for best at a mean 'x' of 0.2"),
        ({"a": [1, 2, 6]}, "'a' is the only design, so there is nothing to compare. Its mean 'x' is 3 over 3 runs"),
    ],
)
def test_a_tie_or_a_lone_design_is_not_likely_to_be_right(procedure, values, words):
    status = status_after(values, procedure={"name": procedure})
    assert words in status.summary
    assert "%" not in status.summary
    assert status.estimates.probability_correct is None


def test_an_infeasible_design_makes_no_tie_and_a_lone_one_is_still_judged_on_its_limits():
    limit = {"constraints": [{"kind": "mean", "metric": "y", "at_most": 50}]}
    assert "'a', the only design, looks feasible, an estimated 99%" in status_after({"a": [1, 2, 3]}, **limit).summary
    study = LocalStudy(SPEC | limit | {"designs": [{"name": "a"}, {"name": "b"}]})
    study.tell([{"design": d, "values": {"x": x, "y": y + x}} for d, y in (("a", 0), ("b", 99)) for x in (1, 2, 3)], 0)
    assert "'a' looks best" in study.status().summary


@pytest.mark.parametrize(
    ("name", "params", "label"),
    [
        ("4", {"nurses": 4}, "nurses=4"),
        ("1e-05", {"rate": 1e-05}, "rate=1e-05"),
        ("true", {"triage": True}, "triage=true"),
        ("007", {"code": "007"}, "code=007"),
        ("north", {"layout": "north"}, "north"),
        ("4", {"nurses": 5}, "4"),
        ("4", {"nurses": 4, "beds": 4}, "4"),
    ],
)
def test_a_bare_number_is_shown_with_its_param(name, params, label):
    assert label_for(name, params) == label
    study = LocalStudy(SPEC | {"designs": [{"name": name, "params": params}, {"name": "other"}]})
    study.tell([{"design": design, "values": {"x": x}} for design, x in ((name, 1), ("other", 2))], 0)
    assert (study.status().best.design, study.designs()[1].reason) == (name, f"Behind {label!r} after 1 run")
    assert f"{label!r} looks best" in study.status().summary
