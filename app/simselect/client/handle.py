"""The methods of a study, wherever it lives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from simselect.client.executors import DaskClient
from simselect.client.transport import Files
from simselect.client.worker import Attempt, Simulate, Worker, call
from simselect.schema.errors import parse
from simselect.schema.files import ImportOptions, ImportReport
from simselect.schema.replies import DesignReport, Leases, Lifecycle, Observation, Reply, StudyStatus
from simselect.schema.requests import Ask, DesignUpdate, LeaseUpdate, NewDesigns, Result, StudyUpdate, Tell, Voiding
from simselect.schema.spec import Design

FilePath = str | PathLike[str]


class StudyHandle(ABC):
    id: str

    def ask(self, max_tasks: int = 1, *, worker: str | None = None) -> Reply:
        """Lease up to `max_tasks` tasks. A named worker gets its open tasks back first."""
        return self._ask(parse(Ask, {"max_tasks": max_tasks, "worker": worker}))

    def tell(
        self, observations: Iterable[Mapping[str, Any] | Result], max_tasks: int = 1, *, worker: str | None = None
    ) -> Reply:
        """Store results, all or none, and lease the next tasks.

        Each result has `design`, usually `replication`, and either `values` or `error`.
        """
        return self._tell(parse(Tell, {"observations": observations, "max_tasks": max_tasks, "worker": worker}))

    def run(
        self,
        simulate: Simulate,
        executor: Executor | DaskClient | None = None,
        *,
        jobs: int | None = None,
        progress: bool = True,
    ) -> StudyStatus:
        """Work on the study until it finishes, calling `simulate(params, seed)` for each task.

        An exception or an unusable return value is logged and reported as that task's failure. With an executor or
        a Dask client, `jobs` tasks run at a time, by default as many as it can. The progress bar needs a terminal.
        """
        self._work(partial(call, simulate), executor, jobs, progress)
        return self.status()

    def import_files(
        self, files: FilePath | Mapping[str, FilePath], *, design: str | Sequence[str] = (), **options: Any
    ) -> ImportReport:
        """Store the runs in one table, or in a wide matrix for each metric, given as `{metric: path}`.

        `design` names the columns that tell designs apart. The other options are those of the imports route.
        """
        wide = isinstance(files, Mapping)
        options |= {"design": [design] if isinstance(design, str) else design, "layout": "wide" if wide else "table"}
        request = parse(ImportOptions, options)
        with ExitStack() as stack:
            paths = files if isinstance(files, Mapping) else {"file": files}
            return self._import(
                {p: (Path(f).name, stack.enter_context(Path(f).open("rb"))) for p, f in paths.items()}, request
            )

    def add_designs(
        self, designs: Iterable[Mapping[str, Any] | Design] = (), *, grid: Mapping[str, Sequence[Any]] | None = None
    ) -> StudyStatus:
        return self._add_designs(parse(NewDesigns, {"designs": designs, "grid": grid}))

    def update(
        self, *, name: str | None = None, status: Lifecycle | None = None, budget: int | None = None
    ) -> StudyStatus:
        """Rename, pause (`paused`), resume (`running`), stop (`finished`), or raise the budget."""
        return self._update(parse(StudyUpdate, {"name": name, "status": status, "budget": budget}))

    def set_aside(self, design: str) -> StudyStatus:
        return self._update_design(parse(DesignUpdate, {"design": design, "set_aside": True}))

    def reinstate(self, design: str) -> StudyStatus:
        """Bring back a design that was set aside, and try its failed replications again."""
        return self._update_design(parse(DesignUpdate, {"design": design, "set_aside": False}))

    def void(self, observations: Iterable[tuple[str, int]], reason: str, *, rerun: bool = True) -> StudyStatus:
        """Withdraw wrong observations, each named by (design, replication), and recompute the study."""
        keys = [{"design": design, "replication": replication} for design, replication in observations]
        return self._void(parse(Voiding, {"observations": keys, "reason": reason, "rerun": rerun}))

    @abstractmethod
    def status(self) -> StudyStatus: ...

    @abstractmethod
    def designs(self) -> list[DesignReport]:
        """In order of registration; sort by `rank` for the best first."""

    @abstractmethod
    def observations(self) -> Iterator[Observation]:
        """In order of arrival."""

    def _work(self, attempt: Attempt, executor: Executor | DaskClient | None, jobs: int | None, progress: bool) -> None:
        Worker(self.status(), self._tell, self._update_leases).run(attempt, executor, jobs, progress)

    @abstractmethod
    def _import(self, files: Files, options: ImportOptions) -> ImportReport: ...

    @abstractmethod
    def _ask(self, request: Ask) -> Reply: ...

    @abstractmethod
    def _tell(self, request: Tell) -> Reply: ...

    @abstractmethod
    def _update_leases(self, request: LeaseUpdate) -> Leases: ...

    @abstractmethod
    def _add_designs(self, request: NewDesigns) -> StudyStatus: ...

    @abstractmethod
    def _update(self, request: StudyUpdate) -> StudyStatus: ...

    @abstractmethod
    def _update_design(self, request: DesignUpdate) -> StudyStatus: ...

    @abstractmethod
    def _void(self, request: Voiding) -> StudyStatus: ...
