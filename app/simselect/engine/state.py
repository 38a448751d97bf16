"""Everything that a study knows, as a function of its settings and its events."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, assert_never

import numpy as np

from simselect.engine import events, searching, tracking
from simselect.engine.events import Block, Event, Key
from simselect.engine.failures import Failures, fails_everything
from simselect.engine.fingerprints import Fingerprints
from simselect.engine.history import History, Point
from simselect.engine.imports import Imports
from simselect.engine.journal import Journal
from simselect.engine.leases import Holder, Leases
from simselect.engine.ledger import Ledger
from simselect.engine.orientation import Orientation, problem_of
from simselect.engine.ranges import Ranges, withheld
from simselect.engine.resolution import start_procedure
from simselect.engine.seeds import task_seeds
from simselect.engine.side_metrics import SideMetrics
from simselect.engine.trace import Trace
from simselect.engine.variety import Variety
from simselect.procedures.evidence import Streams
from simselect.procedures.problem import Problem
from simselect.schema.limits import REPLICATION, UNLIMITED
from simselect.schema.replies import Lifecycle, StopReason
from simselect.schema.spec import PlainDesign, StudySettings, baseline_among, label_for
from simselect.stats.arrays import Floats, Groups, Ints, padded
from simselect.stats.saved import Saved


class _Sorted(NamedTuple):
    """A block by design and replication."""

    block: Block
    order: Ints
    groups: Groups
    rows: Floats  # as the procedure reads them


class StudyState(Saved):
    """Changed by `apply` alone, which checks nothing: `Study` decides which events happen."""

    saved = (
        *("version", "name", "budget", "status", "stop_reason", "selected", "guaranteed", "stored", "set_aside"),
        *("frontier", "lost", "stale", "evidence", "procedure", "ledger", "leases", "side_metrics"),
        *("owner", "voided", "withdrawn", "imports", "history", "variety", "trace", "failures", "members", "search"),
        *("ranges", "fingerprints"),
    )

    def __init__(self, settings: StudySettings) -> None:
        self.first_settings = settings
        self.settings = settings  # as last revised; `name` and `budget` below are the current ones
        self.begun_with = settings  # as they were when the first run came
        self.revised_after = 0  # observations, when the question was last changed
        self.hindsight = 0  # as in `Problem`
        self.orientation = Orientation(settings)
        self.version = 0  # events applied
        self.name = settings.name
        self.budget = settings.budget
        self.status: Lifecycle = "running"
        self.stop_reason: StopReason | None = None
        self.selected: int | None = None
        self.members: list[int] | None = None  # of a finished study's answer, if that is a set
        self.guaranteed = False
        self.owner: str | None = None
        self.stored = 0  # less those voided
        self.voided: dict[int, str] = {}  # the reason, by position in order of arrival
        self.withdrawn: dict[tuple[float, ...], None] = {}  # each voided (design, replication, *required metrics)
        self.imports = Imports()
        self.fingerprints = Fingerprints()
        self.history = History()
        self._best: tuple[int, int | None] = (-1, None)  # with the version at which it was found
        self.designs: list[PlainDesign] = []
        self.positions: dict[str, int] = {}
        self.set_aside: dict[int, str] = {}  # with the reason
        self.frontier: Ints = np.zeros(0, dtype=np.int64)  # each design's lowest replication neither settled nor open
        self.lost: Ints = np.zeros(0, dtype=np.int64)  # replications given up
        self.stale = False  # the procedure has read the wrong designs or replications, and must start again
        self.procedure = start_procedure(settings, 0)
        self.evidence = self.procedure.evidence
        self.evidence.budget = settings.budget or np.inf
        self.ordered = self.procedure.traits.guarantee
        self.ledger = Ledger(0, {}, {})
        self.leases = Leases()
        self.failures = Failures()
        self._forget_metrics()
        self.trace = Trace(0)  # kept only under a procedure with a guarantee
        self.search = searching.Search()
        if settings.space is not None:
            searching.go_on(self)

    def dump(self) -> dict[str, Any]:
        now, first = (
            None if s is self.first_settings else s.model_dump_json() for s in (self.settings, self.begun_with)
        )
        return {"revision": (now, first, self.revised_after, self.hindsight)} | super().dump()

    def restore(self, state: dict[str, Any], designs: list[PlainDesign]) -> None:
        """The settings come first, since the earlier ones may not have taken so many designs."""
        revised, first, self.revised_after, self.hindsight = state["revision"]
        if first is not None:
            self.begun_with = StudySettings.model_validate_json(first)
        if revised is not None:
            self._take_settings(StudySettings.model_validate_json(revised))
        self.add_designs(designs)
        self.load({name: state[name] for name in self.saved})

    @property
    def received(self) -> int:
        return self.stored + len(self.voided)

    @property
    def began_from_file(self) -> bool:
        """Settings that were stored without the flag have only the budget to show it."""
        return self.first_settings.from_file is not False and self.first_settings.budget == UNLIMITED

    @property
    def is_from_file(self) -> bool:
        return self.began_from_file and self.budget == UNLIMITED

    def metrics(self) -> list[str]:
        """The required ones, then any further ones that observations have brought."""
        return [*self.orientation.metrics, *self.side_metrics.further]

    def point(self) -> Point:
        best = self.best()
        mean = None if best is None else self.objective_mean(best)
        return Point(self.version, self.stored, best, mean, self.contenders())

    def contenders(self) -> int:
        """A guarantee from an earlier release stands, even if today's procedure would not yet have given it."""
        if self.guaranteed:
            return len(self.answer())
        return int(self.procedure.contenders().sum())

    def objective_mean(self, design: int) -> float:
        return self.orientation.sign * float(self.evidence.moments.mean[design, 0]) + 0.0  # 0.0 turns -0.0 into 0.0

    def supply(self) -> Ints:
        """Each design's observations, stored or leased, that the procedure will be able to read."""
        if self.ordered:
            return self.frontier - self.evidence.cohorts.start - self.lost
        return self.evidence.moments.count + self.leases.per_design

    def first_replication(self, design: int) -> int:
        """Where the design's tasks start, or would if it got one now.

        A late design may have been chosen for doing well on the random numbers seen so far. Where designs share them,
        it therefore starts beyond those, unless its results have begun to come in by themselves.
        """
        cohorts = self.evidence.cohorts
        untouched = self.frontier[design] == 0 and self.evidence.moments.count[design] == 0 and not self.lost[design]
        if untouched and self.ordered and self.settings.common_random_numbers:
            return int(cohorts.fresh[design]) if cohorts.fresh[design] < REPLICATION // 2 else 0
        return int(cohorts.start[design])

    def best(self) -> int | None:
        if self._best[0] != self.version:
            self._best = self.version, self.selected if self.status == "finished" else self.procedure.best()
        return self._best[1]

    def answer(self) -> list[int]:
        members = self.members if self.status == "finished" else self.procedure.answer()
        return [design for design in [self.best()] if design is not None] if members is None else members

    def has_unsound_hindsight(self) -> bool:
        """Whether the question was changed in the light of the runs, under a proof that does not allow for it."""
        return bool(self.hindsight) and self.ordered and not self.procedure.traits.anytime

    def pairing_is_broken(self) -> bool:
        """Whether the procedure has read past a given-up replication, and so pairs runs that share no seed.

        An anytime procedure pairs by replication number, and drops that one.
        """
        if not (self.ordered and self.settings.common_random_numbers) or self.procedure.traits.anytime:
            return False
        read, start = self.evidence.streams.read, self.evidence.cohorts.start
        return any(0 <= replication - start[design] < read[design] for design, replication in self.ledger.given_up)

    def has_sorted_runs(self) -> bool:
        """Whether the procedure reads runs in an order that their values gave them."""
        return self.ordered and self.imports.first_sorted(self.stored) is not None

    def withheld_run(self) -> tuple[Key, str, str] | None:
        """One that a worker reported as a failure because it left a declared range."""
        failing = ((key, task.error) for key, task in self.failures.tasks.items())
        errors = itertools.chain(self.ledger.given_up.items(), failing)
        return withheld((key, error) for key, error in errors if key[0] not in self.set_aside)

    def has_refuted_range(self) -> bool:
        return bool(self.ranges.breaches or self.withheld_run())

    def is_flawed(self) -> bool:
        """Whether the way in which the runs or the question came about rules out a guarantee."""
        flaws = (self.has_sorted_runs, self.pairing_is_broken, self.has_unsound_hindsight, self.has_refuted_range)
        return any(is_there() for is_there in flaws)

    def is_undercut(self) -> bool:
        """Whether the data have shown that the procedure's proof does not cover them."""
        return self.is_flawed() or self.trace.finding is not None

    def label(self, design: int) -> str:
        return label_for(*self.designs[design])

    def fails_everything(self, worker: Holder) -> bool:
        return fails_everything(self.failures.of(worker), self.evidence.moments.count, self.evidence.active)

    def seeds(self, keys: Sequence[Key]) -> list[int]:
        common = self.settings.common_random_numbers
        streams = [None if common else self.designs[design].name for design, _ in keys]
        return task_seeds(self.settings.seed or 0, streams, [replication for _, replication in keys])

    def next_free(self, design: int, start: int) -> int:
        """The lowest replication from `start` on that is neither stored, given up nor open."""
        ledger, held, returned = self.ledger, self.leases.held, self.leases.returned
        replication = start if start > ledger.gap[design] else ledger.gap[design]
        while (
            (key := (design, replication)) in held or key in returned or key in ledger.beyond or key in ledger.given_up
        ):
            replication += 1
        return replication

    def apply(self, event: Event, journal: Journal) -> None:
        """The journal already holds the event."""
        self.version += 1
        match event:
            case events.Observed():
                self.imports.note_observations(self.received, len(event.block))
                tracking.close_answered(self, event)
                self._observe(event.block)
            case events.Added():
                self.add_designs(event.designs)
            case events.GaveUp():
                self._give_up(event.task, event.error)
            case events.Voided():
                self.voided |= dict.fromkeys(event.positions, event.reason)
                self.stored -= len(event.positions)
                self.imports.note_voided(self.voided)
                self._recompute(journal, recount=True)
            case events.Revised():
                self._revise(event.settings, journal)
            case events.Proposed():
                searching.note(self, event)
                self.procedure = self.procedure.grown(self.procedure.problem)
            case events.SetAside():
                self.set_aside[event.design] = event.reason
                self._set_active(event.design, False)
            case events.Reinstated():
                del self.set_aside[event.design]
                self.ledger.given_up = {key: e for key, e in self.ledger.given_up.items() if key[0] != event.design}
                self.lost[event.design] = 0
                self.evidence.given_up.pop(event.design, None)
                self._set_active(event.design, True)
            case events.Resumed():
                self.status, self.stop_reason, self.selected, self.guaranteed = "running", None, None, False
                self.members = None
                self.failures.restart()
                if not self.ordered:  # results that came after the end now count
                    self.evidence.streams.read = self.evidence.moments.count.copy()
            case events.Leased() | events.Released() | events.Dropped() | events.Failed():
                return tracking.track(self, event)
            case events.Renamed() | events.BudgetRaised() | events.Paused() | events.Finished():
                return self._administer(event)
            case events.HandedOver():
                self.owner = event.team
                return None
            case events.Imported():
                return self.imports.note_file(event)
            case events.Fingerprinted():
                return self.fingerprints.note(event.parts, self.received)
            case events.Shared():
                return None
            case _:
                assert_never(event)
        if self.status != "finished" and self.stale:
            self._recompute(journal)
        if self.trace.is_due():
            self.trace.check(keeping=self.status == "finished")
        if self.status != "finished":
            # An anytime procedure judges on all the data, so only the end of the study ends its reading.
            if self.evidence.active.any() and (self.procedure.traits.anytime or not self.procedure.decided):
                self.procedure.read()
            if self.received >= self.history.due:
                self.history.add(self.point(), self.received)
        return None

    def add_designs(self, designs: list[PlainDesign]) -> None:
        self.positions |= {design.name: position for position, design in enumerate(designs, len(self.designs))}
        self.designs += designs
        total = len(self.designs)
        self.frontier, self.lost = padded(self.frontier, total), padded(self.lost, total)
        for part in (self.evidence, self.ledger, self.leases, self.side_metrics, self.trace):
            part.grow(total)
        self.procedure = self.procedure.grown(self._problem())

    def _problem(self) -> Problem:
        baseline = baseline_among(self.settings, self.designs)
        return problem_of(self.settings, len(self.designs), baseline, self.hindsight, self.begun_with)

    def _revise(self, settings: StudySettings, journal: Journal) -> None:
        if not self.settings.asks_other_than(settings):
            self.settings = settings
            return
        if not self.received:
            self.begun_with = settings
        elif self.hindsight or not (self.procedure.traits.anytime and settings.keeps_bounds_of(self.settings)):
            chances = sum(constraint.kind == "chance" for constraint in settings.constraints)
            self.revised_after, self.hindsight = self.stored, len(self.metrics()) + chances
        self._take_settings(settings)
        self.withdrawn, self.search.tuning = {}, []
        if self.budget and self.stored <= self.budget * 3 // 4 and searching.can_go_on(self, self.budget):
            searching.go_on(self)
        self._recompute(journal, recount=True)

    def _take_settings(self, settings: StudySettings) -> None:
        """Everything that depends on them is empty afterwards."""
        earlier, total = self.evidence, len(self.designs)
        self.settings, self.orientation = settings, Orientation(settings)
        self.procedure = start_procedure(settings, total)
        self.evidence, self.ordered = self.procedure.evidence, self.procedure.traits.guarantee
        self.evidence.active, self.evidence.cohorts = earlier.active, earlier.cohorts
        self.evidence.budget, self.evidence.goals = earlier.budget, earlier.goals
        self.evidence.given_up = earlier.given_up
        self.procedure = type(self.procedure)(self._problem(), self.procedure.options, self.evidence)
        self.trace = Trace(total)
        self._forget_metrics()

    def _forget_metrics(self) -> None:
        self.side_metrics = SideMetrics(self.orientation)
        self.side_metrics.grow(len(self.designs))
        self.variety = Variety(self.orientation.metrics)
        self.ranges = Ranges(self.settings.ranges(), self.orientation.metrics)

    def _administer(self, event: events.Renamed | events.BudgetRaised | events.Paused | events.Finished) -> None:
        match event:
            case events.Renamed():
                self.name = event.name
            case events.BudgetRaised():
                self.budget = self.evidence.budget = event.budget
                if self.stop_reason != "stopped" and searching.can_go_on(self, event.budget):
                    searching.go_on(self)
                    self.procedure = self.procedure.grown(self.procedure.problem)
            case events.Paused():
                self.status = "paused"
            case events.Finished():
                self.status, self.stop_reason = "finished", event.reason
                self.selected, self.guaranteed, self.members = event.selected, event.guaranteed, event.answer
                self.trace.check(keeping=not event.guaranteed, last=True)

    def _observe(self, block: Block) -> None:
        if self.ledger.given_up:
            for key in block.keys():  # noqa: SIM118
                if self.ledger.given_up.pop(key, None) is not None:
                    self.lost[key[0]] -= 1
                    self.evidence.given_up[key[0]].remove(key[1])
                    self.stale |= self.ordered and key[1] < self.ledger.gap[key[0]]
        self._enter(runs := self._by_design(block))
        self._count(runs)
        self.evidence.cohorts.note(int(block.replications.max()))
        self.stored += len(block)
        if not self.ordered and self.status != "finished":
            self.evidence.streams.count_arrivals(block.designs)

    def _by_design(self, block: Block) -> _Sorted:
        order = np.lexsort((block.replications, block.designs))
        return _Sorted(block, order, Groups.of(block.designs[order]), self.orientation.columns(block.metrics[order]))

    def _enter(self, runs: _Sorted) -> None:
        replications = runs.block.replications[runs.order]
        for design, start, size in zip(*(part.tolist() for part in runs.groups), strict=True):
            span = slice(start, start + size)
            self._release(design, self.ledger.add(design, replications[span], runs.rows[span]))

    def _count(self, runs: _Sorted) -> None:
        self.evidence.moments.add(runs.groups, runs.rows)
        self.side_metrics.add(runs.block, runs.order, runs.groups)
        if self.variety.can_change():
            self._note_variety(runs.block, runs.groups.designs)
        self.ranges.add(runs.block)
        if breaches := self.ranges.breaches:
            intact = np.array([metric not in breaches for metric in self.orientation.metrics])
            self.evidence.refuted = ~self.orientation.throughout(intact)

    def _note_variety(self, block: Block, designs: Ints) -> None:
        averaged = [column for column, _ in self.orientation.averaged.values()]
        squares = np.hstack(
            [self.evidence.moments.squares[designs][:, averaged], self.side_metrics.tested.squares[designs]]
        )
        self.variety.add(block, squares)
        self.evidence.varied = ~self.orientation.throughout(~self.variety.varied)
        self.evidence.binary = self.orientation.throughout(self.variety.binary)
        self.evidence.truths = self.orientation.throughout(self.variety.truths)

    def _give_up(self, key: Key, error: str) -> None:
        tracking.close(self, key)
        self.lost[key[0]] += 1
        if key not in self.ledger.given_up:
            self.evidence.given_up.setdefault(key[0], []).append(key[1])
        self._release(key[0], self.ledger.give_up(key, error))

    def _release(self, design: int, rows: Floats) -> None:
        if self.ordered and len(rows):
            self.evidence.streams.append(design, rows)
            self.trace.add(design, rows)
        self.move_frontier(design)

    def move_frontier(self, design: int) -> None:
        self.frontier[design] = self.next_free(design, int(self.frontier[design]))

    def _set_active(self, design: int, active: bool) -> None:
        self.evidence.active[design] = active
        if self.settings.space is not None and not active and not self.evidence.moments.count[design]:
            self.procedure = self.procedure.grown(self.procedure.problem)  # a search may meet hundreds that never run
        else:
            self.stale = True

    def _recompute(self, journal: Journal, *, recount: bool = False) -> None:
        """Start the procedure again on the stored observations, as if its designs had always been the present ones."""
        total = len(self.designs)
        self.ledger = Ledger(total, self.ledger.given_up, self.ledger.starts)
        if self.ordered:
            self.evidence.streams, self.trace = Streams(total, self.orientation.width), Trace(total)
        self.frontier = np.array([self.next_free(design, 0) for design in range(total)], dtype=np.int64)
        if recount:
            self.evidence.moments.clear()
            self.evidence.refuted.fill(False)
            self._forget_metrics()
        voided, start = np.fromiter(self.voided, dtype=np.int64), 0
        pages: list[tuple[Ints, Ints, Floats]] = []
        for block in journal.blocks(self.received, self.orientation.metrics):
            kept = ~np.isin(np.arange(start, start + len(block)), voided)
            start += len(block)
            gone = np.column_stack([block.designs, block.replications, block.metrics])[~kept]
            self.withdrawn |= dict.fromkeys(map(tuple, gone.tolist()))
            if kept.any():
                standing = block.where(kept)
                pages.append((standing.designs, standing.replications, standing.metrics))
                if recount:
                    self._count(self._by_design(standing))
        if pages:  # all at once, or most rows of a shuffled file would wait behind gaps
            designs, replications, metrics = map(np.concatenate, zip(*pages, strict=True))
            self._enter(self._by_design(Block(designs, replications, metrics)))
        if recount and not self.ordered:
            self.evidence.streams.read = self.evidence.moments.count.copy()
        self.procedure = type(self.procedure)(self.procedure.problem, self.procedure.options, self.evidence)
        self.stale = False
