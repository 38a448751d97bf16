import pytest

from simselect import ConflictError, InvalidInputError, LocalStudy
from simselect.procedures.registry import PROCEDURES
from tests.support.studies import FIXED_ORDER, designs, results, run, simulate, spec_for

TYPO = {"design": "d1", "replication": 1, "values": {"x": 2000, "y": -3, "stray": 1}}


@pytest.fixture(params=["local", "remote"])
def create(request, client):
    return LocalStudy if request.param == "local" else client.create_study


@pytest.mark.parametrize("name", PROCEDURES)
def test_voiding_a_wrong_value_and_running_it_again_mends_the_answer(name):
    spec = spec_for(name, designs([24, 20, 25]), budget=1_500 if name in (*FIXED_ORDER, "auto") else 120)
    study = LocalStudy(spec)
    study.tell([TYPO], 0)
    assert run(study, 8).status == "finished"
    study.void([("d1", 1)], "typed 2000 for 20.00")
    status = run(study, 8)
    assert status.best.design == "d1"
    assert "leaving out the voided runs" in status.summary
    assert ("guarantee holds only if" in status.warnings[0]) == PROCEDURES[name].traits.guarantee
    assert "stray" not in study.designs()[1].metrics
    if name in FIXED_ORDER:
        assert status.observations_used == run(LocalStudy(spec)).observations_used


def test_the_voided_row_is_kept_beside_its_correction(create):
    study = create(spec_for("kn", designs([1, 0])))
    study.tell([TYPO], 0)
    assert study.void([("d1", 1)], "typo").observations == 0
    with pytest.raises(ConflictError, match="already voided"):
        study.void([("d1", 1)], "typo")
    with pytest.raises(InvalidInputError, match="unknown design"):
        study.void([("d9", 1)], "typo")
    corrected = TYPO | {"values": {"x": 2, "y": 0}}
    assert [study.tell([corrected], 0).accepted for _ in range(2)] == [1, 0]
    assert [(o.values["x"], o.voided) for o in study.observations()] == [(2000, "typo"), (2, None)]
    assert study.status().best.mean == 2


def test_without_a_rerun_the_replication_is_skipped_and_pairing_is_lost(create):
    study = create(spec_for("kn", designs([9, 0]), common_random_numbers=True))
    assert study.run(simulate).guaranteed
    assert study.void([("d1", 1)], "the model diverges on this seed", rerun=False).status == "running"
    status = study.run(simulate)
    assert (status.stop_reason, status.guaranteed) == ("estimate_reached", False)
    assert sum((o.design, o.replication) == ("d1", 1) for o in study.observations()) == 1


def test_a_stopped_study_stays_stopped_with_its_best_recomputed(create):
    study = create(spec_for("equal", designs([24, 20])))
    study.tell([row for row in results(study.ask(20).next) if row["replication"] != 1] + [TYPO], 0)
    assert study.update(status="finished").best.design == "d0"
    status = study.void([("d1", 1)], "typo")
    assert (status.stop_reason, status.best.design) == ("stopped", "d1")
