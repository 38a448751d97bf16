"""Where `auto` samples next. The guarantee holds under any choice, so these rules may use all the data freely."""

from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from simselect.procedures.auto.bounds import Bounds
from simselect.procedures.auto.series import Series
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_OVERHEAD = 1.5  # what a mixture test loses, in log evidence, to one that knows the true mean
_FEWEST = 6  # about the fewest batches that give a finite bound
_NEVER = 1e12
# Under a budget, in log evidence above the weakest claim: those sampled in a round, and the rivals that count as near.
_BAND = 0.2
_NEAR = 3.0
_TIE_WEIGHT = 0.7  # of log n, which keeps a tie from starving the other designs


class Demand(NamedTuple):
    goal: Ints  # the observations that each design should have after this round
    appetite: Floats  # weights for tasks beyond the round


def choose_leader(problem: Problem, evidence: Evidence, series: Series, bounds: Bounds) -> int | None:
    """The best objective among the designs that have passed, or are nearer to passing than to being ruled out."""
    means = evidence.moments.mean
    hopeful = (means[:, 1:] <= (bounds.ceilings + bounds.floors) / 2).all(axis=1) & ~bounds.violated().any(axis=1)
    candidates = np.flatnonzero(evidence.active & (series.level > 0) & (hopeful | bounds.passed()))
    if len(candidates) == 0:
        return None
    objective = means[candidates, 0]
    if problem.common_random_numbers:
        # Designs share their luck, so each is judged against the longest series over its own replications.
        levels = series.level[candidates]
        longest = series.means[int(candidates[levels.argmax()])][:, 0]
        luck = (longest * series.sizes[: len(longest)]).cumsum()[levels - 1]
        totals = series.shapes.powers[candidates, 0, 0]
        objective = series.origin[candidates, 0] + (totals - luck) / series.ends[levels]
    leader = int(candidates[objective.argmin()])
    if problem.alpha is None or problem.common_random_numbers:
        return leader
    # A better design within a tolerance zone is acceptable too, and passing it may cost less than a close race.
    better = evidence.active & (series.level > 0) & evidence.looks_feasible() & (means[:, 0] < means[leader, 0])
    if not better.any():
        return leader
    return Outlook(problem, evidence, series, bounds).cheapest_leader(leader, better.nonzero()[0])


