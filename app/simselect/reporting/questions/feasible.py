"""The words of `feasible`."""

from simselect.quantities import Quantities
from simselect.reporting.questions.base import Words
from simselect.schema.goals import FeasibleQuestion


class FeasibleWords(Words):
    sought = "the feasible designs"

    @staticmethod
    def asked(question: FeasibleQuestion, quantities: Quantities) -> str:
        return "Which designs meet the limits?"

    def guarantee(self) -> str:
        return self.all_that_qualify()

    def claim(self) -> str:
        return f"{self.names} {self.verb('is the only design that meets', 'are the designs that meet')} {self.limits}"
