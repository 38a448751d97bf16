"""Replies remembered under an Idempotency-Key, in the transaction of the request that they answer."""

import hashlib
from typing import NamedTuple, Self

import sqlalchemy as sa

from simselect.schema.errors import InvalidInputError, invalid
from simselect.store.prepared import Prepared
from simselect.store.tables import replies

KEPT_SECONDS = 24 * 3600
_RECALL = Prepared(sa.select(replies.c.request, replies.c.body).where(replies.c.key == sa.bindparam("key")), "key")
REMEMBER = Prepared.insert(replies, "key", "study", "request", "body", "at")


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
    for request, body in _RECALL.select(connection, attempt.key):
        return if_same(attempt, request, body)
    return None


def if_same(attempt: Attempt, request: str, body: str) -> str:
    if request != attempt.request:
        raise reused_key()
    return body


def reserve(connection: sa.Connection, attempt: Attempt) -> str | None:
    """Recall, after queueing behind any other transaction with this key, where there is no study's row to lock yet."""
    if connection.dialect.name == "postgresql":
        connection.execute(
            sa.select(sa.func.pg_advisory_xact_lock(sa.literal(int(attempt.key[:15], 16), sa.BigInteger)))
        )
    return recall(connection, attempt)


def forget_old(connection: sa.Connection, study: int, now: float) -> None:
    connection.execute(replies.delete().where(replies.c.study == study, replies.c.at < now - KEPT_SECONDS))
