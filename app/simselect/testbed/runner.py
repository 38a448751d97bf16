"""One macro-replication: a whole study, run through the engine in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect.engine import dispatch
from simselect.engine.events import Block
from simselect.engine.journal import MemoryJournal
from simselect.engine.state import StudyState
from simselect.engine.study import Study
from simselect.schema.spec import StudySpec
from simselect.stats.arrays import Groups, Ints
from simselect.testbed.model import Model, Truth


@dataclass(frozen=True)
class Outcome:
    observations: int  # read by the procedure, which is what a single worker would have run
    first_stage: int
    switches: int
    good: bool
    correct: list[bool]  # at each checkpoint, and last at the end
    costs: list[float]  # the realised opportunity cost, likewise


def start(model: Model, settings: dict[str, Any]) -> Study:
    return Study.create(StudySpec.model_validate({"name": "bench", **model.spec, **settings}), 0, MemoryJournal())


def run(model: Model, settings: dict[str, Any], checkpoints: Sequence[int] = ()) -> Outcome:
    """Run a study to its end, noting its best design after each of these numbers of observations."""
    study = start(model, settings)
    bests = []
    for checkpoint in (*checkpoints, np.inf):
        advance(study, model, checkpoint)
        bests.append(study.state.best())
    return judge(Truth(model), study.state, bests)


def advance(study: Study, model: Model, until: float) -> None:
    """Sample until the study ends or holds this many observations."""
    state = study.state
    while state.status == "running" and state.stored < until:
        designs = dispatch.planned(state, int(min(state.procedure.stride(), until - state.stored)))
        replications = state.frontier[designs] + _occurrences(designs)
        study.record(Block(designs, replications, model.sample(designs, replications)))


def judge(truth: Truth, state: StudyState, bests: Sequence[int | None]) -> Outcome:
    streams = state.evidence.streams
    return Outcome(
        observations=int(streams.read.sum()),
        first_stage=int(np.minimum(streams.read, state.procedure.first_stage).sum()),
        switches=streams.switches,
        good=truth.is_good(bests[-1]),
        correct=[best == truth.best for best in bests],
        costs=[truth.opportunity_cost(best) for best in bests],
    )


def _occurrences(designs: Ints) -> Ints:
    """How often each entry's design has come up before it."""
    occurrences = np.zeros(len(designs), dtype=np.int64)
    if len(designs) > 1:
        order = designs.argsort(kind="stable")
        groups = Groups.of(designs[order])
        occurrences[order] = np.arange(len(designs)) - groups.starts.repeat(groups.sizes)
    return occurrences
