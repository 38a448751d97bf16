"""`kn`, `ccsb`, `hak+` and `cms` beside their papers' steps, written out one observation at a time."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

from simselect import InvalidInputError, LocalStudy
from simselect.engine.settings.problem import problem_of
from simselect.procedures.papers.ccsb import error_shares
from simselect.procedures.papers.healey import constants
from simselect.schema.spec import StudySpec
from simselect.testbed import papers, runner
from simselect.testbed.model import Model, numbered
from tests.support.studies import designs, spec_for

N0, ZONE = 10, 0.4


def h2(error, n0=N0):
    return (n0 - 1) * ((2 * error) ** (-2 / (n0 - 1)) - 1)


def region(r, h2, variance):
    return max(0, h2 * variance / (2 * ZONE) - ZONE * r / 2)


def random_data(seed, constraints):
    """[design, replication, metric], to be maximised, with constraints on either side of 0."""
    rng = np.random.default_rng(seed)
    shape = (6, 1, 1 + constraints)
    means = rng.uniform(-1, 0.6, shape)
    return means + rng.uniform(0.3, 2, shape) * rng.standard_normal((6, 6000, 1 + constraints))


def through_the_engine(data, procedure, constraints):
    spec = {
        "objective": {"metric": "x", "goal": "maximize", "indifference": ZONE},
        "constraints": constraints,
        "designs": numbered(len(data)),
    }
    model = Model(spec, data[:, 0, 0], data[:, 0, 1:], lambda design, replication: data[design, replication])
    study = runner.start(model, {"procedure": procedure})
    runner.advance(study, model, np.inf)
    return study.state.outcome.selected, study.state.evidence.streams.read.tolist()


def select_the_best(x, alive, n0, error, used):
    variance = {(i, j): np.var(x[i, :n0] - x[j, :n0], ddof=1) for i in alive for j in alive}
    for r in itertools.count(n0):
        for i in alive:
            used[i] = r
        mean = x[:, :r].mean(axis=1)
        alive = [
            i for i in alive if all(mean[i] >= mean[j] - region(r, h2(error, n0), variance[i, j]) / r for j in alive)
        ]
        if len(alive) <= 1:
            return (alive[0] if alive else None), used
    return None


@pytest.mark.parametrize("seed", range(12))
def test_kn_in_blocks_follows_the_paper_step_by_step(seed):
    data = random_data(seed, 0)
    expected = select_the_best(data[:, :, 0], range(6), N0, 0.05 / 5, [0] * 6)
    assert through_the_engine(data, {"name": "kn", "initial_replications": N0}, []) == expected


@pytest.mark.parametrize("test", ["sequential", "fixed"])
@pytest.mark.parametrize("seed", range(8))
def test_ccsb_in_blocks_follows_the_paper_step_by_step(seed, test):
    data, beta = random_data(seed, 2), 0.05 / (6 + 2 - 1)
    for n0 in itertools.count(1):
        allowed = int((binom.cdf(np.arange(n0), n0, 0.4) <= beta).sum()) - 1
        if binom.cdf(allowed, n0, 0.1) >= 1 - beta:
            break
    used, passed = [], []
    for design in range(6):
        failed = [r for r in range(1, n0 + 1) if ((data[design, :r, 1:] > 0.5).sum(axis=0) > allowed).any()]
        used.append(failed[0] if failed and test == "sequential" else n0)
        passed += [] if failed else [design]
    chance = {"kind": "chance", "probability": 0.6, "tolerance": 0.3}
    constraints = [chance | {"conditions": [{"metric": metric, "at_most": 0.5}]} for metric in "yz"]
    found = through_the_engine(data, {"name": "ccsb", "feasibility_test": test}, constraints)
    assert found == select_the_best(data[:, :, 0], passed, n0, beta, used)


class Healey:
    """The set-up and the feasibility check of section 3."""

    constraints = tuple({"kind": "mean", "metric": metric, "at_most": 0, "tolerance": ZONE} for metric in "yz")

    def __init__(self, data):
        beta2 = brentq(lambda b: b + 2 * (1 - (1 - b) ** 2.5) - 0.05, 0, 1)
        self.h1, self.h2 = h2(beta2 / 2), h2(beta2)
        self.x, self.y = data[:, :, 0], data[:, :, 1:]
        self.r = [N0] * 6
        self.met = [set() for _ in range(6)]
        self.inferior = [set() for _ in range(6)]

    def pair_variance(self, i, j):
        return np.var(self.x[i, :N0] - self.x[j, :N0], ddof=1)

    def beats(self, i, j, r):
        return self.x[i, :r].sum() >= self.x[j, :r].sum() + region(r, self.h2, self.pair_variance(i, j))

    def feasible(self, i):
        for c in {0, 1} - self.met[i]:
            total, edge = self.y[i, : self.r[i], c].sum(), region(self.r[i], self.h1, self.y[i, :N0, c].var(ddof=1))
            if total >= edge:
                return False
            if total <= -edge:
                self.met[i].add(c)
        return len(self.met[i]) == 2 or None

    def hak_plus(self):
        alive = set(range(6))
        for r in itertools.count(N0):
            for i in alive:
                self.r[i] = r
            for i, j in itertools.permutations(alive, 2):
                if i not in self.inferior[j] and self.beats(i, j, r):
                    self.inferior[i].add(j)
            verdicts = {i: self.feasible(i) for i in alive}
            alive = {i for i in alive if verdicts[i] is not False}
            alive -= {j for i in alive if verdicts[i] for j in self.inferior[i]}
            if not alive or (len(alive) == 1 and verdicts[min(alive)]):
                return min(alive, default=None), self.r
        return None

    def cms(self):
        x, r = self.x, self.r
        queue = sorted(range(6), key=lambda i: -x[i, :N0].sum())
        self.inferior = [{j for j in range(6) if j != i and self.beats(i, j, N0)} for i in range(6)]
        b = n_b = None
        while queue:
            a = queue.pop(0)
            others = [j for j in [*queue, b] if j is not None and j not in self.inferior[a]]
            n_a = max([N0] + [math.ceil(self.h2 * self.pair_variance(a, j) / ZONE**2) for j in others])
            if b is not None:
                r[b] = max(r[b], n_b)
            ahead = b is None
            while True:
                if not ahead:
                    b_sum = x[b, :N0].sum() + (r[a] - N0) / max(n_b - N0, 1) * x[b, N0:n_b].sum()
                    edge = region(r[a], self.h2, self.pair_variance(a, b))
                    if b_sum >= x[a, : r[a]].sum() + edge:
                        break
                    ahead = b_sum <= x[a, : r[a]].sum() - edge
                verdict = self.feasible(a)
                if verdict:
                    queue = [j for j in queue if j not in self.inferior[a]]
                if verdict and ahead:
                    b, n_b = a, n_a
                if verdict is False or b == a:
                    break
                r[a] += 1
        return b, r


@pytest.mark.parametrize(("name", "steps"), [("hak+", Healey.hak_plus), ("cms", Healey.cms)])
@pytest.mark.parametrize("seed", range(20))
def test_healey_procedures_in_blocks_follow_the_paper_step_by_step(name, steps, seed):
    data = random_data(seed, 2)
    found = through_the_engine(data, {"name": name, "initial_replications": N0}, list(Healey.constraints))
    assert found == steps(Healey(data))


def test_healey_constants_for_fifteen_designs():
    spec = StudySpec.model_validate({"name": "t", "confidence": 0.95, **papers.healey(None, "DM").spec})
    assert constants(problem_of(spec, 15), 20) == pytest.approx((0.00336486, 17.10845, 13.16515), rel=1e-6)


def test_cms_refuses_common_random_numbers_and_names_what_takes_them():
    with pytest.raises(InvalidInputError, match=r"refuses `common_random_numbers`.*auto.*hak\+"):
        LocalStudy(spec_for("cms", designs([1, 2]), common_random_numbers=True))


def test_unequal_chance_constraints_share_the_error_by_equation_28():
    constraints = [
        {"kind": "chance", "conditions": [{"metric": "y", "at_most": 0}], "probability": p, "tolerance": tolerance}
        for p, tolerance in ((0.9, 0.02), (0.8, 0.03), (0.5, 0.49))
    ]
    spec = spec_for("ccsb", designs([1, 2, 3, 4]), constraints=constraints, confidence=0.95)
    betas = error_shares(problem_of(StudySpec.model_validate(spec), 4))
    assert betas.sum() + 3 * betas.max() == pytest.approx(0.05)
    n0 = LocalStudy(spec).status().procedure.initial_replications

    def met(n):
        for beta, constraint in zip(betas, constraints, strict=True):
            gamma = 1 - constraint["probability"]
            allowed = (binom.cdf(np.arange(n), n, gamma) <= beta).sum() - 1
            if binom.sf(allowed, n, gamma - constraint["tolerance"]) > beta:
                return False
        return True

    assert met(n0)
    assert not any(met(n) for n in range(n0 - 60, n0))


def test_ccsb_tells_its_first_stage_at_creation():
    status = LocalStudy(
        {"name": "t", "procedure": {"name": "ccsb"}, **papers.hong(None, "single", 5, "equal").spec}
    ).status()
    assert status.procedure.initial_replications == 4434
    assert "4,434 runs of each design, 22,170 in all" in status.summary
