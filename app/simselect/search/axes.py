"""One param of a space. Its values are numbered from 0, and numbers go in ascending order."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from simselect.schema.spaces import Choices, Range, exact, is_number, value_key
from simselect.stats.arrays import Floats, Ints

_ROUNDING = 1e-6  # of a step
_MOST_COLUMNS = 8  # for one param's choices in a model


class Axis(ABC):
    """A number's value is `origin + unit * position`, where positions are whole, so that rules are kept exactly."""

    count: int
    is_ordered = True
    origin, unit = Fraction(0), Fraction(1)

    @abstractmethod
    def value(self, index: int) -> Any: ...

    @abstractmethod
    def place(self, value: Any) -> float | None:
        """The value's index: a fraction if it lies between two, and None if it has no place at all."""

    def positions(self, indexes: Ints) -> Ints:
        return indexes

    def last_up_to(self, positions: Ints) -> Ints:
        """The greatest index whose position is at most this."""
        return positions

    def features(self, places: Floats) -> Floats:
        """[design, column], from 0 to 1."""
        return places[:, None] / max(self.count - 1, 1)


class Steps(Axis):
    def __init__(self, given: Range) -> None:
        self.count, self.origin, self.unit = given.count(), exact(given.start), exact(given.step)
        self._given, self._is_whole = given, self.origin.denominator == self.unit.denominator == 1

    def value(self, index: int) -> int | float:
        value = self.origin + index * self.unit
        return int(value) if self._is_whole else float(value)

    def place(self, value: Any) -> float | None:
        if not is_number(value) or not abs(value) < 1e150:
            return None
        place = (value - self._given.start) / self._given.step
        if not -self.count <= place <= 2 * self.count:
            return None
        is_on_a_step = abs(place - round(place)) < _ROUNDING or value == self.value(round(place))
        return float(round(place) if is_on_a_step else place)


class Listed(Axis):
    def __init__(self, given: Choices) -> None:
        self.is_ordered = all(map(is_number, given.choices))
        self._values = sorted(given.choices) if self.is_ordered else given.choices
        self._indexes = {value_key(value): index for index, value in enumerate(self._values)}
        self.count = len(self._values)
        if self.is_ordered:
            self.origin = exact(self._values[0])
            self.unit = Fraction(1, math.lcm(*(exact(value).denominator for value in self._values)))

    def value(self, index: int) -> Any:
        return self._values[index]

    def place(self, value: Any) -> float | None:
        return self._indexes.get(value_key(value))

    def positions(self, indexes: Ints) -> Ints:
        return self._table[indexes]

    def last_up_to(self, positions: Ints) -> Ints:
        return self._table.searchsorted(positions, side="right") - 1

    def features(self, places: Floats) -> Floats:
        """Choices without an order lie equally far apart; or nearly so, if there are too many for a column each."""
        if self.is_ordered or self.count <= 2:
            return super().features(places)
        if self.count <= _MOST_COLUMNS:
            corners = np.eye(self.count)
        else:
            corners = np.random.default_rng(0).standard_normal((self.count, _MOST_COLUMNS))
        columns: Floats = (corners / np.linalg.norm(corners, axis=1, keepdims=True))[places.astype(np.int64)]
        return columns / math.sqrt(2)

    @cached_property
    def _table(self) -> Ints:
        return np.array([int((exact(value) - self.origin) / self.unit) for value in self._values], dtype=np.int64)


def axis_of(given: Range | Choices) -> Axis:
    return Steps(given) if isinstance(given, Range) else Listed(given)
