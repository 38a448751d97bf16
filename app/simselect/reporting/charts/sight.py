"""A study as its charts see it: arrays by design."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simselect.engine.events import Values
from simselect.engine.state import StudyState
from simselect.procedures.standings import Standing
from simselect.reporting.ranking import Ranking
from simselect.schema.errors import invalid
from simselect.schema.goals import ChanceConstraint, MeanConstraint
from simselect.schema.spaces import is_number, value_key
from simselect.schema.spec import name_for
from simselect.stats.arrays import Bools, Floats, Ints

RunsOf = Callable[[int, int], Sequence[Values]]  # a design's first so many runs
_MOST_DESIGNS, _MOST_PARAMS = 10_000, 50


class Limit(NamedTuple):
    at: float
    side: int  # on which it is broken: 1 for above
    band: tuple[float, float]  # in which either verdict may come


class Quantity(NamedTuple):
    """A metric's mean, or the share of runs that meet a chance constraint."""

    name: str
    title: str
    means: Floats  # NaN without a run
    sign: int  # 1 if lower is better, -1 if higher is, and 0 if the study does not say
    limits: list[Limit]
    constraint: int | None = None  # of a share


class Param(NamedTuple):
    name: str
    values: list[Any]  # the distinct ones, in order
    levels: Ints  # into those, for each of `Sight.designs`; -1 if it has none
    is_numeric: bool


class Sight:
    def __init__(self, state: StudyState, ranking: Ranking, runs_of: RunsOf) -> None:
        self.state, self.ranking, self.runs_of = state, ranking, runs_of
        self.count = state.evidence.moments.count
        order = np.array(ranking.order, dtype=np.int64)
        self.designs: Ints = order[self.count[order] > 0][:_MOST_DESIGNS]  # the best first
        self.ranks: Ints = order.argsort() + 1
        self.answer = state.answer()
        self.feasible: Bools = state.evidence.looks_feasible() & state.evidence.active
        self.feasible[self.answer] = True

    @cached_property
    def marks(self) -> Ints:
        """Into `style.MARKS`."""
        standing = self.state.procedure.standings.standing
        marks = np.where((standing == 0) & (not self.state.guaranteed), 1, 2)
        marks[~self.feasible | (standing == Standing.INFEASIBLE)] = 3
        marks[~self.state.evidence.active] = 4
        marks[self.answer] = 0
        return marks

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """The objective first, then the rest that the study names, and then any further metrics."""
        state, moments = self.state, self.state.evidence.moments
        columns = {m: (moments, column, sign) for m, (column, sign) in state.orientation.averaged.items()}
        found = {
            metric: self._mean(metric, of.mean[:, c] * sign, of.count) for metric, (of, c, sign) in columns.items()
        }
        for position, constraint in enumerate(state.settings.constraints):
            if isinstance(constraint, ChanceConstraint):
                name, least = str(constraint).rpartition(" >=")[0], constraint.probability
                shares = np.where(self.count > 0, 1 - moments.mean[:, 1 + position], np.nan)
                limit = Limit(least, -1, (least, least + (constraint.tolerance or 0)))
                found[name] = Quantity(name, f"share of runs with {name[2:-1]}", shares, -1, [limit], position)
        return found | {m: self._mean(m, of.mean[:, c], of.count) for m, of, c in state.side_metrics.columns()}

    @cached_property
    def params(self) -> dict[str, Param]:
        """Those in which the designs differ."""
        rows = [self.state.designs[design].params for design in self.designs.tolist()]
        names = list(dict.fromkeys(name for row in rows[:100] for name in row))[:_MOST_PARAMS]
        found = (_param(name, [row.get(name) for row in rows]) for name in names)
        return {param.name: param for param in found if len(param.values) > 1}

    def quantity(self, name: str | None, field: str = "metric") -> Quantity:
        if name is not None and name not in self.quantities:
            known = ", ".join(map(repr, list(self.quantities)[:30]))
            raise invalid(field, f"the study has no metric {name[:200]!r}; it has {known}")
        return self.quantities[name or self.state.settings.objective.metric]

    def param(self, name: str, field: str) -> Param:
        if name not in self.params:
            known = ", ".join(map(repr, self.params))
            raise invalid(field, f"the designs differ in no param {name[:200]!r}; they differ in {known}")
        return self.params[name]

    def having(self, *quantities: Quantity) -> Ints:
        """The designs with a mean of each."""
        designs: Ints = self.designs[~np.isnan([each.means[self.designs] for each in quantities]).any(axis=0)]
        return designs

    def interval(self, design: int, quantity: Quantity) -> tuple[float, float] | None:
        report = self.ranking.report(design)
        is_share = quantity.constraint is not None
        return (report.constraints[quantity.constraint or 0] if is_share else report.metrics[quantity.name]).interval

    def labels(self, designs: Sequence[int]) -> list[str]:
        """Names that only list params keep those in which these designs differ, if they would be long."""
        plain, labels = [self.state.designs[d] for d in designs], [self.state.label(d) for d in designs]
        if max(map(len, labels), default=0) <= 40 or any(name != name_for(params) for name, params in plain):
            return labels
        same = [k for k, value in plain[0].params.items() if all(p.get(k) == value for _, p in plain)]
        return [name_for({k: v for k, v in params.items() if k not in same}) or name for name, params in plain]

    def _mean(self, metric: str, means: Floats, count: Ints) -> Quantity:
        settings, limits = self.state.settings, []
        signs = [1 if o.goal == "minimize" else -1 for o in settings.objectives() if o.metric == metric]
        for constraint in settings.constraints:
            for each in [constraint] if isinstance(constraint, MeanConstraint) else constraint.conditions:
                if each.metric == metric:
                    at, side = (each.at_most, 1) if each.at_most is not None else (each.at_least or 0, -1)
                    signs.append(side)
                    tolerance = constraint.tolerance or 0
                    limits += [Limit(at, side, (at - tolerance, at + tolerance))] if each is constraint else []
        title = f"mean {settings.with_unit(metric)}"
        return Quantity(metric, title, np.where(count > 0, means + 0.0, np.nan), signs[0] if signs else 0, limits)


def _param(name: str, cells: list[Any]) -> Param:
    is_numeric = all(cell is None or (is_number(cell) and abs(cell) < 1e150) for cell in cells)
    keys = cells if is_numeric else [None if cell is None else value_key(cell) for cell in cells]
    values = sorted({key for key in keys if key is not None})
    levels = {value: level for level, value in enumerate(values)}
    return Param(name, values, np.array([levels.get(key, -1) for key in keys], dtype=np.int64), is_numeric)
