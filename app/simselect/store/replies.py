"""Replies remembered under an Idempotency-Key, in the transaction of the request that they answer."""

import hashlib
from typing import NamedTuple, Self

import sqlalchemy as sa

from simselect.schema.errors import InvalidInputError, invalid
from simselect.store.tables import replies

KEPT_SECONDS = 24 * 3600
_RECALL = sa.select(replies.c.request, replies.c.body).where(replies.c.key == sa.bindparam("key"))
_REMEMBER = replies.insert()


class Attempt(NamedTuple):
    """Digests that recognise a repeat of one request."""

    key: str
    request: str

    @classmethod
    def of(cls, route: str, key: str, request: str) -> Self:
        return cls(
            *(hashlib.blake2b(text.encode(), digest_size=16).hexdigest() for text in (f"{route} {key}", request))
        )


def reused_key() -> InvalidInputError:
    return invalid("Idempotency-Key", "was already used for a request with another body")


def recall(connection: sa.Connection, attempt: Attempt) -> str | None:
    row = connection.execute(_RECALL, {"key": attempt.key}).first()
    if row is not None and row.request != attempt.request:
        raise reused_key()
    return None if row is None else str(row.body)


def reserve(connection: sa.Connection, attempt: Attempt) -> str | None:
    """Recall, after queueing behind any other transaction with this key, where there is no study's row to lock yet."""
    if connection.dialect.name == "postgresql":
        connection.execute(
            sa.select(sa.func.pg_advisory_xact_lock(sa.literal(int(attempt.key[:15], 16), sa.BigInteger)))
        )
    return recall(connection, attempt)


def remember(connection: sa.Connection, attempt: Attempt, study: int, body: str, now: float) -> None:
    connection.execute(_REMEMBER, {**attempt._asdict(), "study": study, "body": body, "at": now})


def forget_old(connection: sa.Connection, study: int, now: float) -> None:
    connection.execute(replies.delete().where(replies.c.study == study, replies.c.at < now - KEPT_SECONDS))
