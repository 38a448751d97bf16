"""The sentences of a verdict. Each question fills in its own clauses."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from simselect.engine.state import StudyState, flaws
from simselect.quantities import Quantities
from simselect.quantities.base import Quantity
from simselect.reporting import misses, searches, unseen, verdict
from simselect.schema.numbers import counted
from simselect.schema.replies import DesignState, Estimates
from simselect.schema.spec import DEFAULT_CONFIDENCE

_NAMED = 5
_OPENINGS = {None: "After", "budget_spent": "With the budget spent after", "stopped": "Stopped after"}


def goal(quantity: Quantity) -> str:
    return f"the {'lowest' if quantity.sign > 0 else 'highest'} {quantity.title}"


class Words(ABC):
    """Of a study at one moment."""

    sought: str  # for the log: what is looked for, with `{0}` for the question

    def __init__(self, state: StudyState) -> None:
        self.state, self.outcome, self.is_limited = state, state.outcome, bool(state.settings.constraints)
        self.question: Any = state.settings.question
        self.best, self.answer = state.outcome.best(), state.outcome.answer()
        self.names, self.tried, self.omissions = self.listed(self.answer), searches.scope(state), _omissions(state)
        self.scope = f"{self.tried and f', among {self.tried}'}{self.omissions}"
        self.confidence = f"{(state.settings.confidence or DEFAULT_CONFIDENCE) * 100:.10g}% confidence"
        self.zone = f"{zone:.12g} or more" if (zone := state.quantities[0].zone) else "any amount"
        self.feasible = "feasible" + " to within tolerance" * any(each.leeway for each in state.quantities.constraints)
        self.rival = "clearly feasible design" if self.is_limited else "design"
        self.also = f"{self.verb('is', 'are')} {self.feasible} and " * self.is_limited
        self.is_lone = self.best is not None and verdict.is_alone(state) and not self.is_limited

    @staticmethod
    @abstractmethod
    def asked(question: Any, quantities: Quantities) -> str:
        """The question, as a page puts it."""

    @abstractmethod
    def guarantee(self) -> str:
        """Exactly what is certain of an answer that is not empty."""

    def no_answer(self) -> str:
        """Likewise, of an empty one."""
        return "no design is clearly feasible, that is, inside every limit by its tolerance"

    def claim(self) -> str:
        """An answer that is not empty, in plain words."""
        objective, of_those = self.state.quantities[0], " of the designs that meet your limits" * self.is_limited
        most = "lowest" if objective.sign > 0 else "highest"
        return f"{self.names} {self.verb('has', 'have')} the {most} {objective.name}{of_those}"

    def nothing(self) -> str:
        """An empty answer, in plain words."""
        if self.outcome.guaranteed:
            return f"With {self.confidence}, no design meets your limits with room to spare"
        if self.state.evidence.looks_feasible()[self.state.procedure.contenders()].any():
            return "There are too few runs of each design to answer"
        return "In the runs so far, no design meets your limits"

    def empty_title(self) -> str:
        if self.outcome.guaranteed:
            return "No design safely meets the limits"
        return "No answer yet" if misses.nearest(self.state) is None else "No design seems to meet the limits"

    def role(self) -> str:
        """What the answer's members look, or what no design does."""
        return "feasible"

    def finding(self, estimates: Estimates) -> str:
        """How things look, without a guarantee."""
        if not self.answer and self.state.evidence.streams.read.max() < self.state.procedure.first_stage:
            return f"there are too few runs of each design to answer{self.scope}"
        text = f"{self.names or 'no design'} {self.verb('looks', 'look')} {self.role()}, which is no guarantee"
        if sure := verdict.certain(self.state):
            text += f"; {self.listed(sure)} {'has its place' if len(sure) == 1 else 'have their places'} for certain"
        return text + self.scope

    def certified(self) -> str:
        return f"With {self.confidence}, {self.guarantee() if self.answer else self.no_answer()}{self.scope}."

    def title(self) -> str:
        if self.best is not None:
            return self.state.label(self.best) + f" and {len(self.answer) - 1:,} more" * (len(self.answer) > 1)
        if self.outcome.stop_reason == "failed":
            return "No design could be run"
        return self.empty_title() if self.state.runs.stored else "Waiting for results"

    def headline(self) -> str:
        """The verdict in one plain sentence."""
        if self.outcome.stop_reason == "failed":
            return "There is no answer, as the model could not be run or the designs were set aside."
        if self.state.runs.stored == 0:
            return "There are no runs yet."
        if not self.answer:
            return f"{self.nothing()}{self.scope}{misses.in_words(self.state)}."
        if self.outcome.guaranteed:
            return f"With {self.confidence}, {self.claim()}{self.scope}, to within the margins that you set."
        return self.hunch()

    def hunch(self) -> str:
        doubt = "there is reason not to trust" if flaws.is_undercut(self.state) else "more runs could change"
        return f"It looks as if {self.claim()}{self.scope}, but {doubt} that."

    def summary(self, estimates: Estimates) -> str:
        """The exact conclusion, and then what could be hiding behind it."""
        state, best = self.state, self.best
        stands_out = best is not None and not verdict.is_alone(state) and len(verdict.level_with(state, best)) == 0
        hidden = [*self._meanings()]
        if not flaws.has_unfit_file(state):
            hidden += [unseen.problems(state, best, stands_out=stands_out), unseen.gains(state)]
        return " ".join(filter(None, [_obstacle(state) or self._conclusion(estimates), *hidden]))

    def standing(self, design: int) -> tuple[DesignState, str] | None:
        """A design's state and reason, where the usual ones would not fit the question."""
        return None

    def table(self) -> list[list[str]] | None:
        return None

    def only_design(self) -> str:
        state, design = self.state, self.best or 0
        runs = counted(int(state.evidence.moments.count[design]), "run")
        return (
            f"{state.label(design)!r} is the only design, so there is nothing to compare. Its "
            f"{state.quantities[0].phrase} is {state.objective(design):.7g} over {runs}{self.scope}."
        )

    def all_that_qualify(self) -> str:
        if self.is_limited:
            return f"{self.names} {self.verb('is', 'are')} {self.feasible}, and no other design is clearly so"
        return f"{self.names} {self.verb('is the only design that there is', 'are all the designs that there are')}"

    def verb(self, singular: str, plural: str) -> str:
        return plural if len(self.answer) > 1 else singular

    def listed(self, designs: list[int]) -> str:
        names = [repr(self.state.label(design)) for design in designs[:_NAMED]]
        if len(designs) > _NAMED:
            names[-1] = f"{len(designs) - _NAMED + 1:,} more"
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    def _meanings(self) -> Iterator[str]:
        state, moments = self.state, self.state.evidence.moments
        if self.best is not None and self.outcome.stop_reason != "failed":
            whose = repr(state.label(self.best))
            for each in state.quantities.distinct[:_NAMED]:
                if state.evidence.fixed[each.column] and each.name not in state.terms.recipes.formulas:
                    yield f"No run returned {each.subject}, so it is each design's param of that name."
                elif meaning := each.meaning(each.summary(moments, self.best, DEFAULT_CONFIDENCE), whose):
                    yield meaning
                    whose = "the same design"

    def _conclusion(self, estimates: Estimates) -> str:
        state = self.state
        if self.outcome.guaranteed:
            return self.certified()
        if self.is_lone:
            return self.only_design()
        if state.runs.stored == 0 and not self.outcome.is_finished:
            total = (each := state.procedure.first_stage) * int(state.evidence.active.sum())
            return f"No observations yet; the first stage is {each:,} replications of each design, {total:,} in all."
        opening = _OPENINGS.get(self.outcome.stop_reason, "Finished after")
        return f"{opening} {counted(state.runs.stored, 'observation')}, {self.finding(estimates)}."


