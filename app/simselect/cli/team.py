"""`simselect team`. These commands work on the database itself, so they need no token."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from simselect.cli.options import Database

if TYPE_CHECKING:
    from simselect.service.teams import TeamService

app = typer.Typer(help="Make teams and tokens, and hand studies to teams.", no_args_is_help=True)
Team = Annotated[str, typer.Argument(metavar="TEAM")]
_SHOWN_ONCE = "It is shown only this once:"


@contextmanager
def _service(url: str | None, team: str | None = None) -> Iterator["TeamService"]:
    from simselect.api.settings import Settings
    from simselect.service.caller import Caller
    from simselect.service.teams import TeamService
    from simselect.service.transactions import Transactions
    from simselect.store.database import Database

    settings = Settings.load(database=url)
    with Database(settings.database) as database:
        database.migrate()
        yield TeamService(Transactions(database, settings.limits), Caller(team))


@app.command()
def create(name: str, database: Database = None) -> None:
    """Make a team. The last line of output is its first token."""
    with _service(database) as service:
        typer.echo(f"The team {name!r} has a token that may do everything. {_SHOWN_ONCE}\n{service.create(name).token}")


@app.command("list")
def list_teams(database: Database = None) -> None:
    """Show each team and its tokens."""
    from simselect.service.caller import Caller

    with _service(database) as service:
        for team in service.names():
            typer.echo(team)
            service.caller = Caller(team)
            for token in service.tokens():
                role = "revoked" if token.revoked_at else token.role
                typer.echo(f"  {token.id}  {role:11}  {token.study or 'every study':32}  {token.name}")


@app.command()
def token(
    team: Team,
    name: Annotated[str, typer.Option(help="Stands beside the team in event logs.")] = "token",
    role: Annotated[str, typer.Option(help="viewer, contributor or owner.")] = "owner",
    study: Annotated[str | None, typer.Option(metavar="ID", help="The only study that it may see.")] = None,
    database: Database = None,
) -> None:
    """Give a team another token, which is the last line of output."""
    from simselect.schema.access import NewToken
    from simselect.schema.errors import parse

    request = parse(NewToken, {"name": name, "role": role, "study": study})
    with _service(database, team) as service:
        issued = service.issue(request)
    typer.echo(f"The token's id is {issued.id}. {_SHOWN_ONCE}\n{issued.token}")


@app.command()
def revoke(team: Team, token_id: str, database: Database = None) -> None:
    """Revoke a token, by the id that `simselect team list` shows."""
    with _service(database, team) as service:
        service.revoke(token_id)


@app.command()
def adopt(
    team: Team,
    studies: Annotated[list[str] | None, typer.Argument(help="Ids. Without any, every study with no owner.")] = None,
    database: Database = None,
) -> None:
    """Hand studies to a team, such as those made before tokens were required."""
    with _service(database, team) as service:
        count = len(service.adopt(studies or []))
    typer.echo(f"{team!r} took over {count:,} {'study' if count == 1 else 'studies'}.")
