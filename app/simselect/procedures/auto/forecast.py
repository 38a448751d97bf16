"""How many runs the claims that would settle a study are likely to take. It knows no question.

These are estimates, for sampling and for people. No verdict rests on them.
"""

from typing import NamedTuple

import numpy as np

from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.safeguards import Wait
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

NEVER = 1e12
_OVERHEAD = 1.2  # what an anytime test loses, in log evidence, to one that knows the true mean
_TRIED: Floats = np.linspace(0, 1, 24)  # numbers of runs for the champion, on a log scale
_BORROWED = 2  # degrees of freedom
_CONSTRAINTS = slice(1, None)


class Claims(NamedTuple):
    """To be shown: the champion passes every constraint, and each rival is ruled out on a constraint or cannot beat the
    champion by `slack`. Without a champion, each rival must be ruled out."""

    champion: int | None
    rivals: Ints
    gaps: Floats  # the most by which each rival can beat the champion, so far
    slack: float
    wait: Wait  # [design, column], on the rivals' lower bounds


class Forecast(NamedTuple):
    """The cheapest way to close some claims, as the runs that each design would then have."""

    champion: float
    rivals: Floats
    compared: Bools  # of the rivals: by their own bounds and the champion's
    paired: Bools  # by their differences from the champion; the rest are to be ruled out
    more: float  # runs in all, beyond those in hand


def forecast(outlook: Outlook, claims: Claims, hope: float) -> Forecast:
    """Distances in the objective are taken as `hope` standard errors greater than they look."""
    champion, rivals = claims.champion, claims.rivals
    count = outlook.series.count
    ruling_out = runs_to_rule_out(outlook, rivals, claims.wait)
    if champion is None:
        nobody = np.zeros(len(rivals), dtype=bool)
        return Forecast(0, ruling_out, nobody, nobody, float(np.maximum(ruling_out - count[rivals], 0).sum()))
    least = max(float(count[champion]), own_runs(outlook, champion, hope))
    partner, pairing = np.full((2, len(rivals)), NEVER)
    if outlook.columns.averaged[0]:
        partner, pairing = runs_to_pair(outlook, champion, rivals, 0, claims.slack, claims.wait, hope)
    lead = _lead(outlook, claims, champion, hope)
    most = max(least, partner[partner < NEVER].max(initial=0), _ample_runs(outlook, champion, lead[lead > 0]))
    tried = least * (most / least) ** _TRIED
    comparing = _comparing(outlook, claims, lead - _upper_margins(outlook, champion, tried)[:, None])
    comparing[:, outlook.gapped[champion, 0] | outlook.gapped[rivals, 0]] = 2 * NEVER
    needs = np.minimum(np.minimum(comparing, ruling_out), np.where(partner <= tried[:, None] * 1.001, pairing, NEVER))
    best = int((tried + np.maximum(needs, count[rivals]).sum(axis=1)).argmin())
    compared = (needs[best] == comparing[best]) & (needs[best] < ruling_out)
    paired = (needs[best] < ruling_out) & ~compared
    own = float(tried[best] if compared.any() else partner[paired].max(initial=least))
    more = own - count[champion] + np.maximum(needs[best] - count[rivals], 0).sum()
    return Forecast(own, needs[best], compared, paired, float(more))


def own_runs(outlook: Outlook, design: int, hope: float) -> float:
    """The runs that a design needs to be selected, whatever its rivals."""
    least = max(outlook.safeguards.least_runs(), outlook.safeguards.above.blind[design].max())
    if outlook.passed[design]:
        return float(least)
    rates, distances = constraint_rates(outlook, np.array([design]), -1, hope)
    wait = outlook.safeguards.above.at((design, _CONSTRAINTS)).runs(distances[0], outlook.deviation[design, 1:])
    passing = np.maximum(runs_for(rates[0], outlook.errors.upper[design, 1:]), wait)
    return float(passing.max(initial=max(least, outlook.series.count[design] + 1)))


