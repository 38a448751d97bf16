"""The one place where "maximize", "at_least" and probabilities become a minimisation under upper limits."""

import numpy as np

from simselect.procedures.problem import NO_LIMIT, Ask, Penalty, Problem
from simselect.schema.goals import ChanceConstraint, Condition, Constraint, MeanConstraint
from simselect.schema.limits import MAGNITUDE
from simselect.schema.spec import StudySettings
from simselect.stats.arrays import Bools, Floats

DEFAULT_RARE_EVENTS = 0.05


def _signed(condition: Condition) -> tuple[float, float]:
    """(sign, limit), such that the condition is sign * value <= limit."""
    return (1.0, condition.at_most) if condition.at_most is not None else (-1.0, -(condition.at_least or 0.0))


def _limit(constraint: Constraint) -> float:
    if isinstance(constraint, MeanConstraint):
        return _signed(constraint)[1]
    return round(1 - constraint.probability, 15)


def _penalty(constraint: Constraint) -> Penalty:
    if isinstance(constraint, ChanceConstraint) or constraint.penalty is None:
        return Penalty()
    if isinstance(constraint.penalty, list):
        return Penalty(0.0, tuple((step.excess, step.cost) for step in constraint.penalty))
    return Penalty(constraint.penalty)


def _zones(settings: StudySettings) -> Floats:
    first, *further = (objective.indifference for objective in settings.objectives())
    return np.array([zone or 0.0 for zone in (first, *(c.tolerance for c in settings.constraints), *further)])


def problem_of(
    settings: StudySettings,
    designs: int,
    baseline: int | None = None,
    hindsight: int = 0,
    begun_with: StudySettings | None = None,
) -> Problem:
    """`begun_with` are the settings under which the first run came, if they were others."""
    constraints, orientation, further = settings.constraints, Orientation(settings), settings.further_objectives()
    question = settings.question
    lows, highs = orientation.ranges(settings).T
    declared = np.array(
        [name in settings.metrics and settings.metrics[name].deterministic for name in orientation.metrics]
    )
    first, ranges = begun_with or settings, settings.ranges()
    late = np.array([ranges.get(name) != first.ranges().get(name) for name in orientation.metrics])
    return Problem(
        designs=designs,
        limits=np.array([_limit(c) for c in constraints] + [NO_LIMIT] * len(further)),
        tolerances=_zones(settings)[1:],
        chance=np.array([isinstance(c, ChanceConstraint) for c in (*constraints, *further)], dtype=bool),
        penalties=(*map(_penalty, constraints), *[Penalty()] * len(further)),
        indifference=settings.objective.indifference or 0.0,
        alpha=None if settings.confidence is None else round(1 - settings.confidence, 15),
        common_random_numbers=settings.common_random_numbers,
        rare_events=DEFAULT_RARE_EVENTS if settings.rare_events is None else settings.rare_events,
        rare_gains=settings.rare_gains,
        lows=lows,
        highs=highs,
        deterministic=orientation.throughout(declared),
        signs=orientation.signs,
        late_ranges=~orientation.throughout(~late),
        first_zones=_zones(settings if hindsight else first),
        ask=Ask(question.kind, question.count if question.kind == "top" else 1, baseline, len(further)),
        hindsight=hindsight,
        is_search=settings.space is not None,
    )


class Orientation:
    """Maps rows of the study's required metrics to rows of its problem's columns."""

    def __init__(self, settings: StudySettings) -> None:
        self.metrics = settings.required_metrics()
        self.width = 1 + len(settings.constraints) + len(settings.further_objectives())
        self.sign = 1.0 if settings.objective.goal == "minimize" else -1.0
        # A column that holds each averaged metric, and the sign that it carries there.
        self.averaged = {settings.objective.metric: (0, self.sign)}
        self._sources = np.zeros(self.width, dtype=np.int64)
        self.signs = np.full(self.width, self.sign)
        # Each chance constraint's column, and its conditions' metrics, signs and limits.
        self.chances: list[tuple[int, list[int], Floats, Floats]] = []
        for column, constraint in enumerate(settings.constraints, start=1):
            if isinstance(constraint, MeanConstraint):
                self._sources[column] = self.metrics.index(constraint.metric)
                self.signs[column] = _signed(constraint)[0]
                self.averaged.setdefault(constraint.metric, (column, _signed(constraint)[0]))
            else:
                signs, limits = np.array([_signed(c) for c in constraint.conditions]).T
                sources = [self.metrics.index(c.metric) for c in constraint.conditions]
                self.chances.append((column, sources, signs, limits))
        for column, objective in enumerate(settings.further_objectives(), start=1 + len(settings.constraints)):
            self._sources[column] = self.metrics.index(objective.metric)
            self.signs[column] = sign = 1.0 if objective.goal == "minimize" else -1.0
            self.averaged.setdefault(objective.metric, (column, sign))

    def metric_of(self, column: int) -> str:
        """The metric behind an objective's column or a mean constraint's."""
        return self.metrics[int(self._sources[column])]

    def throughout(self, flags: Bools) -> Bools:
        """For each column, whether every metric behind it has its flag set."""
        columns: Bools = flags[self._sources]
        for column, sources, _, _ in self.chances:
            columns[column] = flags[sources].all()
        return columns

    def ranges(self, settings: StudySettings) -> Floats:
        """[column, end]: the declared range of each averaged column's values. An unknown end is infinite."""
        declared = settings.ranges()
        ends = np.array([declared.get(metric, (-np.inf, np.inf)) for metric in self.metrics])
        ends[np.abs(ends) >= MAGNITUDE] *= np.inf
        return np.sort(ends[self._sources] * self.signs[:, None], axis=1)

    def columns(self, metrics: Floats) -> Floats:
        rows: Floats = metrics[:, self._sources] * self.signs
        for column, sources, signs, limits in self.chances:
            rows[:, column] = (metrics[:, sources] * signs > limits).any(axis=1)
        return rows
