"""What is judged of each design. Only a kind's own file knows which kind it is."""

import numpy as np

from simselect.quantities.base import Goal, Quantity
from simselect.quantities.chance import Chance
from simselect.quantities.mean import Mean
from simselect.schema.spec import StudySettings
from simselect.stats.arrays import Bools, Floats

KINDS: list[type[Quantity]] = [Chance, Mean]  # a goal gets the first that serves it


class Quantities(list[Quantity]):
    """A study's, by column: the objective, the constraints, and then any further objectives."""

    def __init__(self, settings: StudySettings) -> None:
        goals: list[Goal] = [settings.objective, *settings.constraints, *settings.further_objectives()]
        for column, goal in enumerate(goals):
            self.append(next(kind for kind in KINDS if kind.serves(goal, settings))(goal, settings, column))
        limited = 1 + len(settings.constraints)
        self.constraints, self.objectives = self[1:limited], [self[0], *self[limited:]]
        self.metrics = settings.required_metrics()  # they begin with the named ones
        self.named: dict[str, Quantity] = {}  # the first that goes by each metric's name
        for quantity in self:
            if quantity.metrics == [quantity.name]:
                self.named.setdefault(quantity.name, quantity)
        self.unnamed = [quantity for quantity in self if quantity.name not in self.named]
        self.distinct = [*self.named.values(), *self.unnamed]
        self._sources = [np.array([self.metrics.index(metric) for metric in each.metrics]) for each in self]

    def columns(self, values: Floats) -> Floats:
        """[run, column], from [run, each of `metrics`]."""
        rows = np.empty((len(values), len(self)))
        for quantity, sources in zip(self, self._sources, strict=True):
            rows[:, quantity.column] = quantity.numbers(values.take(sources, axis=1))
        return rows

    def throughout(self, flags: Bools) -> Bools:
        """For each column, whether every metric behind it has its flag set."""
        return np.array([flags[sources].all() for sources in self._sources])
