"""Moments of the metrics whose means no procedure reads: those in chance conditions alone, and further ones."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from simselect.engine.events import Block
from simselect.quantities import Quantities
from simselect.stats.arrays import Groups, Ints
from simselect.stats.moments import Moments
from simselect.stats.saved import Saved


class SideMetrics(Saved):
    saved = ("tested",)

    def __init__(self, quantities: Quantities, designs: int) -> None:
        self._required = quantities.metrics
        self._first_tested = len(quantities.named)
        self.tested = Moments(designs, len(self._required) - self._first_tested)
        self.further: dict[str, Moments] = {}

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"further": {metric: moments.dump() for metric, moments in self.further.items()}}

    def load(self, state: dict[str, Any]) -> None:
        self.tested.load(state["tested"])
        for metric, moments in state["further"].items():
            self._further(metric).load(moments)

    def grow(self, designs: int) -> None:
        for moments in (self.tested, *self.further.values()):
            moments.grow(designs)

    def add(self, block: Block, order: Ints, groups: Groups) -> None:
        """`order` sorts the block by design, into `groups`."""
        if self._first_tested < len(self._required):
            self.tested.add(groups, block.metrics[order, self._first_tested :])
        if set(map(len, block.records)) <= {len(self._required)}:
            return
        found: dict[str, array[float]] = {}  # rows and values in turn; as objects they would take six times the room
        required = set(self._required)
        for row in order.tolist():
            for metric, value in block.records[row].items():
                if metric in found:
                    found[metric].extend((row, value))
                elif metric not in required:
                    found[metric] = array("d", (row, value))
        for metric, pairs in found.items():
            rows, values = np.array(pairs).reshape(-1, 2).T
            self._further(metric).add(Groups.of(block.designs[rows.astype(np.int64)]), values[:, None].copy())

    def columns(self) -> Iterator[tuple[str, Moments, int]]:
        for column, metric in enumerate(self._required[self._first_tested :]):
            yield metric, self.tested, column
        for metric, moments in self.further.items():
            yield metric, moments, 0

    def _further(self, metric: str) -> Moments:
        if metric not in self.further:
            self.further[metric] = Moments(len(self.tested.count), 1)
        return self.further[metric]
