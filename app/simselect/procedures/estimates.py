"""Approximate posterior probabilities from the sample moments, treating columns and designs as independent."""

import numpy as np
from scipy.special import betainc, ndtr, stdtr

from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.moments import Moments
from simselect.stats.normal import z_scores

_BORROWED = 10  # degrees of freedom, that a design's variance takes from all the others'
_CAUTION = 4.0  # standard errors


def probability_within(problem: Problem, moments: Moments, designs: Ints, limits: Floats) -> Floats:
    """P(every constraint's mean is within these limits): Student's t for a mean, Jeffreys' beta for a chance."""
    count = moments.count[designs]
    probability = np.ones(len(designs))
    for constraint, limit in enumerate(limits):
        mean = moments.mean[designs, 1 + constraint]
        if problem.chance[constraint]:
            violations = np.rint(mean * count)
            probability *= betainc(violations + 0.5, count - violations + 0.5, max(limit, 0.0))
        else:
            probability *= stdtr(count - 1, z_scores(limit - mean, moments.variance[designs, 1 + constraint] / count))
    return probability


def probability_correct(problem: Problem, evidence: Evidence, best: int | None) -> float | None:
    """P(`best` is acceptable and no clearly feasible design beats it by the indifference); None without variances."""
    moments = evidence.moments
    designs = evidence.active.nonzero()[0]
    if len(designs) == 0 or moments.count[designs].min() < 2:
        return None
    rivals = designs[designs != best]
    threat = probability_within(problem, moments, rivals, problem.floors)
    if best is None:
        return float(np.prod(1 - threat))
    noise = moments.variance[:, 0] / np.maximum(moments.count, 1)
    total = noise[rivals] + noise[best]
    share = np.divide(noise[rivals], total, out=np.full(len(rivals), 0.5), where=total > 0)
    welch = 1 / (share**2 / (moments.count[rivals] - 1) + (1 - share) ** 2 / (moments.count[best] - 1))
    threat *= stdtr(welch, -z_scores(moments.mean[rivals, 0] - moments.mean[best, 0] + problem.indifference, total))
    return float(probability_within(problem, moments, np.array([best]), problem.ceilings)[0] * np.prod(1 - threat))


def safest(problem: Problem, evidence: Evidence, among: Bools) -> int | None:
    """The best of the designs that look feasible, once each mean is marked down for its uncertainty.

    Among hundreds of designs with a few runs each, the best sample mean is mostly luck. The chance that a design
    breaks a limit after all counts against it too, at the price of falling back on a typical one.
    """
    moments, designs = evidence.moments, (among & evidence.looks_feasible()).nonzero()[0]
    if len(designs) == 0:
        return None
    count, squares, means = moments.count[designs, None], moments.squares[designs], moments.mean[designs]
    pooled = squares.sum(axis=0) / max((count - 1).sum(), 1)
    noise = (squares + _BORROWED * pooled) / (count - 1 + _BORROWED) / count
    edges, broken = problem.limits + problem.tolerances, np.clip(means[:, 1:], 0, 1) * count
    within = np.where(
        problem.chance,
        betainc(broken + 1, count - broken + 1, np.clip(edges, 0, 1)),
        ndtr(z_scores(edges - means[:, 1:], noise[:, 1:])),
    )
    cautious = means[:, 0] + _CAUTION * np.sqrt(noise[:, 0])
    at_stake = np.median(cautious) - cautious.min()
    return int(designs[(cautious + at_stake * (1 - within.prod(axis=1))).argmin()])
