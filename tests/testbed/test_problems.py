"""The test problems' true answers against the papers', and their samples against their true answers."""

import math
from functools import partial

import numpy as np
import pytest

from simselect.engine.settings.problem import problem_of
from simselect.schema.spec import StudySpec
from simselect.testbed import flow_line, papers
from simselect.testbed.model import Truth, signed
from simselect.testbed.newsvendor import newsvendor
from simselect.testbed.outputs import TRAPS, trap
from simselect.testbed.stress import NOISES, Family

# From Tables 18 and 19 of Hong, Luo and Nelson (2015): cost, then the probabilities.
JOINT = {
    (15, 25, 45): (129.7, 0.539),
    (15, 100, 210): (288.2, 0.745),
    (30, 95, 180): (263.8, 0.882),
    (50, 75, 180): (263.0, 0.909),
    (50, 95, 180): (279.9, 0.924),
    (55, 75, 180): (267.5, 0.913),
    (55, 75, 210): (294.0, 0.919),
    (55, 100, 115): (236.8, 0.897),
    (55, 100, 210): (315.3, 0.937),
}
MULTIPLE = {
    (15, 25, 45): (129.8, 0.761, 0.743, 0.749),
    (25, 55, 90): (160.8, 0.889, 0.915, 0.894),
    (30, 55, 110): (176.6, 0.919, 0.915, 0.922),
    (40, 60, 110): (187.6, 0.954, 0.926, 0.922),
    (40, 75, 145): (225.2, 0.954, 0.951, 0.950),
}


@pytest.mark.parametrize(
    ("joint", "table", "best", "clear"), [(True, JOINT, (50, 75, 180), 8), (False, MULTIPLE, (30, 55, 110), 4)]
)
def test_newsvendor_agrees_with_tables_18_and_19(joint, table, best, clear):
    model = newsvendor(np.random.default_rng(0), joint=joint)
    names = [design["name"] for design in model.spec["designs"]]
    for order, (cost, *probabilities) in table.items():
        design = names.index(str(order))
        assert model.objective[design] == pytest.approx(cost, abs=0.15)  # the tables differ by 0.1 on (15, 25, 45)
        assert model.constraints[design] == pytest.approx(probabilities, abs=0.001)
    assert names[Truth(model).best] == str(best)
    assert [(model.constraints >= level).all(axis=1).sum() for level in (0.9, 0.92)] == [12, clear]


@pytest.mark.parametrize(
    ("make", "good"),
    [
        (partial(papers.gao, example=2), [0]),
        (partial(papers.healey, configuration="DM"), [7]),
        (partial(papers.healey, configuration="MIM"), [7]),
        (partial(papers.hong, layout="multiple", designs=5, variances="equal"), [0]),
        (partial(papers.hong, layout="joint", designs=25, variances="equal"), [0]),
        (partial(papers.hong, layout="unclear", designs=5, variances="equal"), [0, 1]),
        (partial(papers.kabirian, designs=20, feasible=10), [0]),
    ],
)
def test_only_the_papers_acceptable_designs_count_as_good(make, good):
    model = make(np.random.default_rng(0))
    truth = Truth(model)
    assert [design for design in [*range(len(model.objective)), None] if truth.is_good(design)] == good
    assert truth.best == good[0]


def test_stress_families_have_one_good_answer():
    rng = np.random.default_rng(0)
    for none_feasible in (False, True) * 10:
        model = Family(means=1, chances=1, none_feasible=none_feasible)(rng)
        good = [design for design in [*range(len(model.objective)), None] if Truth(model).is_good(design)]
        assert good == [None if none_feasible else model.objective.tolist().index(0)]


@pytest.mark.parametrize(
    "make",
    [
        partial(papers.gao, example=1),
        papers.three_designs,
        partial(papers.healey, configuration="MIM"),
        partial(papers.hong, layout="joint", designs=5, variances="increasing"),
        partial(papers.hong, layout="multiple", designs=5, variances="decreasing"),
        partial(papers.kabirian, designs=6, feasible=3),
        partial(newsvendor, joint=True),
        partial(newsvendor, joint=False, common_random_numbers=True),
        Family(means=2, chances=2, correlated=True, inside=True, variance_ratio=100, common_random_numbers=True),
        *(Family(means=1, noise=noise) for noise in NOISES),
        *(partial(trap, name=name) for name in TRAPS if "lognormal" not in name),
    ],
)
def test_samples_have_the_stated_means(make):
    model, n = make(np.random.default_rng(0)), 20_000
    spec = StudySpec.model_validate({"name": "t", **model.spec})
    problem = problem_of(spec, len(model.objective))
    for design, expected in enumerate(signed(problem, np.column_stack([model.objective, model.constraints]))[0]):
        rows = problem.quantities.columns(model.sample(np.full(n, design), np.arange(n)))
        assert (np.abs(rows.mean(axis=0) - expected) <= 4.5 * rows.std(axis=0) / math.sqrt(n)).all()


@pytest.mark.parametrize("name", TRAPS)
def test_every_trap_has_a_wrong_answer(name):
    model = trap(np.random.default_rng(0), name)
    assert {Truth(model).is_good(design) for design in range(len(model.objective))} == {True, False}


def test_flow_line_agrees_with_ni_and_others():
    model = flow_line.flow_line(np.random.default_rng(0))
    names = [design["name"] for design in model.spec["designs"]]
    assert (len(names), len(flow_line.layouts(50))) == (3_249, 57_624)
    assert model.objective[names.index("(6, 7, 7, 12, 8)")] == pytest.approx(model.objective.max())
    assert model.objective.max() == pytest.approx(5.77612, abs=1e-5)
    assert flow_line.steady_throughput(17, 17, 16, 21, 29) == pytest.approx(15.69758, abs=1e-5)


@pytest.mark.parametrize("design", [(6, 7, 7, 12, 8), (9, 3, 8, 1, 19), (8, 8, 4, 19, 1)])
def test_flow_lines_jobs_leave_at_the_rate_of_its_markov_chain(design):
    gaps = 1 / flow_line.throughputs(np.random.default_rng(0), np.tile(design, (2_000, 1)))
    assert abs(gaps.mean() - 1 / flow_line.steady_throughput(*design)) < 4.5 * gaps.std() / math.sqrt(len(gaps))
