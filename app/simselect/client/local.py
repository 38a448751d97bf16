"""A study in this process's memory."""

import os
import secrets
import threading
import time
import uuid
import weakref
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, Self

from simselect.client.handle import StudyHandle
from simselect.client.memory import TimedJournal
from simselect.client.transport import Files
from simselect.client.uploads import FilePath
from simselect.engine import searching
from simselect.engine.admission import check_ask
from simselect.engine.events import Finished
from simselect.engine.state import StudyState
from simselect.engine.study import Study
from simselect.reporting import charts, report, what_if
from simselect.reporting.charts.sight import Sight
from simselect.reporting.ranking import Ranking
from simselect.schema import limits
from simselect.schema.charts import Chart, ChartName, ChartQuery
from simselect.schema.errors import conflict, parse
from simselect.schema.files import ExportQuery, ImportOptions, ImportReport
from simselect.schema.goals import Question
from simselect.schema.replies import DesignReport, Leases, Observation, Reply, StudyStatus
from simselect.schema.requests import Ask, DesignUpdate, LeaseUpdate, NewDesigns, StudyUpdate, Tell, Voiding
from simselect.schema.spec import StudySpec
from simselect.search.proposing import propose
from simselect.search.rounds import Survey
from simselect.tables import importing
from simselect.tables.sheets import Reader, Upload


class _Locks:
    """Every study's lock is taken for a fork, or a child could inherit one held for good, and a change half made."""

    def __init__(self) -> None:
        self._all: weakref.WeakSet[threading.RLock] = weakref.WeakSet()
        self._held: list[threading.RLock] = []
        self._guard = threading.RLock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=self._take, after_in_parent=self._give_back, after_in_child=self._give_back)

    def new(self) -> "threading.RLock":
        with self._guard:
            self._all.add(lock := threading.RLock())
        return lock

    def _take(self) -> None:
        self._guard.acquire()
        self._held = list(self._all)
        for lock in self._held:
            lock.acquire()

    def _give_back(self) -> None:
        while self._held:
            self._held.pop().release()
        self._guard.release()


_locks = _Locks()


