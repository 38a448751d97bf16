"""The words of `top`."""

from simselect.quantities import Quantities
from simselect.reporting.questions.base import Words, goal
from simselect.schema.goals import TopQuestion
from simselect.schema.numbers import counted


class TopWords(Words):
    sought = "the top {0.count:,}"

    @staticmethod
    def asked(question: TopQuestion, quantities: Quantities) -> str:
        verb = "has" if question.count == 1 else "have"
        return f"Which {counted(question.count, 'design')} {verb} {goal(quantities[0])}?"

    def guarantee(self) -> str:
        if len(self.answer) < self.question.count:
            return self.all_that_qualify()
        role, them = self.verb("is the best", f"are the best {len(self.answer):,}"), self.verb("it", "any of them")
        return f"{self.names} {self.also}{role}: no other {self.rival} beats {them} by {self.zone}"

    def role(self) -> str:
        return "best" if self.answer else "feasible"