def constraint_rates(outlook: Outlook, designs: Ints, side: int, hope: float = 0) -> tuple[Floats, Floats]:
    """[design, constraint]: the rate of evidence that the mean is above its floor (side 1) or below its ceiling (-1),
    and its distance from there."""
    problem = outlook.problem
    limits, mean = problem.floors if side > 0 else problem.ceilings, outlook.series.mean[designs, 1:]
    distance, variance = side * (mean - limits), outlook.variance[designs, 1:]
    rates = rate(distance, variance, room_in(outlook, designs, _CONSTRAINTS, side))
    for c, bound in enumerate(outlook.margins.own[1:]):
        if bound and outlook.columns.own[1 + c] and (own := bound.rates(mean[:, c], limits[c])) is not None:
            rates[:, c] = np.where(distance[:, c] > 0, own, 0)
    if hope > 0:
        hopeful = (np.sqrt(rates) + hope * np.sqrt(0.5 / outlook.series.count[designs, None])) ** 2
        rates = np.where(distance > 0, hopeful, 0)
    return rates, distance


def pair_variances(outlook: Outlook, champions: Ints | int, rivals: Ints, columns: Ints | int) -> Floats:
    """Of one paired difference. A pair with few runs borrows from what the others have shown."""
    apart: Floats = outlook.variance[rivals, columns] + outlook.variance[champions, columns]
    if not outlook.overlap.any():
        return apart
    paired, overlap = outlook.pairs.of(champions, rivals, columns), outlook.overlap[columns]
    freedom = np.maximum(paired.runs - 1, 0) * (overlap > 0)
    borrowed = _BORROWED * ((paired.variance > 0) | (freedom < 2) | (paired.apart == 0))
    variances: Floats = (freedom * paired.variance + borrowed * (1 - overlap) * apart) / (freedom + borrowed)
    return variances


def rate(distance: Floats, variance: Floats, room: Floats | float = 0.0) -> Floats:
    """Log evidence per run, when the variance is unknown; its t-shaped tail distrusts a small sample.

    `room` is how far a bounded value could lie on the other side of the mean, which slows its test.
    """
    ahead = np.maximum(distance, 0)
    rates: Floats = 0.5 * np.log1p(np.maximum(z_scores(distance, variance + ahead * room / 2), 0) ** 2)
    return rates


def runs_for(rates: Floats, error: Floats) -> Floats:
    needed: Floats = np.minimum(1 + (_OVERHEAD - np.log(error)) / np.maximum(rates, 1 / NEVER), NEVER)
    return needed


def room_in(outlook: Outlook, designs: int | Ints | slice, columns: int | Ints | slice, side: int) -> Floats | float:
    """From a bounded column's mean to the bottom of its range (side 1), or to the top (-1)."""
    kinds = outlook.columns
    if not kinds.bounded[columns].any():
        return 0.0
    end = (kinds.lows if side > 0 else kinds.highs)[columns]
    return np.where(kinds.bounded[columns], np.abs(outlook.series.mean[designs, columns] - end), 0)


def runs_to_rule_out(outlook: Outlook, rivals: Ints, waits: Wait) -> Floats:
    """This counts on no luck: a design may sit on its limit for ever, whereas a comparison always ends."""
    if not outlook.problem.constraints:
        return np.full(len(rivals), NEVER)
    rates, distances = constraint_rates(outlook, rivals, 1)
    wait = waits.at((rivals, _CONSTRAINTS)).runs(distances, outlook.deviation[rivals, 1:])
    least = np.maximum(runs_for(rates, outlook.errors.lower[rivals, 1:]), wait).min(axis=1)
    overdue: Floats = np.maximum(least, (outlook.series.count[rivals] + 1.0) ** 2 / least)  # as wrong again as it was
    return overdue


