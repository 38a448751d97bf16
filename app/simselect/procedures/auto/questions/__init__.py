"""The questions that `auto` can answer, one to a file."""

from simselect.procedures.auto.questions.base import Question
from simselect.procedures.auto.questions.baseline import Baseline
from simselect.procedures.auto.questions.best import Best
from simselect.procedures.auto.questions.estimate import Estimate
from simselect.procedures.auto.questions.feasible import Feasible
from simselect.procedures.auto.questions.front import Front
from simselect.procedures.auto.questions.robust import Robust
from simselect.procedures.auto.questions.top import Top

QUESTIONS: dict[str, type[Question]] = {
    "best": Best,
    "top": Top,
    "feasible": Feasible,
    "baseline": Baseline,
    "front": Front,
    "robust": Robust,
    "estimate": Estimate,
}
