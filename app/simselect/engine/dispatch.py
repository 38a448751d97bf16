"""Choosing the tasks to hand out, without changing the study."""

import itertools

from simselect.engine.events import Key
from simselect.engine.state import StudyState
from simselect.procedures.schedules import NOTHING
from simselect.stats.arrays import Ints

_LOOK_AHEAD = 16  # unread replications of one design, for each task that is out or asked for


def room(state: StudyState, count: int) -> int:
    """How many of `count` new tasks the budget can still hold."""
    return count if state.budget is None else max(0, min(count, state.budget - state.stored - len(state.leases)))


def planned(state: StudyState, count: int) -> Ints:
    """The designs that the procedure wants sampled next, within the budget."""
    count = room(state, count)
    return state.procedure.plan(state.supply(), count) if count and state.evidence.active.any() else NOTHING


def choose(state: StudyState, due: list[Key], count: int) -> list[Key]:
    """Due tasks of contenders, then new tasks; other due tasks only when they hold the last of the budget."""
    contending = state.procedure.contenders()
    tasks = list(itertools.islice((key for key in due if contending[key[0]]), count))
    tasks += _new_tasks(state, count - len(tasks))
    if not tasks and room(state, 1) == 0:
        return due[:count]
    return tasks


def _new_tasks(state: StudyState, count: int) -> list[Key]:
    """Look-ahead ends a fixed way beyond what has been read, so that one stuck task cannot run up the bill."""
    streams, depth = state.evidence.streams, _LOOK_AHEAD * (len(state.leases.held) + count)
    tasks: list[Key] = []
    following: dict[int, int] = {}
    for design in planned(state, count).tolist():
        replication = state.next_free(design, following.get(design, int(state.frontier[design])))
        position = replication - state.lost[design]
        if state.ordered and position >= max(state.procedure.first_stage, streams.read[design] + depth):
            break
        tasks.append((design, replication))
        following[design] = replication + 1
    return tasks
