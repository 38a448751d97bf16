"""Run as a module, it prints pip constraints that hold each of the product's dependencies at its lower bound."""

import re
import tomllib
from pathlib import Path

TOOLS = ("dev", "benchmarks", "postgres-binaries")

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [needs for extra, needs in project["optional-dependencies"].items() if extra not in TOOLS]
    for need in (need for needs in (project["dependencies"], *extras) for need in needs):
        name, bound = re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", need).groups()
        print(f"{name}=={bound}")
