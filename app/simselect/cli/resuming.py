"""Finding the stored study that a study file describes, and bringing it up to date with the file."""

import typer

from simselect.client.remote import Client, RemoteStudy
from simselect.engine.resolution import resolve
from simselect.schema import limits
from simselect.schema.errors import NotFoundError, conflict
from simselect.schema.replies import StudyStatus
from simselect.schema.spec import StudySpec

_QUESTION = (
    "objective",
    "constraints",
    "question",
    "space",
    "where",
    "metrics",
    "confidence",
    "rare_events",
    "rare_gains",
    "seed",
    "common_random_numbers",
)


def open_study(client: Client, spec: StudySpec, where: str) -> RemoteStudy:
    """A higher budget and further designs are taken up. `where` is how other commands reach this database."""
    try:
        study = client.find(spec.name)
    except NotFoundError:
        return client.create_study(spec)
    status, listed = study.status(), spec.expand(limits.DEFAULT)
    if field := _difference(spec, status, len(listed)):
        anew = f"To ask the new question of its runs, use `simselect update {status.id} {where}`. "
        raise conflict(
            field,
            f"differs from the stored study {spec.name!r}. {'' if field in ('space', 'where') else anew}"
            "To start another study, change the file's `name`; or remove the "
            f"stored one and its runs, with `simselect delete {status.id} {where}`",
        )
    typer.echo(f"Going on with {spec.name!r}, which has {status.observations:,} runs.", err=True)
    if spec.budget is not None and status.budget is not None and spec.budget > status.budget:
        study.update(budget=spec.budget)
    elif spec.budget != status.budget:
        typer.echo(f"Note: a budget can only be raised, so it stays {status.budget or 'unlimited'}.", err=True)
    if listed and study.add_designs(spec.designs, grid=spec.grid).design_count > len(listed) and not spec.space:
        typer.echo("Note: the study also has designs that the file does not list, and they still compete.", err=True)
    if status.status == "paused":
        study.update(status="running")
    return study


def _difference(spec: StudySpec, stored: StudyStatus, designs: int) -> str | None:
    wanted = resolve(spec, designs, stored.seed or 0, limits.DEFAULT)
    shown, asked = stored.procedure.model_dump(), spec.procedure.model_dump()
    if any(value is not None and shown.get(option) != value for option, value in asked.items()):
        return "procedure"
    ours, theirs = wanted.model_dump(), stored.model_dump()
    if stored.rare_events is None:  # stored before there was such a setting
        theirs["rare_events"] = ours["rare_events"] if spec.rare_events is None else None
    return next((field for field in _QUESTION if ours.get(field) != theirs.get(field)), None)
