"""Telling one version of a model from another, by the command and the files that it names."""

import contextlib
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from simselect.schema import limits
from simselect.schema.fields import printable

# What a model writes changes with every run. Only its option or its ending can tell it from what the model reads.
_WRITING = re.compile(r"--?(o|.*\b(out|outfile|output|log|logfile|results?|report|trace))(-file|-dir)?", re.IGNORECASE)
_WRITTEN = (".log", ".out", ".db")
_NAME_LENGTH = 80


def fingerprint(command: Sequence[str], function: str | None, templates: Sequence[Path]) -> dict[str, str]:
    """A digest of each part. A command may hold a password, so its text is not kept. Imported modules are not seen."""
    words = [function] if function else command
    files = [*templates, *(_module_of(function) if function else _files_in(command))]
    parts = {"the command": hashlib.sha256("\0".join(words).encode(errors="replace")).hexdigest()[:16]}
    for path in files[: limits.MODEL_PARTS - 1]:
        with contextlib.suppress(OSError, ValueError):  # most arguments are no files
            if path.is_file():
                with path.open("rb") as file:
                    parts[printable(str(path))[-_NAME_LENGTH:]] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return parts


def _files_in(command: Sequence[str]) -> Iterator[Path]:
    for before, word in zip(["", *command], command, strict=False):
        option, name = word.split("=", 1) if word.startswith("-") and "=" in word else (before, word)
        if not _WRITING.fullmatch(option) and not name.lower().endswith(_WRITTEN):
            yield Path(name.replace("{run.home}", "."))


def _module_of(function: str) -> Iterator[Path]:
    """Found without importing it, and only if it lies in this folder."""
    module = function.rpartition(":")[0]
    if module.endswith(".py"):
        yield Path(module)
    else:
        yield Path(f"{module.replace('.', '/')}.py")
        yield Path(*module.split("."), "__init__.py")
