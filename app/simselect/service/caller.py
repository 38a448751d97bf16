"""Who is asking."""

from typing import NamedTuple

from simselect.schema.access import Role


class Caller(NamedTuple):
    team: str | None = None
    token_id: str | None = None
    token_name: str | None = None
    role: Role = "owner"  # in the study that the request names, if it names one
    study: str | None = None  # the only one that the token may see


LOCAL = Caller()  # a service without tokens, or a command run on the database: it may do everything
