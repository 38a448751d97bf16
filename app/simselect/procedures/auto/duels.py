"""Comparisons through each design's own bounds, and where they are cheapest to close. It knows no question."""

from typing import NamedTuple, Self

import numpy as np

from simselect.procedures.auto.forecast import NEVER, own_runs, rate, runs_for, runs_to_rule_out
from simselect.procedures.auto.outlook import Outlook, is_below
from simselect.procedures.auto.safeguards import Wait
from simselect.procedures.auto.sampling import Course, Demand, advanced
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_HOPE = 0.4  # standard errors, as in steering
_URGENT_SHARE, _URGENT_LEAST = 0.25, 4  # of the open duels, those that a round works on
_GROWTH = 1 / 6
_DESIGNS_A_RUN = 256


class Duels(NamedTuple):
    """To be shown, for each: in this column, the rival does not beat the champion by the slack."""

    champions: Ints
    rivals: Ints
    columns: Ints
    slack: Floats
    excusable: Bools  # ruling the rival out on a constraint does as well

    @classmethod
    def of(
        cls, champions: Ints | int, rivals: Ints | int, columns: Ints | int, slack: Floats | float, *, excusable: bool
    ) -> Self:
        parts = np.broadcast_arrays(champions, rivals, columns, np.asarray(slack, dtype=float), excusable)
        return cls(*(part.ravel() for part in parts))

    @classmethod
    def joined(cls, *all_: "Duels") -> Self:
        return cls(*map(np.concatenate, zip(*all_, strict=True)))

    def where(self, kept: Bools | Ints) -> "Duels":
        return Duels(*(part[kept] for part in self))  # type: ignore[arg-type]

    def gaps(self, upper: Floats, lower: Floats) -> Floats:
        """The most by which each rival can be the better."""
        gaps: Floats = upper[self.champions, self.columns] - lower[self.rivals, self.columns]
        return gaps

    def leads(self, outlook: Outlook) -> Floats:
        """The distance that the two margins must share."""
        return self.slack - self.gaps(outlook.series.mean, outlook.series.mean)

    def spreads(self, outlook: Outlook) -> Floats:
        return self.gaps(outlook.deviation, -outlook.deviation)

    def ease(self, outlook: Outlook) -> Floats:
        """The lead in standard deviations."""
        return z_scores(self.leads(outlook), self.spreads(outlook) ** 2)

    def are_closed(self, upper: Floats, lower: Floats) -> Bools:
        """Of a duel that nothing excuses, a tie is a defeat."""
        gaps = self.gaps(upper, lower)
        return np.where(self.excusable, is_below(gaps, self.slack, self.slack), gaps < self.slack)


NO_DUELS = Duels.of(np.zeros(0, dtype=np.int64), 0, 0, 0.0, excusable=True)


class OpenClaims(NamedTuple):
    duels: Duels
    to_vouch: Ints  # designs that have yet to pass, or to run long enough for rare events to show
    to_rule_out: Ints  # rivals with no duel to fall back on
    wait: Wait  # on the rivals' lower bounds


def course(outlook: Outlook, claims: OpenClaims, least_round: float) -> Course:
    count, wanted = outlook.series.count, np.zeros(outlook.problem.designs)
    duels, lower = claims.duels, outlook.lower(claims.wait)
    champions_runs, rivals_runs = _runs(outlook, duels, claims.wait)
    ruling_out = np.full(len(count), NEVER)
    rivals = np.union1d(duels.rivals[duels.excusable], claims.to_rule_out)
    ruling_out[rivals] = runs_to_rule_out(outlook, rivals, claims.wait)
    by_duel = np.zeros(len(count))
    np.maximum.at(by_duel, duels.rivals[duels.excusable], rivals_runs[duels.excusable])
    ruled = (ruling_out < by_duel) | ((by_duel >= NEVER) & ~outlook.hopeful)
    ruled[claims.to_rule_out] = True
    wanted[ruled] = ruling_out[ruled]
    for design in claims.to_vouch.tolist():
        wanted[design] = max(wanted[design], own_runs(outlook, design, _HOPE))
    moving = wanted > 0
    fought = ~(duels.excusable & ruled[duels.rivals])
    np.maximum.at(wanted, duels.champions[fought], champions_runs[fought])
    np.maximum.at(wanted, duels.rivals[fought], rivals_runs[fought])
    moving[_next_in(outlook, duels.where(fought), lower)] = True
    if not moving.any():  # nothing is open, and a budget alone still has to be spent
        moving = outlook.standing if outlook.standing.any() else outlook.ready
    wanted[moving] = np.maximum(wanted[moving], count[moving] + 1)
    goal = count.copy()
    goal[moving] = advanced(count[moving], wanted[moving], _GROWTH)
    demand = Demand(goal, np.clip(wanted - count, goal > count, count))
    goal = demand.enlarged(count, max(least_round, len(count) / _DESIGNS_A_RUN))
    return Course(goal, demand.appetite, float(np.maximum(wanted - count, 0).sum()))


def _runs(outlook: Outlook, duels: Duels, wait: Wait) -> tuple[Floats, Floats]:
    """The runs that the champion and the rival of each duel would have once it closed. The noisier gets more lead."""
    count, sides = outlook.series.count, []
    lead, spread = duels.leads(outlook), duels.spreads(outlook)
    for designs, errors, waits in (
        (duels.champions, outlook.errors.upper, outlook.safeguards.above),
        (duels.rivals, outlook.errors.lower, wait),
    ):
        cell = designs, duels.columns
        deviation = outlook.deviation[cell]
        share = np.divide(deviation, spread, out=np.full(len(lead), 0.5), where=spread > 0)
        distance = np.where(lead > 0, lead * share + _HOPE * deviation / np.sqrt(count[designs]) / 2, 0)
        runs = runs_for(rate(distance, outlook.variance[cell]), errors[cell])
        sides.append(np.maximum(runs, waits.at(cell).runs(distance, deviation)))
    return sides[0], sides[1]


def _next_in(outlook: Outlook, duels: Duels, lower: Floats) -> Ints:
    """Of each of the widest duels, the side that narrows it for fewer runs. A design's duels share its runs' cost."""
    excess = z_scores(np.minimum(duels.gaps(outlook.upper, lower) - duels.slack, 1e150), duels.spreads(outlook) ** 2)
    most = max(int(_URGENT_SHARE * len(excess)), _URGENT_LEAST)
    duels = duels.where(excess >= (np.sort(excess)[-most] if most < len(excess) else -np.inf))
    count, mean = outlook.series.count, outlook.series.mean
    load = np.bincount(np.concatenate([duels.champions, duels.rivals]))
    above = (outlook.upper - mean)[duels.champions, duels.columns] * load[duels.champions] / count[duels.champions]
    below = (mean - lower)[duels.rivals, duels.columns] * load[duels.rivals] / count[duels.rivals]
    return np.concatenate([duels.champions[above >= below], duels.rivals[below >= above]])
