"""What can be done to a study. Each command checks everything first, so a refused one changes nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

from simselect.engine import admission, events, revising, searching
from simselect.engine.events import Block, Key
from simselect.engine.journal import Journal
from simselect.engine.resolution import check_first_stage, check_fit, resolve
from simselect.engine.state import StudyState
from simselect.engine.working import Working
from simselect.schema.access import Role
from simselect.schema.errors import conflict, invalid
from simselect.schema.limits import DEFAULT, UNLIMITED, Limits
from simselect.schema.requests import DesignUpdate, StudyUpdate, Voiding
from simselect.schema.spec import DesignSet, PlainDesign, StudySpec, identity_of


class Study(Working):
    @classmethod
    def create(cls, spec: StudySpec, drawn_seed: int, journal: Journal, limits: Limits = DEFAULT) -> Self:
        admission.check_settings(spec, limits)
        designs = spec.expand(limits)
        admission.check_size(spec, len(designs), len(spec.required_metrics()), limits)
        admission.check_baseline(spec, designs)
        settings = resolve(spec, len(designs), drawn_seed, limits)
        check_first_stage(settings, settings.budget, len(designs), limits, spec.grid)
        study = cls(StudyState(settings), journal, limits)
        if designs:
            study._emit(events.Added(designs))
        return study

    def record(self, block: Block) -> None:
        """Store observations that are known to be new and finite."""
        self._emit(events.Observed(block))
        self._finish_if_due()

    def take_in(self, file: events.Imported, designs: list[PlainDesign], block: Block) -> None:
        """Store a file's checked designs and new observations. As one block, they all count toward any decision."""
        if len(block) == 0:
            if self.state.imports.left_out.get(file.file, file.left_out) != file.left_out:
                self._emit(replace(file, fingerprint=[], in_order=[]))
            return
        if designs:
            self._register(designs)
        self._emit(file)
        self.record(block)

    def add_designs(self, request: DesignSet) -> None:
        if new := self.check_designs(request):
            self._register(new)
            self._finish_if_due()

    def _register(self, designs: list[PlainDesign]) -> None:
        if self.state.status == "finished":
            self._emit(events.Resumed())
        self._emit(events.Added(designs))

    def check_designs(self, request: DesignSet) -> list[PlainDesign]:
        """Those that are new, if the study can take them."""
        state, traits = self.state, self.state.procedure.traits
        new, known = [], {identity_of(design.params) for design in state.designs} if request.grid else set()
        for position, design in enumerate(request.expand(self._limits)):
            if design.name not in state.positions:
                if position < len(request.designs) or identity_of(design.params) not in known:  # a grid gives no names
                    new.append(design)
            elif design.params != state.designs[state.positions[design.name]].params:
                raise conflict(request.field_of(position), f"design {design.name!r} exists with other params")
        if not new:
            return new
        if state.stop_reason == "stopped":
            self._require_unfinished("designs")
        admission.check_baseline(state.settings, state.designs or new)
        if not traits.late_designs and (state.stored or len(state.leases) or state.ledger.given_up):
            raise conflict("designs", f"`{traits.name}` takes no designs once sampling has begun")
        total = len(state.designs) + len(new)
        admission.check_size(state.settings, total, len(state.metrics()), self._limits)
        check_fit(traits, state.settings, total, self._limits)
        check_first_stage(state.settings, state.budget, total, self._limits)
        return new

    def update(self, request: StudyUpdate, verdict: Callable[[StudyState], str] = lambda _: "") -> None:
        """`verdict` words the answer that a revision replaces, for the log."""
        state = self.state
        admission.check_names("name", [request.name], self._limits)
        admission.check_names("fingerprint", request.fingerprint or (), self._limits)
        budget = request.budget if request.budget != state.budget else None
        if budget is not None and state.budget == UNLIMITED and budget > state.stored + len(state.leases):
            check_first_stage(state.settings, budget, len(state.designs), self._limits)
        elif budget is not None and state.budget == UNLIMITED:
            raise conflict("budget", f"counts the {state.stored + len(state.leases):,} runs so far, so must be higher")
        elif budget is not None and (state.budget is None or budget < state.budget):
            raise conflict("budget", f"can only be raised, and is now {state.budget or 'unlimited'}")
        settings = revising.revised(state, self._journal, request, budget or state.budget, self._limits)
        reopens = budget is not None and state.stop_reason == "budget_spent" and budget > state.stored
        if budget is not None and state.stop_reason not in (None, "stopped", "failed"):
            reopens |= searching.can_go_on(state, budget)
        if state.stop_reason == "failed" and state.evidence.active.any():
            reopens = request.status in ("running", "paused")
        ended, asks_anew = state.stop_reason, state.settings.asks_other_than(settings)
        reopens |= asks_anew and ended not in (None, "stopped")
        if request.status in ("running", "paused") and not reopens:
            self._require_unfinished("status")
        if request.name is not None and request.name != state.name:
            self._emit(events.Renamed(request.name))
        if request.fingerprint is not None and request.fingerprint != state.fingerprints.latest:
            self._emit(events.Fingerprinted(request.fingerprint))
        earlier = verdict(state) if settings != state.settings else None
        if budget is not None:
            self._emit(events.BudgetRaised(budget))
        if earlier is not None:
            self._emit(events.Revised(settings, earlier))
        if asks_anew and ended == "stopped":
            self._emit(events.Resumed())
            self._stop()
        if reopens or (state.status, request.status) == ("paused", "running"):
            self._emit(events.Resumed())
            self._finish_if_due()
        elif asks_anew:
            self._finish_if_due()
        if (state.status, request.status) == ("running", "paused"):
            self._emit(events.Paused())
        if request.status == "finished" and state.stop_reason in (None, "failed"):  # a worker could reopen a failed one
            self._stop()

    def update_design(self, request: DesignUpdate) -> None:
        state = self.state
        if request.design not in state.positions:
            raise invalid("design", f"unknown design {request.design!r}")
        design = state.positions[request.design]
        is_change = request.set_aside != (design in state.set_aside)
        if request.set_aside and design == state.procedure.problem.ask.baseline:
            raise conflict("design", "is the baseline, with which the others are compared; change the question first")
        if state.stop_reason == "failed":
            reopens = is_change or not request.set_aside
        else:
            reopens = is_change and state.stop_reason not in (None, "stopped")
        if reopens:
            self._emit(events.Resumed())
        if is_change:
            self._require_unfinished("set_aside")
            self._emit(
                events.SetAside(design, searching.ON_REQUEST) if request.set_aside else events.Reinstated(design)
            )
        if is_change or reopens:
            self._finish_if_due()

    def void(self, request: Voiding) -> None:
        """Withdraw observations and decide afresh. A study that was stopped on request stays stopped."""
        state = self.state
        admission.check_batch("observations", request.observations, self._limits)
        keys: dict[Key, None] = {}
        for position, (design, replication) in enumerate((o.design, o.replication) for o in request.observations):
            if design not in state.positions:
                raise invalid(f"observations[{position}].design", f"unknown design {design!r}")
            if not state.ledger.is_stored(key := (state.positions[design], replication)):
                why = f"replication {replication} of {design!r} is not stored, or is already voided"
                raise conflict(f"observations[{position}].replication", why)
            keys[key] = None
        found, ended = self._journal.lookup(keys), state.stop_reason
        self._emit(events.Voided(list(keys), [found[key].position for key in keys], request.reason))
        for key in () if request.rerun else keys:
            self._emit(events.GaveUp(key, f"voided ({request.reason})"))
        if ended:
            self._emit(events.Resumed())
        if ended == "stopped":
            self._stop()
        self._finish_if_due()

    def hand_over(self, team: str | None) -> None:
        self._emit(events.HandedOver(team))

    def release_all(self) -> None:
        if self.state.leases.held:
            self._emit(events.Released(list(self.state.leases.held)))

    def note_share(self, team: str, role: Role | None) -> None:
        self._emit(events.Shared(team, role))

    def _require_unfinished(self, field: str) -> None:
        if self.state.status == "finished":
            advice = {
                "budget_spent": "; raise its budget to reopen it, as with `simselect update --budget`",
                "failed": "; `simselect reinstate` reopens it",
            }.get(self.state.stop_reason or "", "")
            raise conflict(field, f"the study has finished ({self.state.stop_reason}){advice}")
