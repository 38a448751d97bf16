"""The facts that make up a study's history. Its state is these, applied in order.

Events record decisions rather than requests, so a later release replays them to the same tasks and the same outcome.
Their names and fields are a stored format.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simselect.schema.replies import StopReason
from simselect.schema.spec import Design
from simselect.stats.arrays import Floats, Ints

Key = tuple[int, int]  # (design's position, replication)
Values = Mapping[str, float | bool]


@dataclass(frozen=True)
class Block:
    """Observations in order of arrival. `metrics` has a column for each metric that the study requires."""

    designs: Ints
    replications: Ints
    metrics: Floats
    records: Sequence[Values] = ()  # the values as posted, further metrics included; empty for bare arrays

    @classmethod
    def of(cls, keys: Sequence[Key], records: Sequence[Values], required: Sequence[str]) -> "Block":
        designs, replications = np.array(keys, dtype=np.int64).T
        metrics = np.array([[values[metric] for metric in required] for values in records], dtype=np.float64)
        return cls(designs, replications, metrics, records)

    def __len__(self) -> int:
        return len(self.designs)

    def keys(self) -> Iterable[Key]:
        return zip(self.designs.tolist(), self.replications.tolist(), strict=True)


@dataclass(frozen=True)
class Added:
    designs: list[Design]


@dataclass(frozen=True)
class Observed:
    block: Block
    worker: str | None = None


@dataclass(frozen=True)
class Leased:
    tasks: list[Key]
    worker: str | None
    until: float
    expired: list[Key]  # those of the tasks whose last lease ran out


@dataclass(frozen=True)
class Released:
    """Tasks handed back, to be handed out again."""

    tasks: list[Key]


@dataclass(frozen=True)
class Dropped:
    """Unanswered tasks of designs that were set aside."""

    tasks: list[Key]


@dataclass(frozen=True)
class Failed:
    task: Key
    error: str
    worker: str | None


@dataclass(frozen=True)
class GaveUp:
    task: Key
    error: str


@dataclass(frozen=True)
class SetAside:
    design: int
    reason: str


@dataclass(frozen=True)
class Reinstated:
    design: int


@dataclass(frozen=True)
class Renamed:
    name: str


@dataclass(frozen=True)
class BudgetRaised:
    budget: int


@dataclass(frozen=True)
class Paused:
    pass


@dataclass(frozen=True)
class Resumed:
    """A paused study runs again, or a finished one is reopened."""


@dataclass(frozen=True)
class Finished:
    reason: StopReason
    selected: int | None
    guaranteed: bool


Event = (
    Added
    | Observed
    | Leased
    | Released
    | Dropped
    | Failed
    | GaveUp
    | SetAside
    | Reinstated
    | Renamed
    | BudgetRaised
    | Paused
    | Resumed
    | Finished
)


class Journal(Protocol):
    """Where a study's host keeps its history."""

    def append(self, event: Event) -> None: ...

    def lookup(self, keys: Collection[Key]) -> Mapping[Key, Values]:
        """The values of these stored observations."""

    def blocks(self, count: int) -> Iterable[Block]:
        """The first `count` observations, in order of arrival. Only a recomputation reads them."""


class MemoryJournal:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self._values: dict[Key, Values] = {}

    def append(self, event: Event) -> None:
        self.events.append(event)
        if isinstance(event, Observed) and event.block.records:
            self._values.update(zip(event.block.keys(), event.block.records, strict=True))

    def lookup(self, keys: Collection[Key]) -> Mapping[Key, Values]:
        return {key: self._values[key] for key in keys}

    def blocks(self, count: int) -> Iterable[Block]:
        for event in self.events:
            if isinstance(event, Observed) and count > 0:
                count -= len(event.block)
                yield event.block
