"""The history of a study that lives in memory, with the times that a database would keep."""

import itertools
import time
from collections.abc import Iterator

from simselect.engine.events import Event, Observed, Values
from simselect.engine.journal import Arrival, MemoryJournal
from simselect.engine.state import StudyState


class TimedJournal(MemoryJournal):
    def __init__(self) -> None:
        super().__init__()
        self.arrivals: list[Arrival] = []
        self.times: list[float] = []  # of the events

    def append(self, event: Event) -> None:
        super().append(event)
        self.times.append(now := time.time())
        if isinstance(event, Observed):
            for key, values in zip(event.block.keys(), event.block.records, strict=True):
                self.arrivals.append(Arrival(len(self.arrivals), *key, values, event.worker, None, now))

    def keep_first(self, count: int) -> None:
        super().keep_first(count)
        del self.times[count:], self.arrivals[self._received :]

    def standing(self, state: StudyState) -> Iterator[Arrival]:
        return (arrival for arrival in self.arrivals if arrival.position not in state.runs.voided)

    def runs_of(self, state: StudyState, design: int, most: int) -> list[Values]:
        own = sorted((a for a in self.standing(state) if a.design == design), key=lambda arrival: arrival.replication)
        return [arrival.values for arrival in itertools.islice(own, most)]
