"""Options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from simselect.client.remote import RemoteStudy

Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME. Also SIMSELECT_DATABASE.",
        show_default="sqlite:///simselect.db",
    ),
]
DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="SIMSELECT_URL", help="The service.")]
Token = Annotated[str | None, typer.Option(envvar="SIMSELECT_TOKEN", help="The variable keeps it out of `ps`.")]
Study = Annotated[str, typer.Argument(help="The study's id or name.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Top = Annotated[int, typer.Option(min=1, help="Designs to show.")]
Encoding = Annotated[str | None, typer.Option(help="Such as cp1250. Found by default.")]


@contextmanager
def connected(study: str, url: str, token: str | None) -> Iterator["RemoteStudy"]:
    from simselect.client.remote import Client

    with Client(url, token) as client:
        yield client.find(study)