def _lead(outlook: Outlook, claims: Claims, champion: int, hope: float) -> Floats:
    """The distance that the champion's upper margin and each rival's lower one must share."""
    rivals, mean = claims.rivals, outlook.series.mean[:, 0]
    lead = mean[rivals] - mean[champion] + claims.slack
    hoped: Floats = lead + (lead > 0) * hope * outlook.deviation[rivals, 0] / np.sqrt(outlook.series.count[rivals])
    return hoped


def _comparing(outlook: Outlook, claims: Claims, distance: Floats) -> Floats:
    """The runs for each rival's lower margin to shrink to this distance."""
    rivals = claims.rivals
    rates = rate(distance, outlook.variance[rivals, 0], room_in(outlook, rivals, 0, 1))
    wait = claims.wait.at((rivals, 0)).runs(distance, outlook.deviation[rivals, 0])
    return np.maximum(runs_for(rates, outlook.errors.lower[rivals, 0]), wait)


def _ample_runs(outlook: Outlook, champion: int, leads: Floats) -> float:
    """More runs than it can pay to give the champion.

    Against r rivals alike, the cheapest split leaves its upper margin 1 / (1 + r^(1/3)) of the lead.
    """
    if len(leads) == 0:
        return 0
    distance = leads.min(keepdims=True) / (2 + len(leads) ** (1 / 3))
    rates = rate(distance, outlook.variance[champion, :1], room_in(outlook, champion, 0, -1))
    wait = outlook.safeguards.above.at((champion, 0)).runs(distance, outlook.deviation[champion, 0])
    return float(np.maximum(runs_for(rates, outlook.errors.upper[champion, 0]), wait + 1)[0])


def _upper_margins(outlook: Outlook, champion: int, counts: Floats) -> Floats:
    """The champion's upper margin after each of these numbers of runs. The margin that it has now calibrates them."""
    now, variance = outlook.series.count[champion], outlook.variance[champion, 0]
    evidence = _OVERHEAD - np.log(outlook.errors.upper[champion, 0])
    squared_effects = np.expm1(np.minimum(2 * evidence / np.maximum(np.append(now, counts) - 1, 0.1), 100))
    pull = squared_effects * room_in(outlook, champion, 0, -1) / 4
    margins = pull + np.hypot(pull, np.sqrt(squared_effects * variance))
    actual = outlook.margins.above[champion, 0]
    if now > evidence and margins[0] > 0 and actual < np.inf and not outlook.columns.own[0]:  # whose margin may jump
        margins *= actual / margins[0]
    wait = outlook.safeguards.above.at((champion, 0))
    return wait.widened(margins[1:], np.ceil(counts).astype(np.int64), outlook.deviation[champion, 0])


def runs_to_pair(
    outlook: Outlook,
    champions: Ints | int,
    rivals: Ints,
    columns: Ints | int,
    slack: Floats | float,
    wait: Wait,
    hope: float,
) -> Floats:
    """[side, pair]: the runs that the champion and the rival would have, once their differences closed the claim."""
    champions, rivals, columns = np.broadcast_arrays(champions, rivals, columns)
    paired, kinds, own = outlook.pairs.of(champions, rivals, columns), outlook.columns, (champions, columns)
    lead = outlook.behind(champions, rivals, columns) + slack
    variance = pair_variances(outlook, champions, rivals, columns)
    distance = lead + (lead > 0) * hope * np.sqrt(variance / np.maximum(paired.runs, 1))
    room = np.where(kinds.bounded, kinds.highs - kinds.lows, 0)[columns]
    runs = runs_for(rate(distance, variance, room), outlook.errors.pair[np.maximum(rivals, champions)])
    for each, deviation in outlook.pair_waits(paired, champions, rivals, columns, wait):
        runs = np.maximum(runs, each.runs(distance, deviation))
    starts = outlook.starts[np.stack([champions, rivals])]
    next_batch = outlook.series.schedule.rounded_up(paired.reached.astype(np.int64) + 1)
    needs: Floats = np.maximum(paired.reached + runs - paired.runs, next_batch) - starts
    needs[0] = np.maximum(needs[0], outlook.champions_wait(own).runs(distance, outlook.deviation[own]))
    return needs
