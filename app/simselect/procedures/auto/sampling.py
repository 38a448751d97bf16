"""Where `auto` samples next. It knows no question.

The guarantee holds under any choice, so these rules may use all the data freely.
"""

from typing import NamedTuple

import numpy as np

from simselect.procedures.auto.forecast import NEVER, Claims, Forecast, constraint_rates, pair_variances, rate
from simselect.procedures.auto.outlook import MOSTLY, Outlook
from simselect.stats.arrays import Bools, Floats, Ints

HOPE = 0.4  # standard errors; runs are easier to add than to take back, so a plan counts on a little luck
# A look costs time, so a round has at least a run for each so many designs; and under a budget, for each so many spent.
DESIGNS_A_RUN, SPENT_A_RUN = 256, 48
_URGENT_SHARE, _URGENT_LEAST = 0.25, 4  # of the comparisons, those that a round works on
# A design's runs grow in a round by at most this share; the champion's faster, when every comparison gains by them.
GROWTH, _CHAMPIONS_GROWTH = 1 / 6, 1 / 3
# When exploring, in log evidence above the weakest claim: those sampled in a round, and the rivals that count as near.
_BAND = 0.2
_NEAR = 3.0
_TIE_WEIGHT = 0.7  # of log n, which keeps a tie from starving the other designs


class Course(NamedTuple):
    goal: Ints
    appetite: Floats
    runs_needed: float | None  # for the guarantee


class Demand(NamedTuple):
    goal: Ints  # the runs that each design should have after this round
    appetite: Floats  # weights for tasks beyond the round

    def enlarged(self, count: Ints, least: float) -> Ints:
        """The goal, with longer steps if the round would have under `least` runs, as far as the appetite goes."""
        steps = self.goal - count
        factor = max(round(least / max(int(steps.sum()), 1)), 1)
        goal: Ints = count + np.minimum(steps * factor, np.maximum(steps, self.appetite.astype(np.int64)))
        return goal


def certifying(outlook: Outlook, claims: Claims, plan: Forecast) -> Demand:
    """One round of the cheapest way to close the claims."""
    count, champion, rivals = outlook.series.count, claims.champion, claims.rivals
    wanted, goal = np.zeros(len(count)), count.copy()
    wanted[rivals] = np.maximum(plan.rivals, count[rivals] + 1)
    moving = rivals
    if champion is not None:
        compared = rivals[plan.compared & (count[rivals] >= claims.wait.blind[rivals, 0])]
        wanted[champion] = _champions_runs(outlook, champion, compared, plan.champion)
        moves = _urgent(claims, plan)
        if wanted[champion] > count[champion]:
            growth = _CHAMPIONS_GROWTH if plan.compared.any() else GROWTH
            goal[[champion]] = advanced(count[[champion]], wanted[[champion]], growth)
            moves &= ~_waiting_for(outlook, champion, rivals, plan)
        moving = rivals[moves]
    goal[moving] = advanced(count[moving], wanted[moving], GROWTH)
    if champion is not None and plan.paired.any():
        goal = _with_partner(outlook, goal, champion, rivals[plan.paired])
    return Demand(goal, np.clip(wanted - count, goal > count, count))


def _champions_runs(outlook: Outlook, champion: int, compared: Ints, forecast: float) -> float:
    """The forecast, or one more than it has where its next run would narrow a gap by more than the rival's would."""
    count = outlook.series.count
    gain = (outlook.upper[champion, 0] - outlook.series.mean[champion, 0]) / count[champion]
    if (outlook.margins.below[compared, 0] / count[compared] < gain).any():
        return max(forecast, count[champion] + 1.0)
    return forecast


def _urgent(claims: Claims, plan: Forecast) -> Bools:
    """The truly best design is likeliest among the widest gaps. Once it leads, every other gap is cheaper to close."""
    contested = plan.compared | plan.paired
    urgent = ~contested
    urgent[contested] = widest(claims.gaps[contested])
    return urgent


def widest(gaps: Floats) -> Bools:
    """The comparisons that a round works on."""
    most = max(int(_URGENT_SHARE * len(gaps)), _URGENT_LEAST)
    return gaps >= (np.sort(gaps)[-most] if most < len(gaps) else -np.inf)


def _waiting_for(outlook: Outlook, champion: int, rivals: Ints, plan: Forecast) -> Bools:
    """The rivals whose claims need the champion's runs rather than their own."""
    count = outlook.series.count
    position = outlook.starts + count
    has_enough: Bools = plan.compared & (plan.rivals <= count[rivals])
    is_ahead: Bools = plan.paired & (position[rivals] > position[champion])
    return has_enough | is_ahead