class Outlook:
    """The claims that would settle the study, and the log evidence that one more observation adds to each."""

    def __init__(self, problem: Problem, evidence: Evidence, series: Series, bounds: Bounds) -> None:
        self._problem, self._series, self._bounds = problem, series, bounds
        self._moments = moments = evidence.moments
        self._count = series.count
        self._ready = evidence.active & (series.level > 0)
        self._rivals = self._ready.copy()
        if bounds.leader is not None:
            self._rivals[bounds.leader] = False
        # A few values can be close together by luck, so each variance borrows from those of the other designs.
        freedom = np.maximum(moments.count - 1, 1)[:, None]
        ranked = np.sort(moments.variance[self._ready], axis=0)
        typical = (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2  # the median, at a fifth of the cost
        self._variance = (moments.squares + typical) / (freedom + 1)

    def certifying(self) -> tuple[Demand, float]:
        """Work on the open claims side by side. Also estimates the observations that they still need."""
        bounds, series, count, leader = self._bounds, self._series, self._count, self._bounds.leader
        still = series.shapes.still(slice(None), count)
        still[:, 1:] &= ~self._problem.chance
        ruling_out = self._needed(self._constraint_rates(slice(None), bounds.floors, 1), bounds.errors.ruling_out)
        wanted = np.maximum(ruling_out, bounds.rival_guard * still[:, 1:]).min(axis=1, initial=_NEVER)
        open_ = self._rivals & ~bounds.violated().any(axis=1) & ~bounds.outdone()
        goal = open_ * _advanced(count, wanted)
        if leader is not None:
            gap, variance = self._gaps(leader)
            pairs = self._needed(_rate(gap, variance), bounds.errors.pair)
            pairs = np.maximum(pairs, bounds.rival_guard * (still[:, 0] | (bounds.pair_variance == 0)))
            # Each rival goes the cheaper way: ruled out on a constraint, or compared, which the leader must match.
            paired = open_ & (np.maximum(pairs - count, 0) + np.maximum(pairs - count[leader], 0) <= wanted - count)
            wanted[paired] = pairs[paired]
            passing = self._needed(self._constraint_rates(leader, bounds.ceilings, -1), bounds.errors.passing)
            established = bounds.is_established()
            own = 0 if established else max(passing.max(initial=0), bounds.leader_guard * still[leader].any())
            wanted[leader] = max(own, wanted[paired].max(initial=0))
            goal[paired] = _advanced(np.minimum(count, count[leader]), pairs)[paired]
            goal[leader] = max(
                0 if established else _advanced(count[[leader]], np.array([own]))[0], goal[paired].max(initial=0)
            )
            open_[leader] = True
        needs = open_ * np.maximum(np.maximum(wanted, goal) - count, 0)
        return Demand(goal, np.minimum(needs, count)), float(needs.sum())

    def cheapest_leader(self, usual: int, others: Ints) -> int:
        """The candidate that would settle the study soonest. Estimates are a standard error on the hopeful side."""
        bounds, count, objective = self._bounds, np.maximum(self._count, 1), self._moments.mean[:, 0]

        def remaining(rates: Floats, have: Ints, error: float) -> Floats:
            hopeful = (np.sqrt(rates) + np.sqrt(0.5 / have)) ** 2
            return np.maximum(self._needed(hopeful, error) - have, 0)

        passing = remaining(
            self._constraint_rates(slice(None), bounds.ceilings, -1), count[:, None], bounds.errors.passing
        )
        passing = passing.max(axis=1, initial=0) * ~bounds.passed()
        ruling_out = self._constraint_rates(slice(None), bounds.floors, 1).max(axis=1, initial=0)
        ruling_out = np.where(ruling_out > 0, remaining(ruling_out, count, bounds.errors.ruling_out), _NEVER)
        open_ = self._ready & ~bounds.violated().any(axis=1)

        def cost(leader: int) -> float:
            rivals = np.flatnonzero(open_ & (np.arange(len(count)) != leader))
            gap = objective[rivals] - objective[leader] + self._problem.indifference
            rates = _rate(gap, self._variance[rivals, 0] + self._variance[leader, 0])
            pairs = remaining(rates, np.minimum(count[rivals], count[leader]), bounds.errors.pair)
            paired = (gap > 0) & (pairs < ruling_out[rivals])
            total = np.where(paired, pairs, ruling_out[rivals]).sum() + max(
                passing[leader], pairs[paired].max(initial=0)
            )
            return float(total) * (0.9 if leader == bounds.leader else 1)  # a change of leader redraws every pair

        return min([usual, *others[passing[others].argsort(kind="stable")[:3]].tolist()], key=cost)

    def exploring(self) -> Demand:
        """Sample where the evidence for the present answer is least."""
        bounds, count, leader = self._bounds, np.maximum(self._count, 1), self._bounds.leader
        strength = (count - 1) * self._constraint_rates(slice(None), bounds.floors, 1).sum(axis=1)
        paired = np.zeros(len(count), dtype=bool)
        if leader is not None:
            behind = self._strength_behind(leader, count)
            paired = self._rivals & (behind > strength)
            strength += behind
            passing = self._constraint_rates(leader, bounds.ceilings, -1)
            strength[leader] = (count[leader] - 1) * passing.min(initial=_NEVER)
        strength = np.where(self._ready, strength + _TIE_WEIGHT * np.log(count), np.inf)
        surplus = strength - strength.min()
        now, appetite = surplus <= _BAND, count * np.exp(-surplus)
        if leader is not None:
            self._match_leader(now, appetite, leader, paired & (surplus <= _NEAR))
        # In time every design gets enough batches for a finite bound, without which no gap can be certified.
        now |= self._ready & (count < min(self._series.ends[_FEWEST + 2], count.sum() // (3 * len(count))))
        return Demand(now * (count + np.maximum(count // 32, 1)), appetite)

    def _strength_behind(self, leader: int, count: Ints) -> Floats:
        """The log evidence that each design does not beat the leader."""
        gap, variance = self._gaps(leader)
        if self._problem.common_random_numbers:
            noise = variance / np.minimum(count, count[leader])
        else:
            noise = self._variance[:, 0] / count + self._variance[leader, 0] / count[leader]
        identical = (gap == 0) & (self._bounds.pair_variance == 0)  # so far; each repeat adds a little evidence
        return np.where(identical, count / 10, (count - 1) * _rate(gap, noise * (count - 1)))

    def _match_leader(self, now: Bools, appetite: Floats, leader: int, near: Bools) -> None:
        """Give the leader its part in the comparisons with its near rivals."""
        count = self._count
        if self._problem.common_random_numbers:
            now[leader] |= (now & near & (count >= count[leader])).any()
            now[near & (count > count[leader])] = False
            appetite[leader] = max(appetite[leader], appetite[near].max(initial=0))
        else:
            # The balance in OCBA: n_b^2 / var_b is the sum of n_i^2 / var_i.
            own = self._variance[leader, 0]
            ratio = np.sqrt(own / np.maximum(self._variance[near, 0], own / 100 + np.finfo(float).tiny))
            now[leader] |= count[leader] < np.linalg.norm(count[near] * ratio)
            appetite[leader] = max(appetite[leader], np.linalg.norm(appetite[near] * ratio))

    def _gaps(self, leader: int) -> tuple[Floats, Floats]:
        """Each design's distance from beating the leader by the indifference, and a paired difference's variance."""
        bounds, indifference = self._bounds, self._problem.indifference
        variance = self._variance[:, 0] + self._variance[leader, 0]
        if not self._problem.common_random_numbers:
            return self._moments.mean[:, 0] - self._moments.mean[leader, 0] + indifference, variance
        freedom = np.maximum(np.minimum(self._series.level, self._series.level[leader]) - 1, 0)
        return indifference - bounds.pair_mean, (freedom * bounds.pair_variance + variance / (1 + freedom)) / (
            freedom + 1
        )

    def _constraint_rates(self, designs: slice | int, limits: Floats, side: int) -> Floats:
        """The rate of evidence that each mean lies above its limit (side 1) or below it (-1); 0 if it seems not to."""
        means = self._moments.mean[designs, 1:]
        rates = _rate(side * (means - limits), self._variance[designs, 1:])
        if (chance := self._problem.chance).any():
            share, null = np.clip(means[..., chance], 0, 1), np.clip(limits[chance], 1e-12, 1)
            divergence = rel_entr(share, null) + rel_entr(1 - share, 1 - null)
            rates[..., chance] = np.where(side * (share - null) > 0, np.maximum(divergence, 0), 0)
        return rates

    def _needed(self, rates: Floats, error: float) -> Floats:
        needed: Floats = (_OVERHEAD - np.log(error)) / np.maximum(rates, 1 / _NEVER)
        return np.maximum(needed, int(self._series.ends[_FEWEST]))


def _advanced(count: Ints, wanted: Floats) -> Ints:
    """One round's step toward an estimated need: long while that is far, and a single batch near the end."""
    step: Ints = np.maximum(np.minimum((wanted - count) / 8, count / 16), 1).astype(np.int64)
    return count + step


def _rate(distance: Floats, variance: Floats) -> Floats:
    """Log evidence per observation when the variance is unknown. Its t-shaped tail distrusts a small sample."""
    rate: Floats = 0.5 * np.log1p(np.maximum(z_scores(distance, variance), 0) ** 2)
    return rate
