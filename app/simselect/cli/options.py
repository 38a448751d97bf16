"""Options that several commands share."""

from typing import Annotated

import typer

Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME. Also SIMSELECT_DATABASE.",
        show_default="sqlite:///simselect.db",
    ),
]
