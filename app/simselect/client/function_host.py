"""The process in which `simselect work --function` runs a model: a task in on each line, and its metrics out.

It is run as a script and imports nothing of simselect, so that it starts quickly.
"""

import functools
import importlib
import json
import os
import sys
import traceback
from pathlib import Path


def main(target: str) -> None:
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # the model may print what it likes
    if hasattr(os, "register_at_fork"):  # or a forked child would keep the pipe open, and hide a crash
        os.register_at_fork(after_in_child=answers.close)
    module, _, function = target.rpartition(":")
    sys.path.insert(0, str(Path(module).resolve().parent if module.endswith(".py") else Path.cwd()))
    try:
        loaded = importlib.import_module(Path(module).stem if module.endswith(".py") else module)
        simulate = functools.reduce(getattr, function.split("."), loaded)
    except Exception as error:
        sys.exit(f"{type(error).__name__}: {error}")
    if not callable(simulate):
        sys.exit(f"{function} is not a function")
    print("ready", file=answers)
    for line in tasks:
        task = json.loads(line)
        try:
            answer = json.dumps(simulate(task["params"], task["seed"]), default=_plain)
        except Exception:
            traceback.print_exc()
            answer = "failed"
        sys.stdout.flush()
        print(answer, file=answers)


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)  # NumPy's numbers; anything else is no metric


if __name__ == "__main__":
    main(sys.argv[1])
