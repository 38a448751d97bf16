"""Moving a whole study, with its history, from one server to another."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from simselect.engine import admission, revising
from simselect.engine.audit import Audit
from simselect.engine.resolution import check_first_stage, resolve
from simselect.engine.study import Study
from simselect.reporting import report
from simselect.schema.errors import invalid
from simselect.schema.files import ExportQuery
from simselect.schema.spec import DesignSet
from simselect.service import lifetimes
from simselect.service.caller import LOCAL, Caller
from simselect.service.files import digest
from simselect.service.persistence import Held
from simselect.service.transactions import Transactions, attempt_at
from simselect.store import archive, studies, tables
from simselect.store.database import Hold
from simselect.store.studies import StudyRow
from simselect.tables.sheets import Upload


@dataclass
class ArchiveService:
    transactions: Transactions
    caller: Caller = LOCAL

    def export(self, study_id: str) -> Iterator[bytes]:
        with self.transactions.reading(study_id) as loaded:
            extent, voided = loaded.journal.extent, set(loaded.state.voided)
            head = archive.Head(simselect_archive=1, settings=loaded.state.first_settings, **extent._asdict())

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
        database, limits = self.transactions.database, self.transactions.limits
        attempt = attempt_at(self.caller, "archives", ExportQuery(), key, key and digest([("", upload)]))
        unpacker = archive.Unpacker(upload.file, limits, light=self.transactions.light)
        head = unpacker.head()
        admission.check_settings(head.settings, limits)
        admission.check_counts(head.designs, len(head.settings.required_metrics()), limits)
        settings = resolve(head.settings, 0, 0, limits)
        check_first_stage(settings, None, 0, limits)
        lifetimes.purge_abandoned(database)

        def fill(hold: Hold, row: StudyRow) -> Held:
            self._fill(hold, row.number, head, unpacker)
            with hold.writing():
                studies.update(hold.connection, row, row := row._replace(version=head.events), None)
            try:
                held = Held.catch_up(hold, row, None, time.time())
                report.status(held.state, row.id)
                if held.state.settings is not held.state.first_settings:
                    revising.check_runs(held.state, held.journal, held.state.settings)
            except (LookupError, ValueError, ArithmeticError, AssertionError):
                raise invalid("file", "holds a history that no study can have had") from None
            held.journal.sign(self.caller.team, self.caller.token_name)
            study = Study(held.state, held.journal)
            study.release_all()  # their workers answer to the other server
            study.hand_over(self.caller.team)
            return held

        return lifetimes.found(database, self.caller, settings, attempt, fill)

    def _fill(self, hold: Hold, number: int, head: archive.Head, unpacker: archive.Unpacker) -> None:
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
                archive.insert(hold, number, table, start, items)
                start += len(items)
        unpacker.finish()
        audit.finish()
