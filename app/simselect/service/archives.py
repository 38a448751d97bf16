"""Moving a whole study, with its history, from one server to another."""

import contextlib
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from simselect.engine import admission, report
from simselect.engine.audit import Audit
from simselect.engine.resolution import check_first_stage, resolve
from simselect.engine.study import Study
from simselect.schema.errors import SimselectError, invalid
from simselect.schema.files import ExportQuery
from simselect.schema.spec import DesignSet
from simselect.service.caller import LOCAL, Caller
from simselect.service.files import digest
from simselect.service.persistence import Loaded
from simselect.service.transactions import Transactions, attempt_at
from simselect.store import archive, replies, studies, tables, teams
from simselect.store.journal import Extent
from simselect.tables.sheets import Upload

_ABANDONED_SECONDS = 24 * 3600


@dataclass
class ArchiveService:
    transactions: Transactions
    caller: Caller = LOCAL

    def export(self, study_id: str) -> Iterator[bytes]:
        with self.transactions.reading(study_id) as loaded:
            extent, voided = loaded.journal.extent, set(loaded.state.voided)
            head = archive.Head(simselect_archive=1, settings=loaded.state.settings, **extent._asdict())

        def pages() -> Iterator[list[str]]:
            yield [head.model_dump_json()]
            for table in archive.SECTIONS:
                for start in range(0, count := getattr(head, table.name), archive.PAGE):
                    with self.transactions.database.reading() as connection:
                        number = studies.find(connection, study_id).number
                        page = archive.lines(connection, number, table, start, min(start + archive.PAGE, count), voided)
                    yield page

        return archive.packed(pages())

    def restore(self, upload: Upload, key: str | None) -> str:
        """A long history goes in by short transactions, so that other studies carry on. It is hidden until the last."""
        database, limits, study_id = self.transactions.database, self.transactions.limits, uuid.uuid4().hex
        attempt = attempt_at(self.caller, "archives", ExportQuery(), key, key and digest([("", upload)]))
        unpacker = archive.Unpacker(upload.file, limits)
        head = unpacker.head()
        admission.check_settings(head.settings, limits)
        admission.check_size(head.settings, head.designs, len(head.settings.required_metrics()), limits)
        settings = resolve(head.settings, head.designs, 0, limits)
        check_first_stage(settings, None, head.designs, limits)
        with database.writing() as connection:
            if attempt and (earlier := replies.reserve(connection, attempt)):
                return earlier
            studies.delete_hidden(connection, before=time.time() - _ABANDONED_SECONDS)
            row = studies.insert(connection, study_id, settings.model_dump_json(), time.time())
        shown = False
        try:
            self._fill(row.number, head, unpacker)
            row = row._replace(version=head.events)
            with database.reading() as connection:
                try:
                    state = Loaded.catch_up(connection, row, None, time.time()).state
                    report.status(state, study_id)
                except (LookupError, ValueError, ArithmeticError):
                    raise invalid("file", "holds a history that no study can have had") from None
            with database.writing() as connection:
                if attempt and (earlier := replies.reserve(connection, attempt)):
                    return earlier
                loaded = Loaded.catch_up(connection, row, state, time.time())
                loaded.journal.sign(self.caller.team, self.caller.token_name)
                study = Study(state, loaded.journal)
                study.release_all()  # their workers answer to the other server
                study.hand_over(self.caller.team)
                loaded.save(study_id, Extent(0, 0, 0))
                if self.caller.team is not None:
                    teams.set_share(connection, row.number, self.caller.team, "owner")
                body = report.status(state, study_id).model_dump_json()
                if attempt:
                    replies.remember(connection, attempt, row.number, body, loaded.now)
            shown = True
            return body
        finally:
            if not shown:
                self._discard(row.number)

    def _fill(self, number: int, head: archive.Head, unpacker: archive.Unpacker) -> None:
        audit = Audit(head.settings, self.transactions.limits)
        for table in archive.SECTIONS:
            start, count = 0, getattr(head, table.name)
            while items := unpacker.page(table, min(archive.PAGE, count - start)):
                if table is tables.designs:
                    audit.designs(DesignSet(designs=items))
                elif table is tables.observations:
                    for item in items:
                        audit.observation(item.design, item.values, voided=item.voided_at is not None)
                else:
                    for item in items:
                        audit.event(item.kind, item.body)
                with self.transactions.database.writing() as connection:
                    archive.insert(connection, number, table, start, items)
                start += len(items)
        unpacker.finish()
        audit.finish()

    def _discard(self, number: int) -> None:
        with contextlib.suppress(SimselectError), self.transactions.database.writing() as connection:
            studies.delete_hidden(connection, number=number)
