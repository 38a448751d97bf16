"""The use cases on teams, tokens and shares."""

import hashlib
import secrets
import time
from dataclasses import dataclass

import sqlalchemy as sa

from simselect.engine import events
from simselect.engine.commands.study import Study
from simselect.engine.settings.admission import check_names
from simselect.reporting.report import moment
from simselect.schema.access import ROLES, IssuedToken, NewToken, Role, Share, TokenInfo
from simselect.schema.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    UnauthorizedError,
    conflict,
    invalid,
    parse,
)
from simselect.service.caller import LOCAL, Caller
from simselect.service.persistence import Held
from simselect.service.transactions import Job, Transactions, attempt_at
from simselect.store import replies, studies, teams
from simselect.store.teams import TokenRow

_PREFIX = "simselect_"  # lets secret scanners, and people, recognise a token


def identify(transactions: Transactions, secret: str | None, study_id: str | None) -> tuple[Caller, bool]:
    """The token's holder, and whether they may know of the study. The database is asked, so revoking is at once."""
    if not secret:
        raise UnauthorizedError("this service requires a token, sent as `Authorization: Bearer TOKEN`")
    with transactions.database.reading() as connection:
        found = teams.holder(connection, _digest(secret), study_id if study_id and studies.is_id(study_id) else "")
    if found is None:
        raise UnauthorizedError("the token is unknown, or has been revoked")
    token, shared = found
    role = min(token.role, shared or "owner", key=ROLES.index)
    visible = shared is not None and token.study in (None, study_id)
    return Caller(token.team, token.id, token.name, role, token.study), visible


def require(caller: Caller, role: Role, *, whole_team: bool) -> None:
    if whole_team and caller.study is not None:
        raise ForbiddenError("this needs a token that is not limited to one study")
    if ROLES.index(caller.role) < ROLES.index(role):
        raise ForbiddenError(f"this needs the role `{role}`, and the token has only `{caller.role}`")


@dataclass
class TeamService:
    transactions: Transactions
    caller: Caller = LOCAL

    def names(self) -> list[str]:
        with self.transactions.database.reading() as connection:
            return teams.names(connection)

    def create(self, team: str) -> IssuedToken:
        """A new team, with a first token that may do everything."""
        parse(NewToken, {"name": team})
        check_names("name", [team], self.transactions.limits)
        with self.transactions.database.writing() as connection:
            if teams.exists(connection, team):
                raise conflict("name", f"the team {team!r} exists; `simselect team token` gives it another token")
            teams.insert(connection, team, time.time())
            return _issue(connection, team, NewToken(name="first token"))

    def tokens(self) -> list[TokenInfo]:
        with self.transactions.database.reading() as connection:
            return [_info(token) for token in teams.tokens_of(connection, self._team(connection))]

    def issue(self, request: NewToken, key: str | None = None) -> IssuedToken:
        check_names("name", [request.name], self.transactions.limits)
        attempt = attempt_at(self.caller, "", request, key)
        with self.transactions.database.writing() as connection:
            team = self._team(connection)
            if attempt:
                replies.reserve(connection, attempt)
                if earlier := teams.token_from(connection, attempt.key):
                    if (earlier.name, earlier.role, earlier.study) != (request.name, request.role, request.study):
                        raise replies.reused_key()
                    return IssuedToken(**dict(_info(earlier)), token=None)
            if request.study is not None and teams.role_in(connection, team, request.study) is None:
                raise invalid("study", f"the team has no study with the id {request.study[:100]!r}")
            return _issue(connection, team, request, attempt.key if attempt else None)

    def revoke(self, token_id: str) -> None:
        with self.transactions.database.writing() as connection:
            team = self._team(connection)
            if not (token_id.isalnum() and teams.revoke(connection, team, token_id, time.time())):
                raise NotFoundError(f"the team has no token with the id {token_id[:100]!r}")

    def shares(self, study_id: str) -> list[Share]:
        with self.transactions.database.reading() as connection:
            found = teams.shares_of(connection, studies.find(connection, study_id).number)
        return [Share(team=team, role=role) for team, role in found.items()]

    def share(self, study_id: str, request: Share, key: str | None = None) -> str:
        def act(study: Study, held: Held) -> Share:
            _set_share(study, held, request.team, request.role)
            return request

        return self.transactions.command(
            study_id, Job(self.caller, act, attempt_at(self.caller, study_id, request, key))
        )

    def unshare(self, study_id: str, team: str) -> None:
        self.transactions.command(study_id, Job(self.caller, lambda study, held: _set_share(study, held, team, None)))

    def adopt(self, study_ids: list[str]) -> list[str]:
        """Give these studies to the caller's team; without any, every study that has no owner."""
        with self.transactions.database.reading() as connection:
            team = self._team(connection)
            for study_id in study_ids:
                studies.find(connection, study_id)
            study_ids = study_ids or teams.unowned(connection)

        def act(study: Study, held: Held) -> None:
            if study.state.terms.owner not in (None, team):
                _share_at_commit(held, study.state.terms.owner or "", None)
            _share_at_commit(held, team, "owner")
            study.emit(events.HandedOver(team))

        for study_id in study_ids:
            self.transactions.command(study_id, Job(LOCAL, act))
        return study_ids

    def _team(self, connection: sa.Connection) -> str:
        if self.caller.team is None:
            raise ConflictError("this service runs without tokens; start it with --auth")
        return _known(connection, self.caller.team)


def _known(connection: sa.Connection, team: str) -> str:
    if not teams.exists(connection, team):
        raise invalid("team", f"there is no team {team!r}; `simselect team create` makes one")
    return team


def _set_share(study: Study, held: Held, team: str, role: Role | None) -> None:
    if teams.shares_of(held.connection, held.row.number).get(_known(held.connection, team)) == role:
        return
    if team == study.state.terms.owner:
        raise conflict("team", f"{team!r} owns the study")
    _share_at_commit(held, team, role)
    study.emit(events.Shared(team, role))


def _share_at_commit(held: Held, team: str, role: Role | None) -> None:
    held.draft.at_commit(lambda connection: teams.set_share(connection, held.row.number, team, role))


def _issue(connection: sa.Connection, team: str, request: NewToken, attempt: str | None = None) -> IssuedToken:
    secret = _PREFIX + secrets.token_urlsafe(32)
    token = TokenRow(secrets.token_hex(6), team, request.name, request.role, request.study, time.time(), None)
    teams.insert_token(connection, token, _digest(secret), attempt)
    return IssuedToken(**dict(_info(token)), token=secret)


def _info(token: TokenRow) -> TokenInfo:
    revoked_at = None if token.revoked_at is None else moment(token.revoked_at)
    return TokenInfo(**token._asdict() | {"created_at": moment(token.created_at), "revoked_at": revoked_at})


def _digest(secret: str) -> str:
    """256 random bits cannot be guessed, so a slow or salted hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()
