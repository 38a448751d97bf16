"""How the leader and the number of contenders changed, in a bounded number of evenly spaced points."""

from typing import NamedTuple

from simselect.stats.saved import Saved

MOST_POINTS = 400


class Point(NamedTuple):
    version: int
    observations: int
    best: int | None
    mean: float | None
    contenders: int


class History(Saved):
    saved = ("points", "step", "due")

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.step = 1
        self.due = 1  # the observations at which the next point is taken

    def add(self, point: Point, received: int) -> None:
        self.points.append(point)
        if len(self.points) >= MOST_POINTS:
            self.points = self.points[1::2]
            self.step = max(2 * self.step, received // MOST_POINTS)
        self.due = received + self.step
