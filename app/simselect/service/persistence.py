"""Moving a study between the database and memory: its latest snapshot, then the events since."""

from dataclasses import dataclass
from typing import Self

import sqlalchemy as sa

from simselect.engine import report, snapshot
from simselect.engine.state import StudyState
from simselect.schema.spec import StudySettings
from simselect.store import replies, studies
from simselect.store.journal import Extent, SqlJournal
from simselect.store.studies import Snapshot, StudyRow

# Work is counted in observations replayed, and an event costs about this many. The next snapshot is due after work in
# proportion to the last one's size, so snapshots add a fixed share to each request and a restart replays a short tail.
_EVENT_WORK = 20
_LEAST_WORK = 200 * _EVENT_WORK
_BYTES_PER_WORK = 100
_FAR_BEHIND = 1_000  # events; a cached state older than this starts from the snapshot instead


@dataclass
class Loaded:
    """A study brought up to date inside a transaction."""

    connection: sa.Connection
    row: StudyRow
    state: StudyState
    journal: SqlJournal
    now: float

    @classmethod
    def catch_up(cls, connection: sa.Connection, row: StudyRow, state: StudyState | None, now: float) -> Self:
        """`state` is the cached one, if any, and is changed in place."""
        settings = StudySettings.model_validate_json(row.settings) if state is None else state.settings
        journal = SqlJournal(connection, row.number, settings.required_metrics(), now)
        if state is None or not 0 <= row.version - state.version <= _FAR_BEHIND:
            if taken := studies.snapshot(connection, row.number, snapshot.FORMAT):
                state = snapshot.restore(settings, journal.designs(0, taken.designs), taken.state)
            else:
                state, journal.scanned = StudyState(settings), True
        if state.version < row.version:
            for event in journal.events(state.version, row.version):
                state.apply(event, journal)
        journal.extent = Extent(state.version, len(state.designs), state.received)
        return cls(connection, row, state, journal, now)

    def save(self, study_id: str, before: Extent) -> None:
        state, number = self.state, self.row.number
        self.journal.flush()
        work = _EVENT_WORK * (state.version - before.events) + state.received - before.observations
        allowance = self.row.until_snapshot - work
        if allowance <= 0 or self.journal.scanned:
            taken = Snapshot(len(state.designs), snapshot.take(state))
            studies.replace_snapshot(self.connection, number, snapshot.FORMAT, taken)
            replies.forget_old(self.connection, number, self.now)
            allowance = max(_LEAST_WORK, len(taken.state) // _BYTES_PER_WORK)
        brief = report.brief(state, study_id).model_dump_json()
        studies.update(self.connection, number, version=state.version, brief=brief, until_snapshot=allowance)
