"""Where a study's search stands: when its next round is due, and what that round is told."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter

from simselect.engine import events
from simselect.schema import limits
from simselect.schema.fields import UNPRINTABLE
from simselect.schema.limits import Limits
from simselect.schema.spaces import Axes
from simselect.schema.spec import PlainDesign, StudySettings, name_for
from simselect.search.rounds import Condition, Ending, Round, Survey
from simselect.search.space import Space
from simselect.stats.arrays import Ints
from simselect.stats.saved import Saved

if TYPE_CHECKING:
    from simselect.engine.state import StudyState

ON_REQUEST = "on request"  # why an owner set a design aside
_AXES: TypeAdapter[Any] = TypeAdapter(Axes)
_FEWEST_STAGES = 10  # the first stages that the rest of a budget must pay for, to search on


class Search(Saved):
    """While it goes on, `Evidence.goals` has the runs that it has asked for."""

    saved = ("rounds", "tuning", "ending", "begun", "round_ends")

    def __init__(self) -> None:
        self.rounds = 0
        self.tuning: list[list[float]] = []
        self.ending: Ending | None = None
        self.begun: int | None = None  # as in `Survey`; None until the stretch's first round
        self.round_ends = 0  # the runs that the study will have once the last round is in


def space_of(settings: StudySettings) -> Space:
    return _space(_AXES.dump_json(settings.space), tuple(settings.where or ()))


@lru_cache(maxsize=32)
def _space(axes: bytes, where: tuple[str, ...]) -> Space:
    return Space(_AXES.validate_json(axes), where)


def is_on(state: "StudyState") -> bool:
    return state.evidence.goals is not None


def can_go_on(state: "StudyState", budget: int) -> bool:
    """Whether there are designs left to try, and enough of this budget."""
    enough = budget - state.stored >= _FEWEST_STAGES * state.procedure.first_stage
    return state.settings.space is not None and state.search.ending in (None, "certifying") and enough


def go_on(state: "StudyState") -> None:
    """Begin a stretch of searching, which shares out what is left of the budget."""
    state.search.ending = state.search.begun = None
    state.search.round_ends = state.stored + len(state.leases)
    if state.evidence.goals is None:
        state.evidence.goals = np.zeros(len(state.designs), dtype=np.int64)


def note(state: "StudyState", event: events.Proposed) -> None:
    search = state.search
    search.rounds, search.tuning, search.ending = search.rounds + 1, event.tuning, event.ending
    if event.ending or state.evidence.goals is None:
        state.evidence.goals = None
        return
    for design, runs in event.goals:
        state.evidence.goals[design] = runs
    search.begun, search.round_ends = event.begun, int(_promised(state).sum())


def is_due(state: "StudyState") -> bool:
    """Once the workers are about to run out of the round's tasks, so that the next is ready when they do."""
    if not is_on(state) or state.status != "running":
        return False
    backlog = int(_promised(state).sum()) - state.stored - len(state.leases)
    return backlog <= len(state.leases.held)


def spare_tasks(state: "StudyState") -> int:
    """Those of the round, and one more for each busy worker. Without a limit, quick runs would outpace the fits."""
    ends = max(state.search.round_ends + len(state.leases.held), int(_promised(state).sum()))
    return ends - state.stored - len(state.leases)


def survey(state: "StudyState", most: Limits) -> Survey:
    evidence, problem, promised = state.evidence, state.procedure.problem, _promised(state)
    failed = np.zeros(len(state.designs), dtype=bool)
    failed[[design for design, why in state.set_aside.items() if why != ON_REQUEST]] = True
    fitting = min(most.statistics // (1 + problem.constraints), 10 * most.statistics // len(state.metrics()))
    return Survey(
        space=space_of(state.settings),
        problem=problem,
        seed=state.settings.seed or 0,
        number=state.search.rounds,
        tuning=state.search.tuning,
        params=[design.params for design in state.designs],
        count=evidence.moments.count.copy(),
        mean=evidence.moments.mean.copy(),
        squares=evidence.moments.squares.copy(),
        conditions=_conditions(state),
        promised=promised,
        active=evidence.active.copy(),
        failed=failed,
        budget=state.budget or 0,
        begun=int(promised.sum()) if state.search.begun is None else state.search.begun,
        first_stage=state.procedure.first_stage,
        workers=len(state.leases.held),
        room=min(limits.TRIED, most.designs, fitting) - len(state.designs),
        runs_needed=state.procedure.further_runs(),
    )


def still_fits(state: "StudyState", seen: Survey) -> bool:
    """Whether a round that was worked out from this survey may be taken. Further results do not outdate it."""
    unchanged = (state.search.rounds, len(state.designs), state.budget) == (seen.number, len(seen.params), seen.budget)
    return unchanged and is_on(state) and state.status != "finished"


def events_of(state: "StudyState", seen: Survey, round_: Round, most: Limits) -> list[events.Event]:
    """New designs are dropped if runs that came meanwhile have left too little for their first stages."""
    affordable = max((state.budget or 0) - int(_promised(state).sum()), 0) // state.procedure.first_stage
    designs, goals = list[PlainDesign](), list(round_.more)
    taken = set[str]()
    for position, (params, runs) in enumerate(round_.new[:affordable], len(state.designs)):
        name, number = name_for(params), position
        while name in state.positions or name in taken or len(name) > most.name_length or UNPRINTABLE.search(name):
            name = f"design {(number := number + 1)}"
        taken.add(name)
        designs.append(PlainDesign(name, params))
        goals.append((position, runs))
    proposed = events.Proposed(
        goals, round_.tuning, seen.begun, round_.ending if len(designs) == len(round_.new) else None
    )
    return [events.Added(designs), proposed] if designs else [proposed]


def _conditions(state: "StudyState") -> dict[int, list[Condition]]:
    orientation, moments = state.orientation, state.evidence.moments
    known = {metric: (each.mean[:, c], each.squares[:, c]) for metric, each, c in state.side_metrics.columns()}
    known |= {
        metric: (sign * moments.mean[:, c], moments.squares[:, c]) for metric, (c, sign) in orientation.averaged.items()
    }
    found: dict[int, list[Condition]] = {}
    for column, sources, signs, ends in orientation.chances:
        for source, sign, end in zip(sources, signs, ends, strict=True):
            mean, squares = known[orientation.metrics[source]]
            found.setdefault(column, []).append(Condition(sign * mean - end, squares.copy()))
    return found


def _promised(state: "StudyState") -> Ints:
    evidence = state.evidence
    wanted = np.maximum(0 if evidence.goals is None else evidence.goals, state.procedure.first_stage) * evidence.active
    promised: Ints = np.maximum(evidence.moments.count + state.leases.per_design, wanted)
    return promised
