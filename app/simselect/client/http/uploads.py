"""The files of one import, opened and named for sending."""

import io
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Protocol

from simselect.client.http.transport import Files
from simselect.schema.errors import invalid

FilePath = str | os.PathLike[str]
_KEPT_OPEN = 100  # files; a process may have only so many


class DataFrame(Protocol):
    """Of pandas or Polars."""

    @property
    def columns(self) -> Any: ...


Sources = FilePath | Iterable[FilePath] | Mapping[str, FilePath] | DataFrame


def is_frame(files: Sources) -> bool:
    return hasattr(files, "to_csv") or hasattr(files, "write_csv")


def _as_csv(frame: Any) -> IO[bytes]:
    """Numbers keep every digit. A named index holds columns too."""
    if not hasattr(frame, "to_csv"):
        return io.BytesIO(frame.write_csv().encode())
    return io.BytesIO(frame.to_csv(index=any(name is not None for name in frame.index.names)).encode())


def opened(files: Any, params: FilePath | None, stack: ExitStack) -> Files:
    """`files` are `Sources`."""
    if is_frame(files):
        parts = []
    elif isinstance(files, Mapping):
        parts = [(metric, Path(path).name, Path(path)) for metric, path in files.items()]
    else:
        paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(path) for path in files]
        parts = [("file", name, path) for name, path in _named(paths).items()]
    if params is not None:
        parts.append(("params", Path(params).name, Path(params)))

    def content(path: Path) -> IO[bytes]:
        if path.is_dir():
            raise invalid(str(path), f"is a folder; give the files in it, as in {path / '*.csv'}")
        return stack.enter_context(path.open("rb")) if len(parts) <= _KEPT_OPEN else io.BytesIO(path.read_bytes())

    frames = [("file", ("the DataFrame", _as_csv(files)))] if is_frame(files) else []
    return frames + [(part, (name, content(path))) for part, name, path in parts]


def _named(paths: list[Path]) -> dict[str, Path]:
    """Each file once, by its name; or, where two have one name, by its path from the folder that holds them all."""
    if not paths:
        raise invalid("files", "give at least one file")
    whole = list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in paths))
    if len({path.name for path in whole}) == len(whole):
        return {path.name: path for path in whole}
    common = os.path.commonpath(whole)
    return {path.relative_to(common).as_posix(): path for path in whole}
