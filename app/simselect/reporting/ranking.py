"""Each design's statistics, rank and reason."""

import math
from itertools import compress

import numpy as np

from simselect.engine.state import StudyState
from simselect.procedures.estimates import probability_within
from simselect.procedures.standings import Standing
from simselect.quantities.mean import summary_of
from simselect.reporting import misses
from simselect.reporting.reasons import Reasons
from simselect.schema.replies import DesignReport, MetricSummary
from simselect.schema.spec import DEFAULT_CONFIDENCE


class Ranking:
    def __init__(self, state: StudyState) -> None:
        self._state, self._reasons = state, Reasons(state)
        self._confidence = state.settings.confidence or DEFAULT_CONFIDENCE
        evidence, standings, answer = state.evidence, state.procedure.standings, state.outcome.answer()
        self._looks_met, self._standings = self._reasons.looks_met, standings
        ratios = {name for name, metric in state.settings.metrics.items() if metric.per}
        shares = set(compress(state.quantities.metrics, state.runs.variety.binary)) - ratios
        self._ranges = dict.fromkeys(shares, (0.0, 1.0)) | state.settings.ranges()
        plausible = (evidence.looks_feasible() | standings.feasible) & (standings.standing != Standing.INFEASIBLE)
        others = np.full(len(state.designs), len(answer))
        others[answer] = np.arange(len(answer))
        means, missed = evidence.moments.mean[:, 0], misses.shortfalls(state)
        standing = ~plausible if missed is None else missed.sum(axis=1)
        order = np.lexsort((means, standing, evidence.moments.count == 0, ~evidence.active, others))
        self.order: list[int] = order.tolist()  # the best first
        self._ranks = order.argsort() + 1
        problem, judged = state.procedure.problem, (evidence.moments.count >= 2).nonzero()[0]
        chances = probability_within(problem, evidence.moments, judged, problem.limits)
        self._probabilities: dict[int, float] = dict(zip(judged.tolist(), chances.tolist(), strict=True))

    def leading(self, most: int | None = None) -> list[DesignReport]:
        """The best first."""
        return list(map(self.report, self.order[:most]))

    def report(self, design: int) -> DesignReport:
        state, moments = self._state, self._state.evidence.moments
        summaries = [each.summary(moments, design, self._confidence) for each in state.quantities]
        metrics = {name: summaries[each.column] for name, each in state.quantities.named.items()}
        side = state.runs.side_metrics
        metrics |= {q.name: q.summary(side.others, design, self._confidence) for q in state.quantities.others}
        metrics |= {name: summary_of(of, design, 0, self._confidence) for name, of in side.further.items()}
        metrics = {name: self._in_range(name, each) for name, each in metrics.items()}
        summaries = [self._in_range(each.name, summaries[each.column]) for each in state.quantities]
        standing, reason = self._reasons.standing(design)
        return DesignReport(
            name=state.designs[design].name,
            params=state.designs[design].params,
            rank=int(self._ranks[design]),
            state=standing,
            standing=self._reasons.in_brief(design, standing),
            reason=reason,
            feasible=False if standing == "infeasible" else True if self._standings.feasible[design] else None,
            looks_feasible=bool(moments.count[design] and self._looks_met[design].all()),
            probability_feasible=self._probabilities.get(design),
            observations=int(moments.count[design]),
            metrics=metrics,
            constraints=summaries[1 : 1 + len(state.settings.constraints)],
            improvement=self._reasons.improvement(design),
        )

    def _in_range(self, metric: str, summary: MetricSummary) -> MetricSummary:
        low, high = self._ranges.get(metric, (-math.inf, math.inf))
        if summary.interval is None or summary.mean is None or not low <= summary.mean <= high:
            return summary
        return summary.model_copy(update={"interval": (max(summary.interval[0], low), min(summary.interval[1], high))})
