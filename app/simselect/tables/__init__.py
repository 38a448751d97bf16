"""Reading and writing CSV files and workbooks, and bringing their runs into a study."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """Outside scripts import the two writers from here."""
    if name not in ("writing", "xlsx"):
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.export.{name}")
