"""A study that keeps adding the neighbours of its leader, as someone searching by hand would."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect.engine.commands import registering, working
from simselect.engine.commands.study import Study
from simselect.engine.events import Block
from simselect.schema.requests import Ask
from simselect.schema.spec import DesignSet
from simselect.stats.arrays import Floats, Ints
from simselect.testbed import runner
from simselect.testbed.model import Model, Truth, numbered
from simselect.testbed.runner import Outcome
from simselect.testbed.stress import ZONE

_PLACES, _APART = 32, 8  # on the ring, and between the first designs
_ROUNDS, _RUNS_A_ROUND = 6, 20
_LIKENESS = 0.9  # under common random numbers, the correlation of neighbours' noise


def ring(rng: np.random.Generator, *, common_random_numbers: bool = False) -> Model:
    """Designs in a ring. The best is at or beside one of the first, and all the others are worse by the indifference.

    Under common random numbers a lucky leader's neighbours share its luck on the replications seen so far.
    """
    places = np.arange(_PLACES)
    means = ZONE * (places != _APART * rng.integers(_PLACES // _APART) + rng.integers(2))
    mixing = np.linalg.cholesky(_LIKENESS ** _distances(places[:, None], places))
    shared = np.empty((0, _PLACES))

    def sample(designs: Ints, replications: Ints) -> Floats:
        nonlocal shared
        if not common_random_numbers:
            return np.asarray(rng.normal(means[designs]))[:, None]
        missing = max(int(replications.max()) + 1 - len(shared), 0)
        shared = np.concatenate([shared, rng.standard_normal((missing, _PLACES)) @ mixing.T])
        rows: Floats = (means[designs] + 2 * shared[replications, designs])[:, None]
        return rows

    spec = {
        "objective": {"metric": "x", "goal": "minimize", "indifference": ZONE},
        "designs": numbered(_PLACES),
        "common_random_numbers": common_random_numbers,
    }
    return Model(spec, means, np.empty((_PLACES, 0)), sample)


def with_neighbours(model: Model, settings: dict[str, Any], _: Sequence[int]) -> Outcome:
    """After each round, the two unlisted designs nearest to the leader join. It is judged among those listed."""
    listed = np.arange(0, _PLACES, _APART)
    study = runner.start(_part(model, listed), settings)
    for round_ in range(1, _ROUNDS + 1):
        _work(study, model, listed, round_ * _RUNS_A_ROUND)
        if study.state.outcome.is_finished:
            break
        unlisted = np.setdiff1d(np.arange(_PLACES), listed)
        nearest = unlisted[_distances(unlisted, listed[study.state.outcome.best()]).argsort(kind="stable")[:2]]
        registering.add_designs(study, DesignSet(designs=_part(model, nearest).spec["designs"]))
        listed = np.append(listed, nearest)
    _work(study, model, listed, np.inf)
    return runner.judge(Truth(_part(model, listed)), study.state, [study.state.outcome.best()])


def _distances(places: Ints, others: Ints) -> Ints:
    distances: Ints = np.minimum((places - others) % _PLACES, (others - places) % _PLACES)
    return distances


def _part(model: Model, places: Ints) -> Model:
    spec = model.spec | {"designs": [model.spec["designs"][place] for place in places.tolist()]}
    return replace(model, spec=spec, objective=model.objective[places], constraints=model.constraints[places])


def _work(study: Study, model: Model, listed: Ints, until: float) -> None:
    """By asking for tasks, since the study chooses the replication at which a late design starts."""
    state = study.state
    while state.outcome.status == "running" and state.runs.stored < until:
        most = int(min(state.procedure.stride(), until - state.runs.stored, 1_000))
        tasks = working.ask(study, Ask(max_tasks=most), 0).next
        designs, replications = np.array([(state.designs.positions[task.design], task.replication) for task in tasks]).T
        study.record(Block(designs, replications, model.sample(listed[designs], replications)))
