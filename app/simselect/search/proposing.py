"""One round of a search: new designs to try, and tried ones to run again."""

import numpy as np

from simselect.search import pacing
from simselect.search.rounds import Round, Survey
from simselect.search.threads import one_thread
from simselect.search.tried import Tried
from simselect.stats.arrays import Ints

_FEWEST = 5  # designs with results, for a model


def propose(survey: Survey) -> Round:
    """The same survey gives the same round."""
    rng, tried = np.random.default_rng([survey.seed, survey.number]), Tried(survey)
    if (rest := _all_the_rest(survey, tried)) is not None:
        return _trying(survey, rest, survey.first_stage)._replace(ending="exhausted")
    if survey.room <= 0:
        return Round([], [], survey.tuning, "full")
    pace = pacing.pace(survey)
    if pace is None and survey.params:
        return Round([], [], survey.tuning, "certifying")
    if pace is None or len(tried.known) < _FEWEST:
        return _at_random(survey, tried, rng)
    from simselect.search.choosing import choose  # scikit-learn takes a second to load, and few studies need it

    try:
        with one_thread, np.errstate(all="ignore"):
            return choose(survey, tried, pace, rng)
    except ValueError:  # as when a matrix has no factor. The search must go on
        return _at_random(survey, tried, rng)


def _all_the_rest(survey: Survey, tried: Tried) -> Ints | None:
    """The untried designs of a space that is small for its budget. A verdict on all is worth more than a search."""
    affordable = min(pacing.worth_listing(survey), max(survey.room, 0))
    every = survey.space.every(affordable + tried.in_space) if survey.space.size.is_exact else None
    return None if every is None else tried.untried(every)


def _at_random(survey: Survey, tried: Tried, rng: np.random.Generator) -> Round:
    designs, runs = pacing.opening(survey)
    points = tried.untried(survey.space.random(rng, 4 * designs + 100))[: min(designs, survey.room)]
    return _trying(survey, points, runs)._replace(ending=None if len(points) else "certifying")


def _trying(survey: Survey, points: Ints, runs: int) -> Round:
    return Round([(survey.space.params_of(point), runs) for point in points.tolist()], [], [])
