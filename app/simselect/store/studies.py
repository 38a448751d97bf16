"""Queries on studies' rows and their snapshots."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from simselect.schema.errors import NotFoundError
from simselect.store.prepared import Prepared
from simselect.store.tables import shares, snapshots, studies


class StudyRow(NamedTuple):
    number: int
    settings: str
    version: int
    until_snapshot: int


class Snapshot(NamedTuple):
    designs: int
    state: bytes


SHOWN = studies.c.brief != ""  # a study that is being restored has no entry in lists yet
_ID = re.compile("[0-9a-f]{32}")
_ROW = sa.select(*(studies.c[field] for field in StudyRow._fields)).where(studies.c.id == sa.bindparam("id"))
_FIND, _LOCK = Prepared(_ROW, "id"), Prepared(_ROW.with_for_update(), "id")
_CHANGING = ("version", "brief", "until_snapshot")
_UPDATE = Prepared(
    studies.update()
    .where(studies.c.number == sa.bindparam("study"))
    .values({name: sa.bindparam(name) for name in _CHANGING}),
    *_CHANGING,
    "study",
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


def insert(connection: sa.Connection, study_id: str, settings: str, now: float) -> StudyRow:
    values = {"id": study_id, "settings": settings, "version": 0, "brief": "", "until_snapshot": 0, "created_at": now}
    return StudyRow(
        connection.execute(studies.insert().returning(studies.c.number), values).scalar_one(), settings, 0, 0
    )


def update(connection: sa.Connection, number: int, *, version: int, brief: str, until_snapshot: int) -> None:
    _UPDATE.write(connection, (version, brief, until_snapshot, number))


def delete(connection: sa.Connection, number: int) -> None:
    connection.execute(studies.delete().where(studies.c.number == number))


def delete_hidden(connection: sa.Connection, *, number: int = -1, before: float = 0) -> None:
    """Remove studies whose restoring did not finish: this one, and those begun before this time."""
    connection.execute(studies.delete().where(~SHOWN, (studies.c.number == number) | (studies.c.created_at < before)))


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
