"""The words of `front`."""

from simselect.quantities import Quantities
from simselect.reporting.questions.base import Words, goal
from simselect.schema.goals import FrontQuestion


class FrontWords(Words):
    sought = "the front"

    @staticmethod
    def asked(question: FrontQuestion, quantities: Quantities) -> str:
        return f"Which designs give the best balance between {' and '.join(map(goal, quantities.objectives))}?"

    def guarantee(self) -> str:
        unbeaten = f"no other {self.rival} improves on {self.verb('it', 'them')} by the indifferences"
        return f"{self.names} {self.also}{self.verb('gives', 'give')} {self._balance()}: {unbeaten}"

    def claim(self) -> str:
        limits = f" of the designs that meet {self.limits}" * self.is_limited
        return f"{self.names} {self.verb('gives', 'give')} {self._balance()}{limits}"

    def role(self) -> str:
        return f"like {self._balance()}" if self.answer else "feasible"

    def _balance(self) -> str:
        *others, last = (repr(each.name) for each in self.state.quantities.objectives)
        return f"the best balance of {', '.join(others)} and {last}"
