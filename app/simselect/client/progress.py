"""A study's progress on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from simselect.schema.replies import Reply, StudyStatus
from simselect.schema.spec import label_for


@contextmanager
def progress_bar(status: StudyStatus, wanted: bool) -> Iterator[Callable[[Reply | StudyStatus], None]]:
    console = Console(stderr=True)
    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True, disable=not (wanted and console.is_terminal)) as progress:
        bar = progress.add_task("", total=status.budget)

        def show(reply: Reply | StudyStatus) -> None:
            best = label_for(reply.best.design, reply.best.params) if reply.best else "none yet"
            progress.update(bar, completed=reply.observations, description=f"{reply.observations:,} runs, best: {best}")

        yield show
