"""Reading a study's events for people: when each happened, and on whose request."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from simselect.schema.requests import EventQuery
from simselect.store.tables import NOTABLE, events


class LogRow(NamedTuple):
    version: int
    kind: str
    body: str
    at: float
    team: str | None
    token: str | None


def page(connection: sa.Connection, study: int, query: EventQuery) -> list[LogRow]:
    """One more row than the query's limit, if there is one."""
    select = sa.select(*(events.c[field] for field in LogRow._fields)).where(events.c.study == study)
    newest = query.order == "newest"
    if query.cursor is not None:
        select = select.where(events.c.version <= query.start if newest else events.c.version >= query.start)
    if not query.routine:
        select = select.where(NOTABLE)
    select = select.order_by(events.c.version.desc() if newest else events.c.version).limit(query.limit + 1)
    return [LogRow(*row) for row in connection.execute(select)]


def times(connection: sa.Connection, study: int, versions: Collection[int]) -> dict[int, float]:
    query = sa.select(events.c.version, events.c.at).where(events.c.study == study, events.c.version.in_(versions))
    return {version: at for version, at in connection.execute(query)}  # noqa: C416
