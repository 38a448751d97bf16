"""Queries on teams, their tokens, and the studies shared with them. A study's owner has a share in it too."""

from typing import NamedTuple

import sqlalchemy as sa

from simselect.schema.access import Role
from simselect.store.prepared import Prepared
from simselect.store.studies import SHOWN
from simselect.store.tables import shares, studies, teams, tokens


class TokenRow(NamedTuple):
    id: str
    team: str
    name: str
    role: Role
    study: str | None
    created_at: float
    revoked_at: float | None


_TOKENS = sa.select(*(tokens.c[field] for field in TokenRow._fields))
_SHARE = sa.select(shares.c.role).join(studies).where(studies.c.id == sa.bindparam("id"))
_HOLDER = Prepared(
    _TOKENS.add_columns(_SHARE.where(shares.c.team == tokens.c.team).scalar_subquery()).where(
        tokens.c.digest == sa.bindparam("digest"), tokens.c.revoked_at.is_(None)
    ),
    "id",
    "digest",
)


def names(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.select(teams.c.name).order_by(teams.c.created_at, teams.c.name)))


def exists(connection: sa.Connection, team: str) -> bool:
    return connection.execute(teams.select().where(teams.c.name == team)).first() is not None


def insert(connection: sa.Connection, team: str, now: float) -> None:
    connection.execute(teams.insert(), {"name": team, "created_at": now})


def holder(connection: sa.Connection, digest: str, study_id: str) -> tuple[TokenRow, Role | None] | None:
    """The live token with this digest, and its team's role in the study."""
    rows = _HOLDER.select(connection, study_id, digest)
    return (TokenRow._make(rows[0][:-1]), rows[0][-1]) if rows else None


def tokens_of(connection: sa.Connection, team: str) -> list[TokenRow]:
    query = _TOKENS.where(tokens.c.team == team).order_by(tokens.c.created_at, tokens.c.id)
    return [TokenRow(*row) for row in connection.execute(query)]


def token_from(connection: sa.Connection, attempt: str) -> TokenRow | None:
    row = connection.execute(_TOKENS.where(tokens.c.attempt == attempt)).first()
    return None if row is None else TokenRow(*row)


def insert_token(connection: sa.Connection, token: TokenRow, digest: str, attempt: str | None) -> None:
    connection.execute(tokens.insert(), {**token._asdict(), "digest": digest, "attempt": attempt})


def revoke(connection: sa.Connection, team: str, token_id: str, now: float) -> bool:
    change = tokens.update().where(tokens.c.team == team, tokens.c.id == token_id)
    return connection.execute(change.values(revoked_at=sa.func.coalesce(tokens.c.revoked_at, now))).rowcount > 0


def shares_of(connection: sa.Connection, study: int) -> dict[str, Role]:
    query = sa.select(shares.c.team, shares.c.role).where(shares.c.study == study).order_by(shares.c.team)
    return {team: role for team, role in connection.execute(query)}  # noqa: C416


def role_in(connection: sa.Connection, team: str, study_id: str) -> Role | None:
    role: Role | None = connection.scalar(_SHARE.where(shares.c.team == team), {"id": study_id})
    return role


def set_share(connection: sa.Connection, study: int, team: str, role: Role | None) -> None:
    connection.execute(shares.delete().where(shares.c.study == study, shares.c.team == team))
    if role is not None:
        connection.execute(shares.insert(), {"study": study, "team": team, "role": role})


def unowned(connection: sa.Connection) -> list[str]:
    owned = sa.exists().where(shares.c.study == studies.c.number, shares.c.role == "owner")
    return list(connection.scalars(sa.select(studies.c.id).where(~owned, SHOWN).order_by(studies.c.number)))
