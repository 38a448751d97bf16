"""Where each design stands with a procedure, and why."""

from enum import IntEnum

import numpy as np

from simselect.stats.arrays import Bools, Ints
from simselect.stats.saved import Saved


class Standing(IntEnum):
    CONTENDING = 0
    INFEASIBLE = 1  # the cause is a constraint
    BEATEN = 2  # the cause is a design
    MATCHED = 3  # perhaps better than that design, but by less than the indifference


class Standings(Saved):
    saved = ("standing", "cause", "after", "feasible")

    def __init__(self, designs: int) -> None:
        self.standing: Ints = np.zeros(designs, dtype=np.int64)
        self.cause: Ints = np.zeros(designs, dtype=np.int64)
        self.after: Ints = np.zeros(designs, dtype=np.int64)  # the design's observations when it left
        self.feasible: Bools = np.zeros(designs, dtype=bool)  # passed every feasibility test

    def set(self, designs: Ints | int, standing: Standing, cause: Ints | int, after: Ints | int) -> None:
        self.standing[designs] = standing
        self.cause[designs] = cause
        self.after[designs] = after
