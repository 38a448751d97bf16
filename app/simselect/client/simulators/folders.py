"""A folder for each run of a program that reads and writes files."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

from simselect.schema.replies import Task

_PARENT = "simselect-runs"


class RunFolders:
    """They lie under the folder where the worker started, which on a cluster outlives the node's own disk."""

    def __init__(self, home: Path) -> None:
        self._parent = home / _PARENT

    def make(self, task: Task) -> Path:
        prefix = f"{re.sub('[^A-Za-z0-9]+', '-', task.design)[:40].strip('-') or 'design'}-run{task.replication}-"
        for _ in range(3):  # another worker may tidy the parent away in between
            with contextlib.suppress(OSError):
                self._parent.mkdir(exist_ok=True)
                return Path(tempfile.mkdtemp(prefix=prefix, dir=self._parent))
        return Path(tempfile.mkdtemp(prefix=f"simselect-{prefix}"))

    def discard(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._parent.rmdir()
