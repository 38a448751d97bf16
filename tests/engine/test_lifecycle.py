"""Each way in which a study can stand, against what a user may then do to it."""

import pytest

from simselect import ConflictError, InvalidInputError, LocalStudy
from tests.support.studies import designs, run, unconstrained

SPEC = unconstrained(designs([0, 9]), rare_events=0, budget=1_000)


def standing(phase):
    if phase == "budget_spent":
        run(study := LocalStudy(SPEC | {"budget": 6, "rare_events": 0.05}))
    elif phase == "confidence_reached":
        run(study := LocalStudy(SPEC))
    elif phase == "failed":
        (study := LocalStudy(SPEC)).set_aside("d0")
        study.set_aside("d1")
    else:
        (study := LocalStudy(SPEC)).update(status={"stopped": "finished"}.get(phase, phase))
    return study


ACTIONS = {
    "pause": lambda study: study.update(status="paused"),
    "resume": lambda study: study.update(status="running"),
    "stop": lambda study: study.update(status="finished"),
    "budget": lambda study: study.update(budget=2_000),
    "add": lambda study: study.add_designs([{"name": "new"}]),
}
# What follows each of those, in order; None is a refusal. Then what the status offers.
EXPECTED = {
    "running": (["paused", "running", "stopped", "running", "running"], ["pause", "stop", "budget", "work"]),
    "paused": (["paused", "running", "stopped", "paused", "paused"], ["resume", "stop", "budget", "work"]),
    "confidence_reached": ([None, None, "confidence_reached", "confidence_reached", "running"], []),
    "budget_spent": ([None, None, "budget_spent", "running", "budget_spent"], ["budget"]),
    "failed": ([None, None, "stopped", "failed", "running"], ["stop", "work"]),
    "stopped": ([None, None, "stopped", "stopped", None], []),
}


@pytest.mark.parametrize("phase", EXPECTED)
def test_what_can_be_done_in_each_phase(phase):
    def outcome(action):
        try:
            status = action(standing(phase))
        except (ConflictError, InvalidInputError):
            return None
        return status.stop_reason or status.status

    assert (list(map(outcome, ACTIONS.values())), standing(phase).status().allowed) == EXPECTED[phase]
