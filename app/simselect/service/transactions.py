"""The frame of every use case on a study: lock, load, apply, commit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pydantic import BaseModel

from simselect.engine import report
from simselect.engine.study import Study
from simselect.schema.errors import ConflictError, InvalidInputError
from simselect.schema.limits import DEFAULT, Limits
from simselect.service.cache import StateCache
from simselect.service.caller import Caller
from simselect.service.persistence import Loaded
from simselect.store import replies, studies
from simselect.store.database import Database
from simselect.store.replies import Attempt

Command = Callable[[Study, Loaded], BaseModel | None]


class Transactions:
    def __init__(self, database: Database, limits: Limits = DEFAULT) -> None:
        self.database = database
        self.limits = limits
        self.on_stored: Callable[[int], object] = lambda _: None  # told of observations once they are committed
        # Readers follow the events with copies of their own, so that they never hold up a writer.
        self._writers = StateCache()
        self._readers = StateCache()

    def command(self, caller: Caller, study_id: str, act: Command, attempt: Attempt | None = None) -> str:
        """One write transaction. The answer is JSON text, which is what a repeated request gets back.

        A command without an answer of its own answers with the status.
        """
        with self._writers.slot(study_id) as slot:
            with self.database.writing() as connection:
                row = studies.find(connection, study_id, lock=True)
                if attempt and (earlier := replies.recall(connection, attempt)):
                    return earlier
                # The slot stays empty until the commit, so a failure anywhere leaves no half-changed state behind.
                cached, slot.state = slot.state, None
                loaded = Loaded.catch_up(connection, row, cached, time.time())
                loaded.journal.sign(caller.team, caller.token_name)
                state, before = loaded.state, loaded.journal.extent
                try:
                    answer = act(Study(state, loaded.journal, self.limits, caller.team), loaded)
                except (InvalidInputError, ConflictError):
                    slot.state = state if state.version == row.version else None
                    raise
                body = (answer or report.status(state, study_id)).model_dump_json()
                if state.version > row.version:
                    loaded.save(study_id, before)
                if attempt:
                    replies.remember(connection, attempt, row.number, body, loaded.now)
            slot.state = state
        self.on_stored(loaded.journal.extent.observations - before.observations)
        return body

    @contextmanager
    def reading(self, study_id: str) -> Iterator[Loaded]:
        with self._readers.slot(study_id) as slot, self.database.reading() as connection:
            cached, slot.state = slot.state, None
            loaded = Loaded.catch_up(connection, studies.find(connection, study_id), cached, time.time())
            slot.state = loaded.state
            yield loaded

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
