"""The use cases that change studies."""

import secrets
import time
import uuid
from dataclasses import dataclass

from pydantic import BaseModel

from simselect.engine import report
from simselect.engine.journal import MemoryJournal
from simselect.engine.study import Study
from simselect.schema.requests import Ask, DesignUpdate, LeaseUpdate, NewDesigns, StudyUpdate, Tell, Voiding
from simselect.schema.spec import StudySpec
from simselect.service.caller import LOCAL, Caller
from simselect.service.persistence import Loaded
from simselect.service.transactions import Command, Job, Transactions, attempt_at
from simselect.store import replies, studies, teams
from simselect.store.journal import SqlJournal


@dataclass
class StudyService:
    transactions: Transactions
    caller: Caller = LOCAL

    def create(self, spec: StudySpec, key: str | None = None) -> str:
        study_id, first_events, team = uuid.uuid4().hex, MemoryJournal(), self.caller.team
        study = Study.create(spec, secrets.randbelow(2**31), first_events, self.transactions.limits)
        if team is not None:
            study.hand_over(team)
        state = study.state
        body = report.status(state, study_id).model_dump_json()
        attempt = attempt_at(self.caller, "", spec, key)
        with self.transactions.database.writing() as connection:
            if attempt and (earlier := replies.reserve(connection, attempt)):
                return earlier
            now = time.time()
            row = studies.insert(connection, study_id, state.settings.model_dump_json(), now)
            journal = SqlJournal(connection, row.number, state.orientation.metrics, now)
            journal.sign(team, self.caller.token_name)
            before = journal.extent
            for event in first_events.events:
                journal.append(event)
            Loaded(connection, row, state, journal, now).save(study_id, before)
            if team is not None:
                teams.set_share(connection, row.number, team, "owner")
            if attempt:
                replies.remember(connection, attempt, row.number, body, now)
        return body

    def job(self, study_id: str, request: Ask | LeaseUpdate, key: str | None = None) -> Job:
        """A worker's request, ready to be run alone or with others."""

        def act(study: Study, loaded: Loaded) -> BaseModel:
            if isinstance(request, LeaseUpdate):
                return study.update_leases(request, loaded.now)
            return study.tell(request, loaded.now) if isinstance(request, Tell) else study.ask(request, loaded.now)

        return Job(self.caller, act, attempt_at(self.caller, study_id, request, key))

    def work(self, study_id: str, request: Ask | LeaseUpdate, key: str | None = None) -> str:
        return self.transactions.command(study_id, self.job(study_id, request, key))

    def add_designs(self, study_id: str, request: NewDesigns, key: str | None = None) -> str:
        return self._command(study_id, lambda study, _: study.add_designs(request), request, key)

    def void(self, study_id: str, request: Voiding, key: str | None = None) -> str:
        return self._command(study_id, lambda study, _: study.void(request), request, key)

    def update_design(self, study_id: str, request: DesignUpdate) -> str:
        return self._command(study_id, lambda study, _: study.update_design(request), request)

    def update(self, study_id: str, request: StudyUpdate) -> str:
        return self._command(study_id, lambda study, _: study.update(request), request)

    def delete(self, study_id: str) -> None:
        with self.transactions.database.writing() as connection:
            studies.delete(connection, studies.find(connection, study_id, lock=True).number)
        self.transactions.forget(study_id)

    def _command(self, study_id: str, act: Command, request: BaseModel, key: str | None = None) -> str:
        return self.transactions.command(
            study_id, Job(self.caller, act, attempt_at(self.caller, study_id, request, key))
        )
