"""Comparisons between any two designs, and where they are cheapest to close. It knows no question."""

from typing import NamedTuple, Self

import numpy as np

from simselect.procedures.auto.forecast import NEVER, own_runs, rate, room_in, runs_for, runs_to_pair, runs_to_rule_out
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.safeguards import Wait
from simselect.procedures.auto.sampling import (
    DESIGNS_A_RUN,
    GROWTH,
    HOPE,
    SPENT_A_RUN,
    Course,
    Demand,
    advanced,
    aligned,
    widest,
)
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

MOST_PAIRS = 20_000  # duels whose differences are read at one look


class Duels(NamedTuple):
    """To be shown, for each: in this column, the rival does not beat the champion by the slack."""

    champions: Ints
    rivals: Ints
    columns: Ints
    slack: Floats
    excusable: Bools  # ruling the rival out on a constraint does as well
    pairable: Bools  # their differences may show it, as well as each design's own bounds

    @classmethod
    def of(
        cls,
        champions: Ints | int,
        rivals: Ints | int,
        columns: Ints | int,
        slack: Floats | float,
        *,
        excusable: bool,
        pairable: Bools | bool = True,
    ) -> Self:
        parts = np.broadcast_arrays(champions, rivals, columns, np.asarray(slack, dtype=float), excusable, pairable)
        return cls(*(part.ravel() for part in parts))

    @classmethod
    def joined(cls, *all_: "Duels") -> Self:
        return cls(*map(np.concatenate, zip(*all_, strict=True)))

    def where(self, kept: Bools | Ints) -> "Duels":
        return Duels(*(part[kept] for part in self))  # type: ignore[arg-type]

    def gaps(self, outlook: Outlook, wait: Wait) -> Floats:
        """The most by which each rival can be the better."""
        gaps = outlook.upper[self.champions, self.columns] - outlook.lower(wait)[self.rivals, self.columns]
        gaps[self.pairable] = outlook.gaps(*self.where(self.pairable)[:3], wait)
        return gaps

    def leads(self, means: Floats) -> Floats:
        """The distance that the margins must fit in."""
        leads: Floats = self.slack + means[self.rivals, self.columns] - means[self.champions, self.columns]
        return leads

    def spreads(self, outlook: Outlook) -> Floats:
        spreads: Floats = outlook.deviation[self.champions, self.columns] + outlook.deviation[self.rivals, self.columns]
        return spreads

    def ease(self, outlook: Outlook) -> Floats:
        """The lead in standard deviations."""
        return z_scores(self.leads(outlook.mean), self.spreads(outlook) ** 2)

    def are_closed(self, gaps: Floats) -> Bools:
        """Of a duel that nothing excuses, a tie is a defeat."""
        return np.where(self.excusable, is_below(gaps, self.slack, self.slack), gaps < self.slack)


NO_DUELS = Duels.of(np.zeros(0, dtype=np.int64), 0, 0, 0.0, excusable=True)


class OpenClaims(NamedTuple):
    duels: Duels
    gaps: Floats  # of those
    to_vouch: Ints  # designs that have yet to pass, or to run long enough for rare events to show
    to_rule_out: Ints  # rivals with no duel to fall back on
    wait: Wait  # on the rivals' lower bounds


class _Plan(NamedTuple):
    """For each duel, the cheaper way to close it, and the runs that each side would then have."""

    champions: Floats
    rivals: Floats
    paired: Bools


def course_within(outlook: Outlook, claims: OpenClaims, budget: float, spent: int) -> Course:
    if outlook.problem.alpha is not None:
        return _course(outlook, claims, 0)
    return _course(outlook, claims, min(spent / SPENT_A_RUN, (budget - spent) / 4))._replace(runs_needed=None)


def _course(outlook: Outlook, claims: OpenClaims, least_round: float) -> Course:
    count, wanted, duels = outlook.series.count, np.zeros(outlook.problem.designs), claims.duels
    load = _load(outlook, duels)
    plan = _plan(outlook, duels, claims.wait, load)
    ruling_out = np.full(len(count), NEVER)
    rivals = np.union1d(duels.rivals[duels.excusable], claims.to_rule_out)
    ruling_out[rivals] = runs_to_rule_out(outlook, rivals, claims.wait)
    by_duel = np.zeros(len(count))
    np.maximum.at(by_duel, duels.rivals[duels.excusable], plan.rivals[duels.excusable])
    ruled = (ruling_out < by_duel) | ((by_duel >= NEVER / 2) & ~outlook.hopeful)
    ruled[claims.to_rule_out] = True
    wanted[ruled] = ruling_out[ruled]
    for design in claims.to_vouch.tolist():
        wanted[design] = max(wanted[design], own_runs(outlook, design, HOPE))
    moving = wanted > 0
    fought = ~(duels.excusable & ruled[duels.rivals])
    np.maximum.at(wanted, duels.champions[fought], plan.champions[fought])
    np.maximum.at(wanted, duels.rivals[fought], plan.rivals[fought])
    urgent = fought.copy()
    urgent[fought] = widest(z_scores(np.minimum(claims.gaps - duels.slack, 1e150), duels.spreads(outlook) ** 2)[fought])
    moving[_next_alone(outlook, duels.where(urgent & ~plan.paired), claims.wait, load)] = True
    in_pairs = _next_in_pairs(outlook, duels.where(urgent & plan.paired))
    moving[in_pairs] = True
    if not moving.any():  # nothing is open, and a budget alone still has to be spent
        moving = outlook.standing if outlook.standing.any() else outlook.ready
    wanted[moving] = np.maximum(wanted[moving], count[moving] + 1)
    goal = count.copy()
    goal[moving] = advanced(count[moving], wanted[moving], GROWTH)
    goal[in_pairs] = aligned(outlook, in_pairs, goal[in_pairs])
    demand = Demand(goal, np.clip(wanted - count, goal > count, count))
    goal = demand.enlarged(count, max(least_round, len(count) / DESIGNS_A_RUN))
    return Course(goal, demand.appetite, float(np.maximum(wanted - count, 0).sum()))