class LocalStudy(StudyHandle):
    """The service's engine with no server and no storage. Threads may share it.

    A fork or a pickle makes a separate copy, whose results the original never sees.
    """

    _searching: threading.Thread | None = None

    def __init__(self, spec: Mapping[str, Any] | StudySpec) -> None:
        self.id = uuid.uuid4().hex
        self._journal = TimedJournal()
        self._study = Study.create(parse(StudySpec, spec), secrets.randbelow(2**31), self._journal)
        self._lock = _locks.new()

    def __getstate__(self) -> dict[str, Any]:
        """The events, from which a copy works out all the rest."""
        with self._lock:
            journal = self._journal
            return {
                "id": self.id,
                "settings": self._study.state.first_settings,
                "events": [*journal.events],
                "arrivals": [*journal.arrivals],
                "times": [*journal.times],
            }

    def __setstate__(self, kept: dict[str, Any]) -> None:
        self.id, self._journal, self._lock = kept["id"], TimedJournal(), _locks.new()
        self._study = Study(StudyState(kept["settings"]), self._journal)
        for event in kept["events"]:
            self._journal.append(event)
            self._study.state.apply(event, self._journal)
        self._journal.arrivals, self._journal.times = kept["arrivals"], kept.get("times") or self._journal.times

    @classmethod
    def restore(cls, file: FilePath) -> Self:
        """From a .simselect file, with all of its history. A server may have written it."""
        from simselect.client import archives

        study = cls.__new__(cls)
        with Path(file).open("rb") as content:
            state, study._journal = archives.unpacked(content)
        study.id, study._study, study._lock = uuid.uuid4().hex, Study(state, study._journal), _locks.new()
        study._study.release_all()
        return study

    def status(self) -> StudyStatus:
        with self._lock:
            return report.status(self._study.state, self.id)

    def designs(self) -> list[DesignReport]:
        with self._lock:
            return list(map(Ranking(self._study.state).report, range(len(self._study.state.designs))))

    def observations(self) -> Iterator[Observation]:
        with self._lock:
            return iter(report.observations(self._study.state, self._journal.arrivals))

    def _leading(self, count: int) -> list[DesignReport]:
        with self._lock:
            return Ranking(self._study.state).leading(count)

    def _chart(self, name: ChartName, query: ChartQuery) -> Chart:
        with self._lock:
            state = self._study.state
            return charts.one(Sight(state, Ranking(state), partial(self._journal.runs_of, state)), name, query)

    def _download(self, query: ExportQuery | None, into: IO[bytes]) -> None:
        from simselect.client import archives
        from simselect.tables import exporting

        with self._lock:
            state, journal = self._study.state, self._journal
            if query is None:
                return into.writelines(archives.packed(state, journal))
            standing = report.observations(state, list(journal.standing(state))) if query.format != "html" else []
            return into.writelines(exporting.export(state, self.id, query, standing, partial(journal.runs_of, state)))

    def _ask(self, request: Ask) -> Reply:
        self._search_for(request)
        with self._lock:
            return self._study.ask(request, time.time())

    def _tell(self, request: Tell) -> Reply:
        with self._lock:
            if not searching.is_on(self._study.state) or not request.max_tasks:
                return self._study.tell(request, time.time())
            check_ask(request, limits.DEFAULT)
            told = self._study.tell(request.model_copy(update={"max_tasks": 0}), time.time())
        return self._ask(request).model_copy(update=told.model_dump(include={"accepted", "duplicates", "failures"}))

    def _search_for(self, request: Ask) -> None:
        """While tasks are out, a round is worked out beside them. Otherwise it is awaited, and so is reproducible."""
        with self._lock:
            state, busy = self._study.state, self._searching is not None and self._searching.is_alive()
            if not request.max_tasks or (busy and state.leases.held) or not searching.is_due(state):
                return
            seen = searching.survey(state, limits.DEFAULT)
            if seen.workers:
                self._searching = threading.Thread(target=self._take_round, args=(seen,), daemon=True)
                self._searching.start()
                return
        if busy and self._searching:
            self._searching.join()
        else:
            self._take_round(seen)

    def _take_round(self, seen: Survey) -> None:
        round_ = propose(seen)
        with self._lock:
            self._study.take_round(seen, round_)

    def _update_leases(self, request: LeaseUpdate) -> Leases:
        with self._lock:
            return self._study.update_leases(request, time.time())

    def _add_designs(self, request: NewDesigns) -> StudyStatus:
        with self._lock:
            self._study.add_designs(request)
            return self.status()

    def _update(self, request: StudyUpdate) -> StudyStatus:
        with self._lock:
            self._study.update(request, report.question_and_verdict)
            return self.status()

    def _what_if(self, request: StudyUpdate) -> StudyStatus:
        with self._lock:
            copy = what_if.copy_of(self._study.state)
        return what_if.status(copy, self._journal, request, self.id, limits.DEFAULT)

    def _update_design(self, request: DesignUpdate) -> StudyStatus:
        with self._lock:
            self._study.update_design(request)
            return self.status()

    def _void(self, request: Voiding) -> StudyStatus:
        with self._lock:
            self._study.void(request)
            return self.status()

    def _import(self, files: Files, options: ImportOptions) -> ImportReport:
        reader = Reader(options, limits.DEFAULT)
        settings = self._study.state.settings
        runs = importing.read([(part, Upload(*file)) for part, file in files], settings, reader)
        with self._lock:
            if self._study.state.settings is not settings:
                raise conflict("file", "the study was revised while it was being read; import it again")
            return importing.bring_in(self._study, self._journal, runs, reader)


def as_if_asked(study: LocalStudy, question: Question) -> LocalStudy:
    """A copy that had this question from the start. Only sound if it was chosen before anyone saw the runs."""
    kept, copy = study.__getstate__(), LocalStudy.__new__(LocalStudy)
    events = [event for event in kept["events"] if not isinstance(event, Finished)]
    settings = kept["settings"].model_copy(update={"question": question})
    copy.__setstate__(kept | {"settings": settings, "events": events, "times": None})
    copy.ask(0)  # which ends it, if that is due
    return copy
