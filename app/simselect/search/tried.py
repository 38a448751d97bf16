"""Where a study's designs lie in its space."""

import numpy as np

from simselect.search.rounds import Survey
from simselect.stats.arrays import Bools, Floats, Ints


class Tried:
    """A listed or imported design may lie between the steps or outside the rules, and still teaches the models."""

    def __init__(self, survey: Survey) -> None:
        space = self.space = survey.space
        self.places: Floats = space.places(survey.params)
        is_placed = ~np.isnan(self.places).any(axis=1)
        self.known: Ints = (is_placed & (survey.active | survey.outside) & (survey.count > 0)).nonzero()[0]
        self.inside: Bools = survey.active
        self.failed: Ints = (is_placed & survey.failed).nonzero()[0]
        self._points = set(map(tuple, self.places[space.holds(self.places)].astype(np.int64).tolist()))
        self.in_space = len(self._points)

    def untried(self, points: Ints) -> Ints:
        """Each once, in the same order."""
        fresh = [point for point in dict.fromkeys(map(tuple, points.tolist())) if point not in self._points]
        return np.array(fresh, dtype=np.int64).reshape(len(fresh), points.shape[1])
