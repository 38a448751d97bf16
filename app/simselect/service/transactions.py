"""The frame of every use case on a study: lock, load, apply, commit."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from pydantic import BaseModel

from simselect.engine import report
from simselect.engine.study import Study
from simselect.schema.errors import ConflictError, InvalidInputError, NotFoundError, UnavailableError
from simselect.schema.limits import DEFAULT, Limits
from simselect.service.cache import StateCache
from simselect.service.caller import Caller
from simselect.service.persistence import Loaded
from simselect.store import replies, studies
from simselect.store.database import Database
from simselect.store.replies import Attempt

Command = Callable[[Study, Loaded], BaseModel | None]  # None answers with the status


class Job(NamedTuple):
    caller: Caller
    act: Command
    attempt: Attempt | None = None


class Transactions:
    def __init__(self, database: Database, limits: Limits = DEFAULT) -> None:
        self.database = database
        self.limits = limits
        self.on_stored: Callable[[int], object] = lambda _: None  # told of observations once they are committed
        # Readers follow the events with copies of their own, so that a long read holds up no writer.
        self._writers = StateCache()
        self._readers = StateCache()

    def command(self, study_id: str, job: Job) -> str:
        """One write transaction. The answer is JSON text, which is what a repeated request gets back."""
        (outcome,) = self._transact(study_id, [job])
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def commands(self, study_id: str, jobs: Sequence[Job]) -> list[str | Exception]:
        """Each job's answer or error, as if they had been run one by one, but with one commit."""
        try:
            return self._transact(study_id, jobs)
        except Exception as error:
            if len(jobs) == 1 or isinstance(error, UnavailableError | NotFoundError):
                return [error] * len(jobs)
        # Nothing was committed, and one job's fault is not the others'.
        return [outcome for job in jobs for outcome in self.commands(study_id, [job])]

    def _transact(self, study_id: str, jobs: Sequence[Job]) -> list[str | Exception]:
        with self._writers.slot(study_id) as slot:
            with self.database.writing() as connection:
                row = studies.find(connection, study_id, lock=True)
                # The slot stays empty until the commit, so a failure anywhere leaves no half-changed state behind.
                cached, slot.state = slot.state, None
                loaded = Loaded.catch_up(connection, row, cached, time.time())
                before = loaded.journal.extent
                outcomes = [self._run(job, study_id, loaded) for job in jobs]
                if loaded.state.version > row.version:
                    loaded.save(study_id, before)
            slot.state = loaded.state
        self.on_stored(loaded.journal.extent.observations - before.observations)
        return outcomes

    def _run(self, job: Job, study_id: str, loaded: Loaded) -> str | Exception:
        caller, act, attempt = job
        state, version = loaded.state, loaded.state.version
        try:
            if attempt and (earlier := replies.recall(loaded.connection, attempt)):
                return earlier
            loaded.journal.sign(caller.team, caller.token_name)
            answer = act(Study(state, loaded.journal, self.limits, caller.team), loaded)
        except (InvalidInputError, ConflictError) as refusal:
            if state.version != version:
                raise
            return refusal
        body = (answer or report.status(state, study_id)).model_dump_json()
        if attempt:
            replies.remember(loaded.connection, attempt, loaded.row.number, body, loaded.now)
        return body

    @contextmanager
    def reading(self, study_id: str, *, brief: bool = False) -> Iterator[Loaded]:
        """A `brief` read of a small study fits between two writes, which costs them less than a second copy would."""
        with ExitStack() as stack:
            slot = stack.enter_context(self._writers.borrowed(study_id)) if brief else None
            if slot is None:
                stack.close()
                slot = stack.enter_context(self._readers.slot(study_id))
            connection = stack.enter_context(self.database.reading())
            cached, slot.state = slot.state, None
            loaded = Loaded.catch_up(connection, studies.find(connection, study_id), cached, time.time())
            slot.state = loaded.state
            yield loaded

    def designs_in(self, study_id: str) -> int:
        """As of this server's last write; 0 if it knows of none."""
        return self._writers.designs_in(study_id)

    def forget(self, study_id: str) -> None:
        self._writers.forget(study_id)
        self._readers.forget(study_id)


def attempt_at(
    caller: Caller, study_id: str, request: BaseModel, key: str | None, files: str | None = None
) -> Attempt | None:
    """Keys are each team's own, so that none can fetch another's reply."""
    if key is None:
        return None
    return Attempt.of(
        f"{caller.team!r}/{study_id}/{type(request).__name__}", key, request.model_dump_json() + (files or "")
    )
