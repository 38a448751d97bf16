"""Studies kept in memory between requests. Nothing depends on it: each use checks the version in the database."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from simselect.engine.state import StudyState

_STUDIES = 64
_STATISTICS = 300_000  # designs x columns, over all the studies but the latest
_SMALL = 10_000  # likewise; the status of such a study takes a few milliseconds
_MOMENT = 0.1  # seconds


@dataclass
class Slot:
    state: StudyState | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    weight: int = 0
    designs: int = 0
    unsaved: bool = False  # the state came from the whole history, and no snapshot has it yet


class StateCache:
    def __init__(self) -> None:
        self._slots: OrderedDict[str, Slot] = OrderedDict()
        self._lock = threading.Lock()

    @contextmanager
    def slot(self, study_id: str) -> Iterator[Slot]:
        """The study's slot, for this thread alone."""
        with self._lock:
            slot = self._slots.setdefault(study_id, Slot())
            self._slots.move_to_end(study_id)
        with slot.lock:
            try:
                yield slot
            finally:
                with self._lock:
                    if slot.state is None:
                        self._slots.pop(study_id, None)
                    elif slot.weight != (weight := 1 + slot.state.evidence.moments.mean.size):
                        slot.weight, slot.designs = weight, len(slot.state.designs)
                        self._trim()

    @contextmanager
    def borrowed(self, study_id: str) -> Iterator[Slot | None]:
        """The slot of a small study that is in memory, if it comes free at once."""
        slot = self._slots.get(study_id)
        if slot is None or slot.weight > _SMALL or not slot.lock.acquire(timeout=_MOMENT):
            yield None
            return
        try:
            yield slot if slot.state else None
        finally:
            slot.lock.release()

    def designs_in(self, study_id: str) -> int:
        return self._slots.get(study_id, Slot()).designs

    def _trim(self) -> None:
        slots = self._slots
        while len(slots) > _STUDIES or sum(slot.weight for slot in list(slots.values())[:-1]) > _STATISTICS:
            slots.popitem(last=False)

    def forget(self, study_id: str) -> None:
        with self._lock:
            self._slots.pop(study_id, None)
