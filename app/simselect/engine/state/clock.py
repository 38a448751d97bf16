"""How long runs take, and how many there is time for."""

from simselect.engine import events
from simselect.stats.saved import Saved

_MEMORY = 50  # runs; the later ones count the most, since the contenders may be slower than the rest
_WORTH_TELLING = 0.005  # seconds. Quicker runs wait mostly for the service, so their time would forecast nothing


class Clock(Saved):
    saved = ("timed", "seconds", "horizon")

    def __init__(self) -> None:
        self.timed = 0
        self.seconds: float | None = None  # of one run
        self.horizon: int | None = None  # as last planned, until the study runs past it

    @property
    def pace(self) -> float | None:
        return float(f"{self.seconds:.3g}") if self.seconds and self.seconds >= _WORTH_TELLING else None

    def note(self, event: events.Observed) -> None:
        if event.seconds is not None:
            self.timed = min(self.timed, _MEMORY) + len(event.block)
            self.seconds = (self.seconds or 0) + (event.seconds - (self.seconds or 0)) * len(event.block) / self.timed
