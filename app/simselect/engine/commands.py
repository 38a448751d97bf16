"""What every command on a study shares: emitting events, and ending the study when that is due."""

from simselect.engine import events
from simselect.engine.events import Event
from simselect.engine.journal import Journal
from simselect.engine.state import StudyState
from simselect.schema.limits import DEFAULT, Limits
from simselect.schema.replies import StopReason


class Commands:
    def __init__(self, state: StudyState, journal: Journal, limits: Limits = DEFAULT, team: str | None = None) -> None:
        self.state = state
        self._journal = journal
        self._limits = limits
        self._team = team  # whose commands these are

    def _emit(self, event: Event) -> None:
        self._journal.append(event)
        self.state.apply(event, self._journal)

    def _finish_if_due(self) -> None:
        state, procedure = self.state, self.state.procedure
        if state.status == "finished":
            undone = state.trace.finding or state.has_sorted_runs() or state.ranges.breaches
            if state.guaranteed and undone:  # by results that came after the end
                self._end_with(state.selected, state.members, guaranteed=False)
        elif len(state.set_aside) == len(state.designs) > 0 or procedure.problem.ask.baseline in state.set_aside:
            self._emit(events.Finished("failed", None, guaranteed=False))
        elif procedure.decided:
            sound = procedure.traits.guarantee and not state.is_flawed() and state.trace.examine() is None
            self._end_with(procedure.selected, procedure.answer(), guaranteed=sound)
        elif state.budget is not None and state.stored >= state.budget:
            self._emit(events.Finished("budget_spent", procedure.final(), False, procedure.answer()))

    def _end_with(self, selected: int | None, answer: list[int] | None, *, guaranteed: bool) -> None:
        reason: StopReason = "confidence_reached" if guaranteed else "estimate_reached"
        if selected is None and self.state.settings.question.kind != "baseline":
            reason = "no_feasible_design"
        self._emit(events.Finished(reason, selected, guaranteed, answer))

    def _stop(self) -> None:
        state = self.state
        members = state.members if state.status == "finished" else state.procedure.answer()
        was_searched = state.settings.space is not None and state.status != "finished"
        self._emit(
            events.Finished("stopped", state.procedure.final() if was_searched else state.best(), False, members)
        )
