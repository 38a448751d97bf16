"""`opportunity-cost`: the one-step lookahead of Pujowidianto, Lee and Chen (2013, sections 3.4, 3.5 and 4).

Samples the design whose next replication changes the estimated total opportunity cost (ETOC) most. Assumes
independent normal metrics and promises nothing.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from simselect.procedures.allocation import NO_GUARANTEE
from simselect.procedures.base import Traits
from simselect.procedures.ocba_co import OcbaCo
from simselect.schema.replies import Estimates
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_MOST_LOOKS = 16  # a look costs k^2, so a large request is allocated in this many steps


class Etoc:
    """Equation (10) for fixed sample moments. Probabilities stay on the log scale, where they cannot underflow."""

    def __init__(self, means: Floats, variances: Floats, limits: Floats, costs: Floats) -> None:
        self._costly = (costs > 0).nonzero()[0]  # the designs i that the sum covers
        self._log_costs = np.log(costs[self._costly])
        self._leads = means[:, 0] - means[self._costly, :1]
        self._margins = limits - means[:, 1:]
        self._variances = variances

    def total(self, count: Ints) -> float:
        noise = self._variances / count[:, None]
        passes, fails = self._feasibility(noise)
        bound = np.minimum(passes, self._survival(noise, noise, fails).min(axis=1))
        return float(np.exp(self._log_costs + bound).sum())

    def log_changes(self, count: Ints, step: int) -> Floats:
        """log |ETOC_c - ETOC| for each design c that might get `step` more samples; (18) for any number of designs."""
        now, then = self._variances / count[:, None], self._variances / (count[:, None] + step)
        (passes, fails), (passes_then, fails_then) = self._feasibility(now), self._feasibility(then)
        rows = np.arange(len(self._costly))
        survival = self._survival(now, now, fails)
        closest = survival.argmin(axis=1)
        least = survival[rows, closest]
        survival[rows, closest] = np.inf
        # [i, c]: design i's bound once c is sampled. Only the term j = c changes, unless c is i itself.
        others = np.where(np.arange(len(count)) == closest[:, None], survival.min(axis=1)[:, None], least[:, None])
        after = np.minimum(passes[:, None], np.minimum(others, self._survival(now, then, fails_then)))
        after[rows, self._costly] = np.minimum(passes_then, self._survival(then, now, fails).min(axis=1))
        before = np.minimum(passes, least)[:, None]
        with np.errstate(divide="ignore"):
            terms = self._log_costs[:, None] + np.maximum(before, after) + np.log(-np.expm1(-np.abs(before - after)))
            peak = np.nan_to_num(terms.max(axis=0, initial=-np.inf), neginf=0)
            changes: Floats = peak + np.log(np.abs((np.sign(before - after) * np.exp(terms - peak)).sum(axis=0)))
        return changes

    def _feasibility(self, noise: Floats) -> tuple[Floats, Floats]:
        """log min_l P(constraint l looks met) for each i, and log sum_l P(it does not) for each j."""
        scores = z_scores(self._margins, noise[:, 1:])
        passes = log_ndtr(scores[self._costly].min(axis=1, initial=np.inf))
        return passes, np.logaddexp.reduce(log_ndtr(-scores), axis=1, initial=-np.inf)

    def _survival(self, noise_i: Floats, noise_j: Floats, fails: Floats) -> Floats:
        """[i, j]: log of the bound on P(j looks infeasible, or i looks better than j)."""
        better = log_ndtr(-z_scores(-self._leads, noise_i[self._costly, :1] + noise_j[:, 0]))
        survival: Floats = np.logaddexp(fails, better)
        survival[np.arange(len(self._costly)), self._costly] = np.inf
        return survival


class OpportunityCost(OcbaCo):
    """Falls back on the paper's asymptotic rule while no design looks feasible or no sample would change ETOC."""

    traits = Traits(
        name="opportunity-cost",
        source="Pujowidianto, Lee and Chen (2013)",
        assumes="Normal metrics, independent of each other, and a `penalty` that prices each constraint.",
        promises=NO_GUARANTEE,
        constraints=("mean",),
        max_designs=1_000,
    )

    def allocate(self, ready: Bools, supply: Ints, count: int) -> Ints:
        best = self.evidence.leader(ready)
        if best is None:
            return super().allocate(ready, supply, count)
        designs = ready.nonzero()[0]
        etoc, samples = self._etoc(designs, best), supply[designs]
        step = max(self.options.increment, math.ceil(count / _MOST_LOOKS))
        chosen = []
        for _ in range(math.ceil(count / step)):
            changes = etoc.log_changes(samples, step)
            if changes.max() == -np.inf:
                return super().allocate(ready, supply, count)
            chosen.append(changes.argmax())
            samples[chosen[-1]] += step
        return designs[chosen].repeat(step)[:count]

    def estimates(self, best: int | None) -> Estimates:
        estimates = super().estimates(best)
        if best is not None and estimates.probability_correct is not None:
            designs = self.evidence.active.nonzero()[0]
            estimates.opportunity_cost = self._etoc(designs, best).total(self.evidence.moments.count[designs])
        return estimates

    def _etoc(self, designs: Ints, best: int) -> Etoc:
        moments, limits = self.evidence.moments, self.problem.limits
        means = moments.mean[designs]
        costs = np.maximum(means[:, 0] - moments.mean[best, 0], 0)  # (4)
        for constraint, penalty in enumerate(self.problem.penalties):
            costs += penalty.cost(means[:, 1 + constraint] - limits[constraint])  # (5)
        costs[designs == best] = 0
        return Etoc(means, moments.variance[designs], limits, costs)