def _with_partner(outlook: Outlook, goal: Ints, champion: int, paired: Ints) -> Ints:
    """The goal, with the champion keeping up with the rivals that it is paired with."""
    count, starts, goal = outlook.series.count, outlook.starts, goal.copy()
    moving = paired[goal[paired] > count[paired]]
    goal[moving] = aligned(outlook, moving, goal[moving])
    runs = (starts[moving] + goal[moving] - starts[champion]).max(initial=goal[champion], keepdims=True)
    if runs[0] > count[champion]:
        goal[[champion]] = aligned(outlook, np.array([champion]), runs)
    return goal


def aligned(outlook: Outlook, designs: Ints, goals: Ints) -> Ints:
    """A paired test reads whole batches, so these goals go up to the end of one."""
    starts = outlook.starts[designs]
    return outlook.series.schedule.rounded_up(starts + goals) - starts


def advanced(count: Ints, wanted: Floats, growth: float) -> Ints:
    """One round's step toward a forecast: long while that is far, and short where luck could close the claim."""
    remaining = np.maximum(wanted - count, 0)
    safe = remaining * np.minimum(remaining / wanted / 2, 1 / 3)
    longest, shortest = np.minimum(count * growth, 8 + count / 16), np.maximum(count // 80, 1)
    step: Ints = np.maximum(np.minimum(safe, longest), shortest).astype(np.int64)
    return count + step


def exploring(outlook: Outlook, champion: int | None, among: Bools) -> Demand:
    """Sample, among these designs, where the evidence that the champion is the right answer is least."""
    designs = among.nonzero()[0]
    count = outlook.series.count[designs]
    strength = (count - 1) * constraint_rates(outlook, designs, 1)[0].sum(axis=1)
    contested, own = np.zeros(len(designs), dtype=bool), designs == champion
    if champion is not None:
        behind = _strength_behind(outlook, champion, designs)
        contested = (behind > strength) & ~own
        passing = constraint_rates(outlook, designs[own], -1)[0].min(initial=NEVER)
        strength = np.where(own, (count - 1) * passing, strength + behind)
    strength += _TIE_WEIGHT * np.log(count)
    surplus = strength - strength.min()
    now, appetite = surplus <= _BAND, count * np.exp(-surplus)
    if champion is not None:
        near = contested & (surplus <= _NEAR)
        now, appetite[own] = _with_champion(outlook, champion, designs, now, appetite, near)
    demand = Demand(outlook.series.count.copy(), np.zeros(len(among)))
    demand.goal[designs] += now * np.maximum(count // 32, 1)
    demand.appetite[designs] = appetite
    return demand


def _strength_behind(outlook: Outlook, champion: int, designs: Ints) -> Floats:
    """The log evidence that each design does not beat the champion."""
    count, own = outlook.series.count[designs], outlook.series.count[champion]
    gap = outlook.behind(champion, designs, 0) + outlook.problem.indifference
    noise = outlook.variance[designs, 0] / count + outlook.variance[champion, 0] / own
    if outlook.overlap[0]:
        noise = np.minimum(noise, pair_variances(outlook, champion, designs, 0) / np.minimum(count, own))
    identical = (gap == 0) & (noise == 0)  # so far; a repeat adds a little
    return np.where(identical, count / 10, (count - 1) * rate(gap, noise * (count - 1)))


def _with_champion(
    outlook: Outlook, champion: int, designs: Ints, now: Bools, appetite: Floats, near: Bools
) -> tuple[Bools, float]:
    """Who is sampled now, and the champion's appetite, once it has its part in the comparisons with its near rivals."""
    own = designs == champion
    if outlook.overlap[0] > MOSTLY:
        position = (outlook.starts + outlook.series.count)[designs]
        needed = (now & near & (position >= position[own])).any()
        return (now | (own & needed)) & ~(near & (position > position[own])), float(appetite[own | near].max())
    # The balance in OCBA: n_b^2 / var_b is the sum of n_i^2 / var_i.
    count, variance = outlook.series.count, outlook.variance[:, 0]
    ratio = np.sqrt(variance[champion] / np.maximum(variance[designs[near]], variance[champion] / 100 + 1e-300))
    needed = count[champion] < np.linalg.norm(count[designs[near]] * ratio)
    return now | (own & needed), max(float(appetite[own][0]), float(np.linalg.norm(appetite[near] * ratio)))
