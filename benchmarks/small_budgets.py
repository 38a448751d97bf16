"""`auto` on a small budget, beside its peers on the same problems and the same noise.

python -m benchmarks.small_budgets [STUDIES] [VARIANT ...]
python -m benchmarks.small_budgets STUDIES flow-line

A loss is the chosen design's true mean less the best's. The knowledge gradient is told the true variances.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simselect.stats.arrays import Floats, Ints
from simselect.testbed import runner
from simselect.testbed.flow_line import flow_line
from simselect.testbed.model import Model, numbered, with_indifference

SIZES = ((6, 60), (20, 100), (100, 500))
VARIANTS = ("plain", "unequal", "limit", "shared", "out-of-step", "skewed")
LIMIT = 0.5


class Drawn(NamedTuple):
    means: Floats  # [design, metric]: the cost, and then any limited metric
    deviations: Floats
    runs: Floats  # [design, replication, metric]
    variant: str

    def loss(self, design: int | None) -> float:
        """No choice, or an infeasible one, counts as the worst design."""
        feasible = (self.means[:, 1:] <= LIMIT).all(axis=1)
        costs = np.where(feasible, self.means[:, 0], worst := self.means[:, 0].max())
        return float((worst if design is None else costs[design]) - costs.min())


def draw(rng: np.random.Generator, designs: int, budget: int, variant: str) -> Drawn:
    means = rng.standard_normal((designs, 1 + (variant == "limit")))
    deviations = np.full(means.shape, 2.0)
    deviations[:, 1:] = 1
    noise = rng.standard_normal((designs, budget, means.shape[1]))
    if variant == "unequal":
        deviations = rng.uniform(0.5, 3.5, means.shape)
    if variant == "shared":
        noise = math.sqrt(0.3) * noise + math.sqrt(0.7) * rng.standard_normal((budget, 1))
    if variant == "skewed":  # as in a queue: a few designs are far worse, and the noise grows with the mean
        means = 3 * np.exp(0.6 * means)
        deviations, noise = 0.6 * means, (rng.gamma(4, size=noise.shape) - 4) / 2
    return Drawn(means, deviations, means[:, None] + deviations[:, None] * noise, variant)


def ours(drawn: Drawn, budget: int) -> int | None:
    spec = {
        "objective": {"metric": "cost", "goal": "minimize"},
        "constraints": [f"wait <= {LIMIT}"] * (drawn.variant == "limit"),
        "designs": numbered(len(drawn.means)),
        "common_random_numbers": drawn.variant in ("shared", "out-of-step"),
    }
    model = Model(spec, drawn.means[:, 0], drawn.means[:, 1:], lambda designs, numbers: drawn.runs[designs, numbers])
    runner.advance(study := runner.start(model, {"budget": budget}), model, np.inf)
    return study.state.outcome.best()


def _ranked(means: Floats) -> Ints:
    """Those that look feasible by their cost, and then the rest by how far they miss."""
    return np.lexsort((means[:, 0], np.maximum(means[:, 1:] - LIMIT, 0).sum(axis=1)))


def equal(drawn: Drawn, budget: int) -> int:
    return int(_ranked(drawn.runs[:, : budget // len(drawn.means)].mean(axis=1))[0])


def halving(drawn: Drawn, budget: int) -> int:
    """Karnin, Koren and Somekh (2013), keeping the earlier rounds' runs."""
    left, runs = np.arange(len(drawn.means)), 0
    for rounds in range(math.ceil(math.log2(len(left))), 0, -1):
        each = max(budget // rounds // len(left), 1)
        budget, runs = budget - each * len(left), runs + each
        left = left[_ranked(drawn.runs[left, :runs].mean(axis=1))[: math.ceil(len(left) / 2)]]
    return int(left[0])


def knowledge_gradient(drawn: Drawn, budget: int) -> int:
    """Frazier, Powell and Dayanik (2008), after one run of each. Under a limit, weighted by the chance to meet it."""
    count, sums, deviations = np.ones(len(drawn.means), dtype=int), drawn.runs[:, 0].copy(), drawn.deviations
    for _ in range(budget - len(count)):
        means = sums / count[:, None]
        first, second = _ranked(means)[:2]
        gaps = means[:, 0] - means[first, 0]
        gaps[first] = gaps[second]
        move = deviations[:, 0] / np.sqrt(count * (count + 1))
        score = -np.abs(gaps) / move
        within = ndtr((LIMIT - means[:, 1:]) * np.sqrt(count)[:, None] / deviations[:, 1:]).prod(axis=1)
        design = (within * move * (score * ndtr(score) + np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi))).argmax()
        sums[design] += drawn.runs[design, count[design]]
        count[design] += 1
    return int(_ranked(sums / count[:, None])[0])


METHODS: dict[str, Callable[[Drawn, int], int | None]] = {
    "auto": ours,
    "equal": equal,
    "halving": halving,
    "knowledge gradient": knowledge_gradient,
}


def losses(designs: int, budget: int, variant: str, studies: int, seed: int = 2026) -> Floats:
    """[study, method]."""
    drawn = (draw(np.random.default_rng([seed, study]), designs, budget, variant) for study in range(studies))
    return np.array([[each.loss(method(each, budget)) for method in METHODS.values()] for each in drawn])


def on_the_flow_line(studies: int) -> None:
    """With the 30 runs a design at which sequential halving is published."""
    close = 0
    for study in range(studies):
        model = with_indifference(np.random.default_rng([2026, study]), flow_line, None)
        runner.advance(run := runner.start(model, {"budget": 97_470}), model, np.inf)
        close += model.objective.max() - model.objective[run.state.outcome.best()] <= 0.01
        print(f"within 0.01 of the best in {close} of {study + 1}", flush=True)


if __name__ == "__main__" and sys.argv[2:] == ["flow-line"]:
    on_the_flow_line(int(sys.argv[1]))
elif __name__ == "__main__":
    print("variant, designs, runs:", ", ".join(METHODS), "; auto over the better peer")
    for name in sys.argv[2:] or VARIANTS:
        for size in SIZES:
            found = losses(*size, name, int(sys.argv[1]) if sys.argv[1:] else 1_000)
            mean, root = found.mean(axis=0), math.sqrt(len(found))
            peer = found[:, 1 + mean[1:].argmin()]
            ratio = mean[0] / peer.mean()
            cells = ", ".join(f"{m:.3f} ± {s / root:.3f}" for m, s in zip(mean, found.std(axis=0), strict=True))
            error = (found[:, 0] - ratio * peer).std() / root / peer.mean()
            print(f"{name}, {size[0]}, {size[1]}: {cells}; {ratio:.2f} ± {error:.2f}", flush=True)
