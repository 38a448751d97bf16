"""Each question's words, one to a file."""

from simselect.engine.state import StudyState
from simselect.reporting.questions.base import Words
from simselect.reporting.questions.baseline import BaselineWords
from simselect.reporting.questions.best import BestWords
from simselect.reporting.questions.estimate import EstimateWords
from simselect.reporting.questions.feasible import FeasibleWords
from simselect.reporting.questions.front import FrontWords
from simselect.reporting.questions.robust import RobustWords
from simselect.reporting.questions.top import TopWords

WORDS: dict[str, type[Words]] = {
    "best": BestWords,
    "top": TopWords,
    "feasible": FeasibleWords,
    "baseline": BaselineWords,
    "front": FrontWords,
    "robust": RobustWords,
    "estimate": EstimateWords,
}


def words_for(state: StudyState) -> Words:
    return WORDS[state.settings.question.kind](state)
