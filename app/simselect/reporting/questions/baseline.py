"""The words of `baseline`."""

from simselect.quantities import Quantities
from simselect.reporting.questions.base import Words, goal
from simselect.schema.goals import BaselineQuestion


class BaselineWords(Words):
    sought = "the designs that beat {0.design!r}"

    @staticmethod
    def asked(question: BaselineQuestion, quantities: Quantities) -> str:
        return f"Which designs beat “{question.design}”, in seeking {goal(quantities[0])}?"

    def guarantee(self) -> str:
        return f"{self.names} {self.also}{self._beat()}, and no other {self.rival} beats it by {self.zone}"

    def no_answer(self) -> str:
        return f"no {self.rival} {self._beat()} by {self.zone}"

    def claim(self) -> str:
        return f"{self.names} {self._beat()}" + f" and {self.verb('meets', 'meet')} {self.limits}" * self.is_limited

    def nothing(self) -> str:
        if self.outcome.guaranteed:
            return f"With {self.confidence}, no design {self._beat()} by enough to matter"
        return f"In the runs so far, no design {self._beat()}"

    def empty_title(self) -> str:
        return "Nothing looks better than the baseline"

    def role(self) -> str:
        return f"better than {self._baseline()}"

    def _beat(self) -> str:
        return f"{self.verb('beats', 'beat')} {self._baseline()}"

    def _baseline(self) -> str:
        return repr(self.state.label(self.state.procedure.problem.ask.baseline or 0))
