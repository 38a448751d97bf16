"""`auto`: the default procedure, for any mix of constraints. docs/guarantee.md has the argument.

With probability at least `confidence`, whenever one looks and under any schedule: the selected design breaks no mean
constraint by its tolerance or more and meets every chance constraint, and no clearly feasible design is better by the
indifference or more. Assumes that the objective and the mean constraints are normal, and nothing of chance constraints.
It stops when the leader has passed every constraint and each rival is ruled out or shown not to be that much better.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from simselect.procedures.auto.bounds import Bounds
from simselect.procedures.auto.sampling import Demand, Outlook, choose_leader
from simselect.procedures.auto.series import Series
from simselect.procedures.base import Doubt, InitialReplications, Options, Settlement, Traits
from simselect.procedures.evidence import Evidence
from simselect.procedures.problem import Problem
from simselect.procedures.rounds import InRounds
from simselect.procedures.schedules import furthest_below_share
from simselect.procedures.standings import Standing
from simselect.schema import limits
from simselect.schema.fields import WHOLE
from simselect.schema.replies import Estimates
from simselect.stats.arrays import Bools, Ints


class AutoOptions(Options):
    initial_replications: InitialReplications = 5
    jump_guard: Annotated[int, Field(ge=0, le=limits.FIRST_STAGE), WHOLE] = Field(
        default=200,
        description="Observations before the leader's metric is believed to be as constant as it looks. Give 0 if "
        "every metric that looks deterministic is.",
    )


class Auto(InRounds[AutoOptions]):
    traits = Traits(
        name="auto",
        source="simselect's own",
        assumes="A normal objective and normal metrics in mean constraints; nothing of those in chance constraints.",
        promises="At the stated confidence, at any time: a design within every tolerance, which no clearly feasible "
        "design beats by the indifference or more.",
        constraints=("mean", "chance"),
        guarantee=True,
        anytime=True,
    )
    options_type = AutoOptions
    saved = ("series", "bounds")

    def __init__(
        self, problem: Problem, options: AutoOptions, evidence: Evidence, series: Series | None = None
    ) -> None:
        super().__init__(problem, options, evidence)
        self.series = series or Series(problem.designs, 1 + problem.constraints, self.first_stage)
        self.bounds = Bounds(problem, self.series, evidence.revision, options.jump_guard)

    def grown(self, problem: Problem) -> Self:
        """The data stay, and every bound is drawn again at the new error probabilities."""
        self.series.grow(problem.designs)
        grown = type(self)(problem, self.options, self.evidence, self.series)
        grown._judge((self.series.level > 0).nonzero()[0], self.series.level)
        return grown

    def read(self) -> None:
        before = self.series.level.copy()
        if len(changed := self.series.read(self.evidence)):
            self._judge(changed, before)
        if not self.decided and (self.series.count >= self.target).all():
            self.target = self.series.ends[self.series.ends.searchsorted(self._demand().goal)]

    def numbers_kept(self) -> int:
        return int(self.series.residuals.shape[1])

    def reading_point(self, design: int) -> int:
        return int(self.series.ends[self.series.level[design] + 1]) - 1

    def ready(self) -> Bools:
        return self.series.level > 0

    def allocate(self, ready: Bools, supply: Ints, count: int) -> Ints:
        appetite = self._demand().appetite
        designs = appetite.nonzero()[0] if appetite.any() else (self.evidence.active & ~ready).nonzero()[0]
        return furthest_below_share(designs, appetite[designs], (supply - self.series.count)[designs], count)

    def final(self) -> int | None:
        """Under common random numbers, paired comparisons rank better than means over unequal replications."""
        leader = self.bounds.leader
        if self.problem.common_random_numbers and leader is not None and self.evidence.looks_feasible()[leader]:
            return leader
        return self.best()

    def estimates(self, best: int | None) -> Estimates:
        estimates = super().estimates(best)
        if self.problem.alpha is not None and (self.series.level > 0)[self.evidence.active].all():
            needed = 0.0 if self.decided or not self.evidence.active.any() else self._outlook().certifying()[1]
            estimates.runs_needed = int(round(needed, 1 - math.floor(math.log10(max(needed, 10)))))
        return estimates

    def settlement(self) -> Settlement | None:
        leader, bounds = self.bounds.leader, self.bounds
        if leader is None or not bounds.is_established():
            return None
        gap = float(bounds.gaps()[self.evidence.active & ~bounds.violated().any(axis=1)].max(initial=0))
        return Settlement(leader, gap) if gap < np.inf else None

    def doubts(self) -> list[Doubt]:
        doubts = self.series.shapes.doubts(self.bounds.averaged, self.series.count)
        return [doubt for doubt in doubts if doubt.kind != "constant" or self.options.jump_guard]

    def _judge(self, changed: Ints, levels_before: Ints) -> None:
        bounds, standings = self.bounds, self.standings
        bounds.update_designs(changed)
        leader = choose_leader(self.problem, self.evidence, self.series, bounds)
        bounds.update_pairs(leader, changed, levels_before)
        violated, count = bounds.violated(), self.series.count
        standings.standing[:] = Standing.CONTENDING
        established = bounds.is_established()
        if leader is not None and established:
            standings.set(matched := bounds.outdone().nonzero()[0], Standing.MATCHED, leader, count[matched])
            standings.standing[bounds.gaps() < 0] = Standing.BEATEN
        if len(ruled_out := np.flatnonzero(violated.any(axis=1))):
            standings.set(ruled_out, Standing.INFEASIBLE, violated[ruled_out].argmax(axis=1), count[ruled_out])
        if leader is not None:
            standings.standing[leader] = Standing.CONTENDING
        standings.feasible = bounds.passed() & (count > 0) & (standings.standing != Standing.INFEASIBLE)
        left = int(self.contenders().sum())
        if self.problem.alpha is not None and left == int(established) and len(changed):
            self.decide(leader)

    def _outlook(self) -> Outlook:
        return Outlook(self.problem, self.evidence, self.series, self.bounds)

    def _demand(self) -> Demand:
        """Work toward the guarantee, unless there is none to reach or the budget seems too small for it."""
        outlook, left = self._outlook(), self.evidence.budget - self.evidence.moments.count.sum()
        if self.problem.alpha is not None:
            demand, needed = outlook.certifying()
            if needed <= left:
                return demand
        return outlook.exploring()
