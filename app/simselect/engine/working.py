"""The commands of workers: asking for tasks, and reporting results and failures."""

from simselect.engine import admission, dispatch, events, handing, replies, searching
from simselect.engine.blame import Blame
from simselect.engine.commands import Commands
from simselect.engine.events import Block, Key, Values
from simselect.engine.intake import sort_results
from simselect.engine.leases import Holder
from simselect.engine.searching import ON_REQUEST
from simselect.schema.replies import Leases, Reply
from simselect.schema.requests import Ask, LeaseUpdate, Tell
from simselect.search.proposing import propose
from simselect.search.rounds import Round, Survey

MOST_EXPIRIES = 10  # of a task that takes its workers down with it, before it is given up
# A design is set aside when this many replications in a row are given up. Counting by replication number rather than
# by arrival keeps quick failures from outrunning slow successes.
FAILING_FROM_THE_START = 3
FAILING_LATER = 10


class Working(Commands):
    def ask(self, request: Ask, now: float) -> Reply:
        admission.check_ask(request, self._limits)
        self._reopen_for(request, now)
        return self._reply(request, now)

    def tell(self, request: Tell, now: float) -> Reply:
        admission.check_ask(request, self._limits)
        intake = sort_results(self.state, self._journal, request.observations, self._limits)
        self._reopen_for(request, now, brings_results=bool(intake.fresh))
        if intake.fresh:
            self._take_results(intake.fresh, request.worker, now)
        for key, error in intake.failures.items():
            self._take_failure(key, error, request.worker, now)
        return self._reply(request, now, len(intake.fresh), intake.duplicates, len(intake.failures))

    def update_leases(self, request: LeaseUpdate, now: float) -> Leases:
        keys = list(self.state.leases.of_worker((self._team, request.worker)))
        if keys and request.action == "renew":
            self._emit(events.Leased(keys, request.worker, now + self.state.settings.lease_seconds, [], self._team))
        elif keys:
            self._emit(events.Released(keys))
        return Leases(tasks=replies.tasks(self.state, keys))

    def take_round(self, seen: Survey, round_: Round) -> None:
        """Of a search. The host works it out from `searching.survey`, without holding the study."""
        if searching.still_fits(self.state, seen):
            for event in searching.events_of(self.state, seen, round_, self._limits):
                self._emit(event)
            self._finish_if_due()

    def _reopen_for(self, request: Ask, now: float, *, brings_results: bool = False) -> None:
        """A study that ended because everything failed goes on for any worker that may do better."""
        state = self.state
        if state.stop_reason != "failed":
            return
        if not brings_results and (not request.max_tasks or Blame(state, now).is_barred((self._team, request.worker))):
            return
        blamed = [] if state.evidence.active.any() else [d for d, why in state.set_aside.items() if why != ON_REQUEST]
        if not blamed and state.procedure.problem.ask.baseline in state.set_aside:
            return
        if blamed or state.evidence.active.any():
            self._emit(events.Resumed())
            for design in blamed:
                self._emit(events.Reinstated(design))
            self._finish_if_due()

    def _take_results(self, results: dict[Key, Values], worker: str | None, now: float) -> None:
        """A success also shows that the worker's last failures were not its own, if they were all of one design."""
        state, suspects = self.state, list[Key]()
        for runner in {state.leases.runner_of(key, worker): None for key in results} if state.failures.tasks else ():
            if runner and len({design for design, _ in state.failures.of(runner).unvouched}) == 1:
                suspects += state.failures.of(runner).unvouched
        self._emit(events.Observed(Block.of(list(results), list(results.values()), state.orientation.metrics), worker))
        for key in suspects:
            self._give_up_if_hopeless(key, now)
        self._finish_if_due()

    def _take_failure(self, key: Key, error: str, worker: str | None, now: float) -> None:
        leases = self.state.leases
        runner = leases.runner_of(key, worker)
        counts = key in leases.returned or (runner is not None and runner[0] == self._team)
        self._emit(events.Failed(key, error, worker, now, self._team, counts))
        if counts:
            self._give_up_if_hopeless(key, now)

    def _give_up_if_hopeless(self, key: Key, now: float) -> None:
        task = self.state.failures.tasks.get(key)
        if task and key in self.state.leases.returned and Blame(self.state, now).is_hopeless(key):
            self.give_up(key, task.error)

    def _reply(self, request: Ask, now: float, *counts: int) -> Reply:
        state, worker = self.state, (self._team, request.worker)
        if state.status == "running" and state.procedure.decided:  # as a study of an earlier release may be
            self._finish_if_due()
        if state.status == "running" and Blame(state, now).nobody_can_work(worker):
            self._emit(events.Finished("failed", None, guaranteed=False))
        tasks = self._hand_out(worker, request.max_tasks, now)
        reply = replies.reply(state, tasks, *counts)
        if state.status != "finished" and Blame(state, now).is_barred(worker):
            reply.worker_fault = replies.failing_worker(state, worker)
        return reply

    def _hand_out(self, worker: Holder, count: int, now: float) -> list[Key]:
        state = self.state
        if state.status != "running" or count == 0:
            return []
        if state.stored == state.search.rounds == 0 and searching.is_on(state):  # with nothing to fit, that is quick
            self.take_round(seen := searching.survey(state, self._limits), propose(seen))
        due = self._due(now)
        if state.stop_reason is not None:
            return []
        own, new = handing.tasks_for(state, worker, due, count, now)
        new = dispatch.fitting(state, own + new, self._limits.body_bytes)[len(own) :]
        if new:
            expired = [key for key in new if key in state.leases.held]
            self._emit(events.Leased(new, worker[1], now + state.settings.lease_seconds, expired, self._team))
        return own + new

    def _due(self, now: float) -> list[Key]:
        """The tasks to hand out again, once those that should not be are closed."""
        state, leases = self.state, self.state.leases
        for key in list(leases.due(now)):
            if key in leases.held and leases.expiries.get(key, 0) + 1 >= MOST_EXPIRIES:
                self.give_up(key, f"no answer within {MOST_EXPIRIES} leases; renew them, or raise `lease_seconds`")
        if unwanted := [key for key in leases.due(now) if key[0] in state.set_aside]:
            self._emit(events.Dropped(unwanted))
        return list(leases.due(now))

    def give_up(self, key: Key, error: str) -> None:
        """Go on without this replication, and without its design if it fails every time."""
        state = self.state
        self._emit(events.GaveUp(key, error))
        run = state.ledger.failing_run(key)
        from_the_start = run.start <= state.first_replication(key[0])
        hopeless = len(run) >= (FAILING_FROM_THE_START if from_the_start else FAILING_LATER)
        if hopeless and key[0] not in state.set_aside and state.status != "finished":
            self._emit(
                events.SetAside(key[0], f"after {len(run)} replications in a row failed, the last with: {error}")
            )
        self._finish_if_due()
