"""How a budget is shared between searching and certifying, and among the rounds.

As shares of the budget: a search opens at random, then looks less and less far from its leader until `_HOME`, adds
designs until `_LAST_NEW`, and runs its favourites until `_MOST`. From `_LEAST` on, it stops when the rest is about
what a guarantee needs; and while the rest is far more than that, it goes on adding designs.
"""

import math
from typing import NamedTuple

from simselect.search.rounds import Survey

_LEAST, _HOME, _LAST_NEW, _MOST = 0.5, 0.55, 0.7, 0.95
_ABROAD = 0.8  # of the first rounds' runs
_IN_REACH = (1.5, 4)  # times the forecast for a guarantee, which counts on luck
_ROUNDS, _FEWEST_ROUNDS = 32, 8
_TASKS_EACH = 3  # for each worker in a round
_OPENING, _OPENING_FULL = 0.12, 2_000  # its share of the budget, which falls beyond this many runs
_OPENING_DESIGNS, _OPENING_EACH = (5, 200), 40  # the least and the most, and the most for each param
_FINER = 3  # slots abroad for each at home, since telling a hill from a plain takes fewer runs
_LISTING = 5  # first stages for each design


class Slots(NamedTuple):
    """Each is a new design, or more runs of a tried one."""

    number: int
    runs: int  # in each


class Pace(NamedTuple):
    home: Slots
    abroad: Slots  # away from the leader
    takes_new: bool


def worth_listing(survey: Survey) -> int:
    """The most untried designs for which trying them all is a better use of the budget than searching."""
    return max(_left(survey), 0) // (_LISTING * survey.first_stage)


def opening(survey: Survey) -> Slots:
    """Of a round with too few results for a model."""
    span, stage, (least, most) = survey.budget - survey.begun, survey.first_stage, _OPENING_DESIGNS
    runs = max(_round_runs(survey), _OPENING * min(span, math.sqrt(span * _OPENING_FULL)))
    designs = max(min(runs // stage, _OPENING_EACH * len(survey.space.names), most), least)
    designs = max(min(designs, _left(survey) // (2 * stage)), 2)
    return Slots(int(designs), max(int(runs // designs), stage))


def pace(survey: Survey) -> Pace | None:
    """None once the rest of the budget is for certifying."""
    span, left, stage = max(survey.budget - survey.begun, 1), _left(survey), survey.first_stage
    used, needed = 1 - left / span, survey.runs_needed or math.inf
    runs = min(_round_runs(survey), left - (1 - _MOST) * span)
    has_spare = left > _IN_REACH[1] * needed + runs
    is_in_reach = left >= needed * (_IN_REACH[0] if used < _LAST_NEW else 1)
    if runs < stage or (used >= _LEAST and is_in_reach and not has_spare):
        return None
    each = max(runs / (2 * runs**0.35), stage)  # more runs go partly to more designs, and mostly to surer means
    finer = max(each / _FINER, stage)
    abroad = Slots(round(runs * _ABROAD * max(1 - used / _HOME, 0) / finer), int(finer))
    home = max(int((runs - abroad.number * abroad.runs) // each), 0 if abroad.number else 1)
    return Pace(Slots(home, int(each)), abroad, used < _LAST_NEW or has_spare)


def _left(survey: Survey) -> int:
    return survey.budget - int(survey.promised.sum())


def _round_runs(survey: Survey) -> float:
    span = survey.budget - survey.begun
    return max(span / _ROUNDS, min(_TASKS_EACH * survey.workers, span / _FEWEST_ROUNDS), survey.first_stage)
