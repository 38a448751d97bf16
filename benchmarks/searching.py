"""Running a search through the engine, and judging what it selects."""

from typing import Any

import numpy as np

from benchmarks.landscapes import Landscape, Params
from simselect.engine.commands import searching
from simselect.engine.commands.study import Study
from simselect.engine.events import Block, Leased
from simselect.engine.journal import MemoryJournal
from simselect.engine.settings.problem import problem_of
from simselect.engine.state import StudyState
from simselect.engine.tasks import dispatch
from simselect.schema import limits
from simselect.schema.spec import StudySettings, StudySpec
from simselect.search.proposing import propose
from simselect.testbed import questions
from simselect.testbed.model import Model, Truth, signed


def search(landscape: Landscape, settings: dict[str, Any], seed: int) -> StudyState:
    """The whole study, as one worker would run it."""
    spec, journal = StudySpec.model_validate({"name": "bench", **landscape.spec, **settings}), MemoryJournal()
    study = Study.create(spec, seed, journal)
    state = study.state
    while state.outcome.status == "running":
        if searching.is_due(state):
            searching.take_round(study, seen := searching.survey(state, limits.DEFAULT), propose(seen))
            continue
        tasks = dispatch.choose(state, [], state.procedure.stride(), new=True)
        state.apply(Leased(tasks, None, 0, []), journal)  # which is where a late design's replications get their start
        designs, replications = np.array(tasks).T
        params = [state.designs[design].params for design in designs.tolist()]
        study.record(Block(designs, replications, landscape.sample(params, replications)))
    return state


def is_right(landscape: Landscape, state: StudyState) -> bool:
    """Whether the answer keeps its guarantee among the designs tried."""
    truths = np.array([landscape.truth(design.params) for design in state.designs])
    spec = {field: value for field, value in landscape.spec.items() if field not in ("space", "where")}
    model = Model(spec, truths[:, 0], truths[:, 1:], lambda *_: truths)
    if state.settings.question.kind == "best":
        return Truth(model).is_good(state.outcome.selected)
    return questions.is_right(model, state.outcome.answer())


def settings_of(landscape: Landscape) -> StudySettings:
    return StudySettings.model_validate({"name": "bench", **landscape.spec, "budget": 1})


def loss(landscape: Landscape, params: Params) -> float:
    """How far the objective is behind the best feasible one, plus an indifference for each tolerance past a limit."""
    problem = problem_of(settings_of(landscape), 1)
    values, _ = signed(problem, np.array(landscape.truth(params)))
    beyond = (np.maximum(values[1:] - problem.limits, 0) / problem.tolerances).sum()
    return float(max(values[0] - problem.signs[0] * landscape.best, 0) + problem.indifference * beyond)
