"""Ranking and selection as a service. The names below are the public Python interface; all else is internal."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simselect.client.analysis import analyze
    from simselect.client.local import LocalStudy
    from simselect.client.remote import Client
    from simselect.schema.errors import (
        ConflictError,
        ForbiddenError,
        InvalidInputError,
        NotFoundError,
        SimselectError,
        UnauthorizedError,
        UnavailableError,
    )
    from simselect.schema.spec import StudySpec

    __version__: str

__all__ = [
    "Client",
    "ConflictError",
    "ForbiddenError",
    "InvalidInputError",
    "LocalStudy",
    "NotFoundError",
    "SimselectError",
    "StudySpec",
    "UnauthorizedError",
    "UnavailableError",
    "__version__",
    "analyze",
]

# Imported on first use, so that a worker or `simselect --help` loads neither SciPy nor the server.
_MODULES = {
    "Client": "client.remote",
    "LocalStudy": "client.local",
    "StudySpec": "schema.spec",
    "analyze": "client.analysis",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'schema.errors')}"), name)


def __dir__() -> list[str]:
    return __all__