def _load(outlook: Outlook, duels: Duels) -> Floats:
    """[design]: how many duels share the cost of its runs. One that is easier than its hardest counts for less."""
    sides = np.concatenate([duels.champions, duels.rivals])
    hardness = np.tile(np.clip(duels.ease(outlook), 1e-3, 1e3) ** -1.0, 2)
    hardest = np.full(outlook.problem.designs, hardness.min(initial=1))
    np.maximum.at(hardest, sides, hardness)
    load: Floats = np.maximum(np.bincount(sides, hardness, minlength=len(hardest)) / hardest, 1)
    return load


def _plan(outlook: Outlook, duels: Duels, wait: Wait, load: Floats) -> _Plan:
    count, sides = outlook.series.count, np.stack([duels.champions, duels.rivals])
    alone, in_pairs = _runs_alone(outlook, duels, wait, load), np.full(sides.shape, np.inf)
    pairable = duels.pairable & outlook.columns.averaged[duels.columns]
    in_pairs[:, pairable] = runs_to_pair(outlook, *duels.where(pairable)[:4], wait, HOPE)
    costs = [(np.maximum(runs - count[sides], 0) / load[sides]).sum(axis=0) for runs in (alone, in_pairs)]
    paired = (costs[1] < costs[0]) | (pairable & outlook.gapped[sides, duels.columns].any(axis=0))
    champions, rivals = np.where(paired, in_pairs, alone)
    return _Plan(champions, rivals, paired)


def _runs_alone(outlook: Outlook, duels: Duels, wait: Wait, load: Floats) -> Floats:
    """[side, duel]: the runs at which the designs' own bounds would close it.

    The cheapest split of the lead goes by the cube root of each side's variance over its load. A side whose margin is
    within its part already leaves the rest to the other.
    """
    count, mean, columns = outlook.series.count, outlook.series.mean, duels.columns
    sides, lead = np.stack([duels.champions, duels.rivals]), duels.leads(mean)
    weights = np.cbrt(outlook.variance[sides, columns] / load[sides]) + np.finfo(float).tiny
    margins = _margins(outlook, duels, wait)
    first = np.minimum(np.maximum(lead * (weights[0] / weights.sum(axis=0)), lead - margins[1]), margins[0])
    parts, runs = np.stack([first, lead - first]), np.empty(sides.shape)
    for side, (errors, waits) in enumerate(
        [(outlook.errors.upper, outlook.safeguards.above), (outlook.errors.lower, wait)]
    ):
        cell = sides[side], columns
        deviation = outlook.deviation[cell]
        distance = np.where(lead > 0, parts[side] + HOPE * deviation / np.sqrt(count[sides[side]]) / 2, 0)
        needed = runs_for(rate(distance, outlook.variance[cell], room_in(outlook, *cell, 2 * side - 1)), errors[cell])
        runs[side] = np.maximum(needed, waits.at(cell).runs(distance, deviation))
    return np.where((parts >= margins) & (lead > 0), count[sides], runs)


def _margins(outlook: Outlook, duels: Duels, wait: Wait) -> Floats:
    """[side, duel]: the champion's upper one, and the rival's lower one."""
    mean = outlook.series.mean
    above, below = outlook.upper - mean, mean - outlook.lower(wait)
    return np.stack([above[duels.champions, duels.columns], below[duels.rivals, duels.columns]])


def _next_alone(outlook: Outlook, duels: Duels, wait: Wait, load: Floats) -> Ints:
    """Of each duel, the side that narrows it for fewer runs."""
    sides = np.stack([duels.champions, duels.rivals])
    gains = _margins(outlook, duels, wait) * load[sides] / outlook.series.count[sides]
    chosen: Ints = sides[gains >= gains[::-1]]
    return chosen


def _next_in_pairs(outlook: Outlook, duels: Duels) -> Ints:
    """Of each duel, the side that has run fewer of the seeds; and a champion that a safeguard of its own holds back."""
    count, sides = outlook.series.count, np.stack([duels.champions, duels.rivals])
    reached, own = (outlook.starts + count)[sides], (duels.champions, duels.columns)
    lagging = reached <= reached[::-1]
    waits = outlook.champions_wait(own).runs(duels.leads(outlook.mean), outlook.deviation[own])
    lagging[0] |= count[duels.champions] < waits
    return np.unique(sides[lagging])
