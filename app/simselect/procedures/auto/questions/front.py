"""Which designs are the best trade-offs? Some member must match each other design on every objective, and each member
must hold its own against every design on some objective, both to within the indifferences.

Any design may be a member, so bounds on the objectives count on both sides.
"""

from collections.abc import Iterator

import numpy as np

from simselect.procedures.auto.duels import MOST_PAIRS, NO_DUELS, Duels
from simselect.procedures.auto.outlook import is_below
from simselect.procedures.auto.questions.sets import RULING_OUT, SetQuestion, errors_of
from simselect.procedures.auto.shares import Errors, cohort_shares, pairs_share
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_CELLS = 500_000  # compared at once


class Front(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, bounded: bool) -> Errors:
        alpha, members, peers = cohort_shares(problem, cohorts)
        objectives, m = problem.objectives, problem.constraints - problem.ask.further
        each = alpha / members
        ruling_out = RULING_OUT * each * (m > 0)
        pairs = pairs_share(problem, cohorts, bounded=bounded) * (each - ruling_out)
        # An unacceptable design need only fail to pass, so that test may have the whole of its share.
        upper, lower = (np.tile(part[:, None], 1 + problem.constraints) for part in (each, ruling_out / max(m, 1)))
        upper[:, objectives] = lower[:, objectives] = (each - ruling_out - pairs)[:, None] / (2 * len(objectives))
        # Of two designs, only the one that is truly behind on an objective can be wrongly said not to be.
        partners = np.maximum(peers - (members + 1) / 2, 0.5)
        return errors_of(problem, upper, lower, pairs / (partners * len(objectives)))

    def choose(self, hopeful: Ints) -> Ints:
        """Those whose sample means no other's match on every objective. Of equal ones, all."""
        means = self.outlook.mean[:, self.outlook.problem.objectives]
        left, front = hopeful[np.lexsort(means[hopeful].T[::-1])], []
        while len(left):
            front.append(left[0])
            rest = means[left[1:]]
            left = left[1:][(rest < means[left[0]]).any(axis=1) | (rest == means[left[0]]).all(axis=1)]
        return np.array(front, dtype=np.int64)

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        """Against a member that matches it already, or else the one that would most easily."""
        columns, found = np.array(self.outlook.problem.objectives), [NO_DUELS]
        zones = self.outlook.problem.zones[columns]
        for part, gaps, ease in self._tables(rivals, lower):
            matches = is_below(gaps, zones, zones).all(axis=2)
            champions = self.chosen[np.where(matches, np.inf, ease.min(axis=2)).argmax(axis=0)]
            found.append(Duels.of(champions[:, None], part[:, None], columns, zones, excusable=True))
        return Duels.joined(*found)

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        """Where it is not plainly ahead on any objective, on the one where the member is strongest."""
        problem, found = self.outlook.problem, [NO_DUELS]
        members, zones = (
            self.chosen[~self.outlook.violated(lower)[self.chosen].any(axis=1)],
            problem.zones[problem.objectives],
        )
        for part, gaps, ease in self._tables(np.concatenate([members, rivals]), lower):
            cell = (~(gaps < 0).any(axis=2) & (self.chosen[:, None] != part)).nonzero()
            strongest = np.where(is_below(gaps[cell], zones, zones), np.inf, ease[cell]).argmax(axis=1)
            columns = np.array(problem.objectives)[strongest]
            found.append(Duels.of(self.chosen[cell[0]], part[cell[1]], columns, zones[strongest], excusable=True))
        self._defences = duels = Duels.joined(*found)
        if len(duels.rivals) > MOST_PAIRS:  # those with the most runs are the close ones
            shared = np.minimum(*(self.outlook.series.count[side] for side in duels[:2]))
            duels.pairable[(-shared).argsort(kind="stable")[MOST_PAIRS:]] = False
        return duels

    def unshakable(self, fought: Duels, gaps: Floats, lower: Floats) -> Bools:
        """It is ahead of every other design on some objective."""
        defences = slice(len(gaps) - len(self._defences.rivals), None)
        return ~np.isin(self.chosen, fought.champions[defences][~(gaps[defences] < 0)])

    def _tables(self, rivals: Ints, lower: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some of the rivals at a time, with [member, rival, objective]: the gap by own bounds, and the duel's ease."""
        outlook, columns = self.outlook, np.array(self.outlook.problem.objectives)
        if len(self.chosen) == 0:
            return
        zones, step = outlook.problem.zones[columns], 1 + _CELLS // (len(self.chosen) * len(columns))
        mean, own = outlook.mean[:, columns], self.chosen[:, None]
        deviation = (outlook.deviation * np.sqrt(1 - outlook.overlap))[:, columns]
        for part in (rivals[start : start + step] for start in range(0, len(rivals), step)):
            gaps = outlook.own_gaps(own[:, :, None], part[:, None], columns, lower)
            yield part, gaps, z_scores(mean[part] - mean[own] + zones, (deviation[own] + deviation[part]) ** 2)
