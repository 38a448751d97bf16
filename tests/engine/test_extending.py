"""A new statistic is one class and a line in the registry, as docs/architecture.md says."""

import math
import random
import statistics

import numpy as np
import pytest

from simselect import LocalStudy, quantities
from simselect.quantities.base import Tally
from simselect.quantities.mean import Mean
from tests.support.studies import Rig, designs, results, run, unconstrained


class Values(Tally):
    saved = ("of",)

    def __init__(self):
        self.of = {}

    def add(self, design, numbers):
        self.of[design] = values = np.sort(np.append(self.of.get(design, []), numbers[:, 0]))
        return float(np.median(values)), float(np.subtract(*np.quantile(values, [0.75, 0.25])) ** 2), 0


class Median(Mean):
    """Its bound is Hoeffding's on the count below it, with a union over the sample sizes."""

    is_normal, has_own_bound = False, True
    noun = kind_of_figure = "median"

    @staticmethod
    def serves(goal, settings):
        return goal.metric == "x"

    def tally(self):
        return Values()

    def bound(self, zone):
        return self

    def margins(self, runs, designs, error):
        found = np.full(error.shape, np.inf)
        for place, design in enumerate(designs.tolist()):
            values, middle = runs.tallies[self.column].of[design], runs.mean[design, self.column]
            n = len(values)
            for side, sign in enumerate((1, -1)):
                rank = math.ceil(n / 2 + math.sqrt(n / 2 * math.log(n * (n + 1) / error[side, place])))
                found[side, place] = sign * (values[::sign][rank] - middle) if rank < n else np.inf
        return found

    def rates(self, estimates, null):
        return None


def lopsided(params, seed):
    """One run in five of d0 is a disaster: its median is the lower, and its mean the higher."""
    draw = random.Random(seed)
    return {"x": draw.gauss(params["x"], 1) + 100 * (params["x"] == 0 and draw.random() < 0.2)}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(quantities, "KINDS", [Median, *quantities.KINDS])


@pytest.mark.parametrize("question", [{"kind": "best"}, {"kind": "baseline", "design": "d1"}])
def test_it_is_judged_and_worded_everywhere(question, tmp_path):
    study = LocalStudy(unconstrained(designs([0, 3, 6]), question=question, common_random_numbers=True))
    status = run(study, 5, lopsided)
    assert (status.guaranteed, status.answer) == (True, ["d0"])
    assert status.best.mean == statistics.median(o.values["x"] for o in study.observations() if o.design == "d0")
    study.export(tmp_path / "report.html")
    assert "the lowest median x" in status.labels.question
    assert "Each figure is a median" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_its_tally_is_saved():
    rig = Rig(unconstrained(designs([0, 3])))
    told = results(rig.ask(40).next, lopsided)
    rig.tell(told[:20], 0)
    rig.save_and_restore()
    rig.tell(told[20:], 0)
    assert rig.designs()[0].metrics["x"].mean == statistics.median(
        r["values"]["x"] for r in told if r["design"] == "d0"
    )
