"""Filling a round by Thompson sampling: each slot goes to the design that wins one draw from the models."""

import math
from collections import Counter

import numpy as np

from simselect.search.beliefs import Beliefs
from simselect.search.candidates import Region, favoured, shortlist
from simselect.search.pacing import Pace
from simselect.search.rounds import Round, Survey
from simselect.search.space import Point
from simselect.search.tried import Tried
from simselect.stats.arrays import Bools, Floats, Ints

_UNTRIED, _TRIED, _PARENTS = 120, 60, 10  # designs in a draw, and those that the untried are bred from
_OWN_RUNS, _OWN_DOUBT, _JUST_PAST = 8, 0.5, 0.02  # runs; standard errors; and on the scale of a constraint's model
_AIMS = 6  # for a front
_AWAY = (0.15, 0.45)  # from the leader, in features
_LUCKY = 0.25  # further slots, in the rounds without new designs
# Draws are spread this many times as widely as the models say, as runs on its slopes place a summit best.
_BOLD_AT_HOME, _BOLD_ABROAD, _BOLD_AT_LAST = 1.75, 1.25, 0.7


def choose(survey: Survey, tried: Tried, pace: Pace, rng: np.random.Generator) -> Round:
    beliefs = Beliefs(survey, tried, rng)
    contest, (home, abroad, takes_new) = _Contest(survey, tried, beliefs, rng), pace
    far = contest.winners(abroad.number, contest.elsewhere(), _BOLD_ABROAD, takes_new=True)
    if takes_new:
        near = contest.winners(home.number + (len(far) < abroad.number), _anywhere, _BOLD_AT_HOME, takes_new=True)
    else:
        near = contest.winners(home.number, _anywhere, _BOLD_AT_LAST, takes_new=False)
        near += contest.luckiest(math.ceil(home.number * _LUCKY))
    runs = Counter[int | Point]()
    for winners, each in ((near, home.runs), (far, abroad.runs)):
        runs.update({winner: slots * each for winner, slots in Counter(winners).items()})
    new = [(survey.space.params_of(winner), count) for winner, count in runs.items() if isinstance(winner, tuple)]
    more = [(winner, int(survey.promised[winner]) + count) for winner, count in runs.items() if isinstance(winner, int)]
    return Round(new[: survey.room], more, [model.tuning for model in beliefs.models])


class _Contest:
    def __init__(self, survey: Survey, tried: Tried, beliefs: Beliefs, rng: np.random.Generator) -> None:
        self._survey, self._tried, self._beliefs, self._rng = survey, tried, beliefs, rng
        self._tables = beliefs.predict(beliefs.features)
        self._aims = [beliefs.aim(rng, self._tables[0]) for _ in range(_AIMS if survey.problem.ask.further else 1)]

    def elsewhere(self) -> Region:
        """Away from the leader, where a better hill would be. The models trust the hill that they know too much."""
        beliefs = self._beliefs
        leader = beliefs.features[beliefs.ranked(self._tables[0], self._aims[0])[0]]
        distance = self._rng.uniform(*_AWAY)
        return lambda features: np.abs(features - leader).max(axis=1) > distance

    def winners(self, slots: int, region: Region, boldness: float, *, takes_new: bool) -> list[int | Point]:
        """Each is a tried design's position, or an untried one's point."""
        beliefs, rng, aims, tried = self._beliefs, self._rng, self._aims, self._tried
        if slots == 0:
            return []
        inside = region(beliefs.features).nonzero()[0]
        old = inside[favoured(beliefs, self._tables[:, :, inside], aims, _TRIED)]
        parents = np.rint(tried.places[beliefs.designs[old[:_PARENTS]]]).astype(np.int64)
        new = shortlist(tried, beliefs, rng, parents, aims, region, _UNTRIED) if takes_new else parents[:0]
        entrants: list[int | Point] = [*beliefs.designs[old].tolist(), *map(tuple, new.tolist())]
        if not entrants:
            return []
        draws = beliefs.draws(rng, np.vstack([beliefs.features[old], tried.space.features(new)]), slots, boldness)
        if self._survey.problem.constraints > self._survey.problem.ask.further:
            last = draws[:, -1, : len(old)]
            last[self._miss_by_own_runs(beliefs.designs[old], slots) & (last < _JUST_PAST)] = _JUST_PAST
        places = rng.integers(min(self._survey.problem.ask.most, len(entrants)), size=slots)
        return [entrants[beliefs.ranked(draws[slot], aims[slot % len(aims)])[places[slot]]] for slot in range(slots)]

    def _miss_by_own_runs(self, designs: Ints, draws: int) -> Bools:
        """[draw, design]. Whatever the models say, a design whose own runs break a limit cannot be selected."""
        survey, count = self._survey, self._survey.count[designs, None]
        errors = np.sqrt(survey.squares[designs, 1:] / np.maximum(count - 1, 1) / count)
        means = survey.mean[designs, 1:] + _OWN_DOUBT * errors * self._rng.standard_normal((draws, *errors.shape))
        return np.asarray(((means > survey.problem.limits) & (count >= _OWN_RUNS)).any(axis=2))

    def luckiest(self, count: int) -> list[int]:
        """Those whose own runs look best. The selection goes by those runs, so their luck must be worn off."""
        beliefs = self._beliefs
        orders = np.column_stack([beliefs.ranked(beliefs.seen, aim) for aim in self._aims]).ravel()
        return list(dict.fromkeys(beliefs.designs[orders].tolist()))[:count]


def _anywhere(features: Floats) -> Bools:
    return np.ones(len(features), dtype=bool)
