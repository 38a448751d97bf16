"""Approximate posterior probabilities from the sample moments, treating columns and designs as independent."""

import numpy as np
from scipy.special import stdtr

from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Floats, Ints
from simselect.stats.moments import Moments
from simselect.stats.normal import z_scores


def probability_within(problem: Problem, moments: Moments, designs: Ints, limits: Floats) -> Floats:
    """P(every constraint's quantity is within these limits)."""
    probability = np.ones(len(designs))
    for quantity, limit in zip(problem.quantities[1:], limits, strict=True):
        probability *= quantity.probability_below(limit, moments, designs)
    return probability


def probability_correct(problem: Problem, evidence: Evidence, best: int | None) -> float | None:
    """P(`best` is acceptable and no clearly feasible design beats it by the indifference); None without variances."""
    moments = evidence.moments
    designs = evidence.active.nonzero()[0]
    if len(designs) == 0 or moments.count[designs].min() < 2:
        return None
    unbeaten = float(np.prod(1 - threats(problem, moments, designs[designs != best], best)))
    if best is None:
        return unbeaten
    return float(probability_within(problem, moments, np.array([best]), problem.ceilings)[0] * unbeaten)


def threats(problem: Problem, moments: Moments, rivals: Ints, best: int | None) -> Floats:
    """P(each is clearly feasible, and beats `best` by the indifference). All need two runs."""
    threat = probability_within(problem, moments, rivals, problem.floors)
    if best is None:
        return threat
    noise = moments.variance[:, 0] / np.maximum(moments.count, 1)
    total = noise[rivals] + noise[best]
    share = np.divide(noise[rivals], total, out=np.full(len(rivals), 0.5), where=total > 0)
    welch = 1 / (share**2 / (moments.count[rivals] - 1) + (1 - share) ** 2 / (moments.count[best] - 1))
    threat *= stdtr(welch, -z_scores(moments.mean[rivals, 0] - moments.mean[best, 0] + problem.indifference, total))
    return threat