def _obstacle(state: StudyState) -> str:
    """Why nothing can be concluded, if that is so."""
    if state.settings.space is not None and state.runs.stored == 0 and not state.outcome.is_finished:
        return "No runs yet. The search proposes designs as soon as a worker asks for tasks."
    if not state.designs:
        return "The study has no designs yet."
    if state.outcome.stop_reason != "failed":
        return ""
    if state.procedure.problem.ask.baseline in state.designs.set_aside:
        return "The baseline has been set aside, so nothing can be compared. `simselect reinstate` brings it back."
    if state.evidence.active.any() and not state.reading.can_be_answered():
        return "Every plan has a design set aside, so nothing can be concluded. `simselect reinstate` brings them back."
    if state.evidence.active.any():
        return (
            "Every run is failing, so nothing can be concluded yet. Mend the cause and start a worker again: the "
            "study goes on where it stopped. `simselect reinstate` also reopens it."
        )
    return "Every design has been set aside, so nothing can be concluded. `simselect reinstate` brings them back."


def _omissions(state: StudyState) -> str:
    aside = state.designs.set_aside.keys() - state.designs.outside()
    left_out = {
        "the designs set aside": bool(aside),
        "the replications that failed": any(design not in aside for design, _ in state.tasks.ledger.given_up),
        "the voided observations": bool(state.runs.voided),
        "the rows with missing values": any(state.runs.imports.left_out.values()),
    }
    return f" (leaving out {' and '.join(filter(left_out.get, left_out))})" if any(left_out.values()) else ""
