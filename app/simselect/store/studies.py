"""Queries on studies' rows and their snapshots."""

import re
import uuid
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from simselect.schema.errors import NotFoundError
from simselect.store.prepared import Prepared
from simselect.store.tables import replies, shares, snapshots, studies


class StudyRow(NamedTuple):
    number: int
    id: str
    settings: str
    version: int
    until_snapshot: int


class Snapshot(NamedTuple):
    designs: int
    state: bytes


SHOWN = studies.c.brief != ""  # a study that is being made or deleted has no entry in lists
_ID = re.compile("[0-9a-f]{32}")
_ROW = sa.select(*(studies.c[field] for field in StudyRow._fields)).where(studies.c.id == sa.bindparam("id"))
_FIND, _LOCK = Prepared(_ROW, "id"), Prepared(_ROW.with_for_update(), "id")
_EXPECTED = ("id", "version", "until_snapshot")
_UPDATE = Prepared(
    studies.update()
    .where(*(studies.c[name] == sa.bindparam(f"old_{name}") for name in _EXPECTED))
    .values(
        version=sa.bindparam("version"),
        brief=sa.func.coalesce(sa.bindparam("entry"), studies.c.brief),
        until_snapshot=sa.bindparam("until_snapshot"),
    ),
    *("version", "entry", "until_snapshot"),
    *(f"old_{name}" for name in _EXPECTED),
)


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def missing(study_id: str) -> NotFoundError:
    return NotFoundError(f"no study has the id {study_id[:100]!r}")


def find(connection: sa.Connection, study_id: str, *, lock: bool = False) -> StudyRow:
    rows = (_LOCK if lock else _FIND).select(connection, study_id) if is_id(study_id) else ()
    if not rows:
        raise missing(study_id)
    return StudyRow(*rows[0])


def insert(connection: sa.Connection, settings: str, now: float) -> StudyRow:
    """Hidden until it has a brief."""
    values = {"id": uuid.uuid4().hex, "settings": settings, "version": 0, "until_snapshot": 0}
    statement = studies.insert().returning(*_ROW.selected_columns)
    return StudyRow(*connection.execute(statement, values | {"brief": "", "created_at": now}).one())


def update(connection: sa.Connection, old: StudyRow, new: StudyRow, brief: str | None) -> bool:
    """False, and no change, if the row is no longer as it was."""
    values = (new.version, brief, new.until_snapshot, old.id, old.version, old.until_snapshot)
    return _UPDATE.write(connection, values) == 1


def hide(connection: sa.Connection, number: int) -> str:
    """From here on nobody can find the study, and it counts as abandoned. Returns its new id."""
    change = {"id": (new_id := uuid.uuid4().hex), "brief": "", "created_at": 0}
    connection.execute(studies.update().where(studies.c.number == number), change)
    for table in (shares, replies):
        connection.execute(table.delete().where(table.c.study == number))
    return new_id


def abandoned(connection: sa.Connection, before: float) -> Sequence[str]:
    """The ids of hidden studies that were begun before this time."""
    return connection.scalars(sa.select(studies.c.id).where(~SHOWN, studies.c.created_at < before)).all()


def is_shown(connection: sa.Connection, number: int) -> bool:
    return connection.scalar(sa.select(studies.c.number).where(studies.c.number == number, SHOWN)) is not None


def delete(connection: sa.Connection, number: int) -> None:
    connection.execute(studies.delete().where(studies.c.number == number))


def briefs(
    connection: sa.Connection, start: int, count: int, team: str | None, only: str | None
) -> Sequence[tuple[int, str]]:
    """(number, brief) of the studies from this number on, oldest first; with a team, of those that it may see."""
    query = sa.select(studies.c.number, studies.c.brief).where(studies.c.number >= sa.literal(start, sa.BigInteger))
    query = query.where(SHOWN)
    if team is not None:
        query = query.join(shares).where(shares.c.team == team)
    if only is not None:
        query = query.where(studies.c.id == only)
    return [(number, brief) for number, brief in connection.execute(query.order_by(studies.c.number).limit(count))]


def snapshot(connection: sa.Connection, number: int, format_: int) -> Snapshot | None:
    query = sa.select(snapshots.c.designs, snapshots.c.state)
    row = connection.execute(query.where(snapshots.c.study == number, snapshots.c.format == format_)).first()
    return None if row is None else Snapshot(*row)


def replace_snapshot(connection: sa.Connection, number: int, format_: int, taken: Snapshot) -> None:
    connection.execute(snapshots.delete().where(snapshots.c.study == number))
    connection.execute(snapshots.insert(), {"study": number, "format": format_, **taken._asdict()})
