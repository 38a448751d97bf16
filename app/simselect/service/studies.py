"""The use cases on studies. Commands answer with JSON text, which is what a repeated request gets back."""

import secrets
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import sqlalchemy as sa
from pydantic import BaseModel

from simselect.engine import report
from simselect.engine.events import MemoryJournal
from simselect.engine.ranking import Ranking
from simselect.engine.study import Study
from simselect.procedures.registry import catalogue
from simselect.schema.errors import ConflictError, InvalidInputError
from simselect.schema.replies import DesignReport, Observation, Page, ProcedureInfo, StudyBrief, StudyStatus
from simselect.schema.requests import Ask, DesignUpdate, LeaseUpdate, NewDesigns, PageQuery, StudyUpdate, Tell
from simselect.schema.spec import StudySpec
from simselect.service.cache import StateCache
from simselect.service.persistence import Loaded
from simselect.store import replies, studies
from simselect.store.database import Database
from simselect.store.journal import SqlJournal
from simselect.store.replies import Attempt

ItemT = TypeVar("ItemT")


class StudyService:
    def __init__(self, database: Database) -> None:
        self._database = database
        # Readers follow the events with copies of their own, so that they never hold up a writer.
        self._writers = StateCache()
        self._readers = StateCache()

    def create(self, spec: StudySpec, key: str | None = None) -> str:
        study_id, first_events = uuid.uuid4().hex, MemoryJournal()
        state = Study.create(spec, secrets.randbelow(2**31), first_events).state
        body = report.status(state, study_id).model_dump_json()
        attempt = _attempt("", spec, key)
        with self._database.writing() as connection:
            if attempt:
                replies.reserve(connection, attempt)
                if earlier := replies.recall(connection, attempt):
                    return earlier
            now = time.time()
            row = studies.insert(connection, study_id, state.settings.model_dump_json(), now)
            journal = SqlJournal(connection, row.number, state.orientation.metrics, now)
            before = journal.extent
            for event in first_events.events:
                journal.append(event)
            Loaded(connection, row, state, journal, now).save(study_id, before)
            if attempt:
                replies.remember(connection, attempt, row.number, body, now)
        return body

    def ask(self, study_id: str, request: Ask, key: str | None = None) -> str:
        return self._command(study_id, lambda study, now: study.ask(request, now), _attempt(study_id, request, key))

    def tell(self, study_id: str, request: Tell, key: str | None = None) -> str:
        return self._command(study_id, lambda study, now: study.tell(request, now), _attempt(study_id, request, key))

    def update_leases(self, study_id: str, request: LeaseUpdate, key: str | None = None) -> str:
        attempt = _attempt(study_id, request, key)
        return self._command(study_id, lambda study, now: study.update_leases(request, now), attempt)

    def add_designs(self, study_id: str, request: NewDesigns, key: str | None = None) -> str:
        return self._command(study_id, lambda study, _: study.add_designs(request), _attempt(study_id, request, key))

    def update_design(self, study_id: str, request: DesignUpdate) -> str:
        return self._command(study_id, lambda study, _: study.update_design(request))

    def update(self, study_id: str, request: StudyUpdate) -> str:
        return self._command(study_id, lambda study, _: study.update(request))

    def delete(self, study_id: str) -> None:
        with self._database.writing() as connection:
            studies.delete(connection, studies.find(connection, study_id, lock=True).number)
        self._writers.forget(study_id)
        self._readers.forget(study_id)

    def version(self, study_id: str) -> int:
        with self._database.reading() as connection:
            return studies.find(connection, study_id).version

    def status(self, study_id: str) -> tuple[int, StudyStatus]:
        with self._reading(study_id) as loaded:
            return loaded.state.version, report.status(loaded.state, study_id)

    def studies(self, query: PageQuery) -> Page[StudyBrief]:
        with self._database.reading() as connection:
            found = studies.briefs(connection, query.start, query.limit + 1)
        return _page([(number, StudyBrief.model_validate_json(brief)) for number, brief in found], query)

    def designs(self, study_id: str, query: PageQuery) -> Page[DesignReport]:
        with self._reading(study_id) as loaded:
            ranking, positions = Ranking(loaded.state), range(len(loaded.state.designs))[query.start :]
            return _page([(design, ranking.report(design)) for design in positions[: query.limit + 1]], query)

    def observations(self, study_id: str, query: PageQuery) -> Page[Observation]:
        with self._reading(study_id) as loaded:
            found = [
                (position, report.observation(loaded.state, (design, replication), values, worker, received_at))
                for position, design, replication, values, worker, received_at in loaded.journal.observations(
                    query.start, query.limit + 1
                )
            ]
        return _page(found, query)

    def procedures(self, query: PageQuery) -> Page[ProcedureInfo]:
        return _page(list(enumerate(catalogue()))[query.start :], query)

    def check_database(self) -> None:
        with self._database.reading() as connection:
            connection.execute(sa.select(1))

    def _command(
        self, study_id: str, act: Callable[[Study, float], BaseModel | None], attempt: Attempt | None = None
    ) -> str:
        """One write transaction. A command without an answer of its own answers with the status."""
        with self._writers.slot(study_id) as slot:
            with self._database.writing() as connection:
                row = studies.find(connection, study_id, lock=True)
                if attempt and (earlier := replies.recall(connection, attempt)):
                    return earlier
                # The slot stays empty until the commit, so a failure anywhere leaves no half-changed state behind.
                cached, slot.state = slot.state, None
                loaded = Loaded.catch_up(connection, row, cached, time.time())
                state, before = loaded.state, loaded.journal.extent
                try:
                    answer = act(Study(state, loaded.journal), loaded.now) or report.status(state, study_id)
                except (InvalidInputError, ConflictError):
                    slot.state = state if state.version == row.version else None
                    raise
                body = answer.model_dump_json()
                if state.version > row.version:
                    loaded.save(study_id, before)
                if attempt:
                    replies.remember(connection, attempt, row.number, body, loaded.now)
            slot.state = state
        return body

    @contextmanager
    def _reading(self, study_id: str) -> Iterator[Loaded]:
        with self._readers.slot(study_id) as slot, self._database.reading() as connection:
            cached, slot.state = slot.state, None
            loaded = Loaded.catch_up(connection, studies.find(connection, study_id), cached, time.time())
            slot.state = loaded.state
            yield loaded


def _attempt(study_id: str, request: BaseModel, key: str | None) -> Attempt | None:
    return None if key is None else Attempt.of(f"{study_id}/{type(request).__name__}", key, request.model_dump_json())


def _page(found: Sequence[tuple[int, ItemT]], query: PageQuery) -> Page[ItemT]:
    """`found` holds (cursor, item) from the query's start on, with at least one more than its limit if there is."""
    following = found[query.limit :]
    return Page(
        items=[item for _, item in found[: query.limit]], next_cursor=str(following[0][0]) if following else None
    )
