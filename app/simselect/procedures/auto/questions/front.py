"""Which designs are the best trade-offs? Some member must match each other design on every objective, and each member
must hold its own against every design on some objective, both to within the indifferences.

Any design may be a member, so bounds on the objectives count on both sides.
"""

from collections.abc import Iterator

import numpy as np

from simselect.procedures.auto.bounds import Errors, cohort_shares
from simselect.procedures.auto.duels import NO_DUELS, Duels
from simselect.procedures.auto.outlook import is_below
from simselect.procedures.auto.questions.sets import SetQuestion, errors_of
from simselect.procedures.cohorts import Cohorts
from simselect.procedures.problem import Problem
from simselect.stats.arrays import Bools, Floats, Ints
from simselect.stats.normal import z_scores

_CELLS = 500_000  # compared at once


class Front(SetQuestion):
    @staticmethod
    def share(problem: Problem, cohorts: Cohorts, set_aside: int, *, paired: bool) -> Errors:
        alpha, members, _ = cohort_shares(problem, cohorts)
        objectives = 1 + problem.ask.further
        # An unacceptable design need only fail to pass, so that test may have the whole of its share.
        each = alpha / members / (1 + problem.constraints + objectives)
        upper = np.repeat((alpha / members)[:, None], 1 + problem.constraints, axis=1)
        upper[:, problem.objectives] = each[:, None]
        return errors_of(problem, upper, each)

    def choose(self, hopeful: Ints) -> Ints:
        """Those whose sample means no other's match on every objective. Of equal ones, all."""
        means = self.outlook.series.mean[:, self.outlook.problem.objectives]
        left, front = hopeful[np.lexsort(means[hopeful].T[::-1])], []
        while len(left):
            front.append(left[0])
            rest = means[left[1:]]
            left = left[1:][(rest < means[left[0]]).any(axis=1) | (rest == means[left[0]]).all(axis=1)]
        return np.array(front, dtype=np.int64)

    def dismissals(self, rivals: Ints, lower: Floats) -> Duels:
        """Against a member that matches it already, or else the one that would most easily."""
        columns, found = np.array(self.outlook.problem.objectives), [NO_DUELS]
        for part, closed, ease in self._tables(rivals, lower):
            champions = self.chosen[np.where(closed.all(axis=2), np.inf, ease.min(axis=2)).argmax(axis=0)]
            zones = self.outlook.problem.zones[columns]
            found.append(Duels.of(champions[:, None], part[:, None], columns, zones, excusable=True))
        return Duels.joined(*found)

    def defences(self, rivals: Ints, lower: Floats) -> Duels:
        """Where none is closed, on the objective where the member is strongest."""
        problem, found = self.outlook.problem, [NO_DUELS]
        members = self.chosen[~self.outlook.violated(lower)[self.chosen].any(axis=1)]
        for part, closed, ease in self._tables(np.concatenate([members, rivals]), lower):
            champion, rival = (~closed.any(axis=2) & (self.chosen[:, None] != part)).nonzero()
            columns = np.array(problem.objectives)[ease[champion, rival].argmax(axis=1)]
            found.append(Duels.of(self.chosen[champion], part[rival], columns, problem.zones[columns], excusable=True))
        return Duels.joined(*found)

    def _tables(self, rivals: Ints, lower: Floats) -> Iterator[tuple[Ints, Bools, Floats]]:
        """Some of the rivals at a time, with [member, rival, objective]: whether the duel is closed, and its ease."""
        outlook, columns = self.outlook, self.outlook.problem.objectives
        if len(self.chosen) == 0:
            return
        zones, step = outlook.problem.zones[columns], 1 + _CELLS // (len(self.chosen) * len(columns))
        mean, deviation, upper = (each[:, columns] for each in (outlook.series.mean, outlook.deviation, outlook.upper))
        own = self.chosen[:, None]
        for part in (rivals[start : start + step] for start in range(0, len(rivals), step)):
            closed = is_below(upper[own] - lower[part][:, columns], zones, zones)
            yield part, closed, z_scores(mean[part] - mean[own] + zones, (deviation[own] + deviation[part]) ** 2)
