"""A search's rounds: what each is told, and taking in what it proposes."""

import numpy as np

from simselect.engine import events
from simselect.engine.commands.study import Study
from simselect.engine.settings.resolution import space_of
from simselect.engine.state import StudyState
from simselect.schema import limits
from simselect.schema.fields import UNPRINTABLE
from simselect.schema.limits import Limits
from simselect.schema.spec import PlainDesign, name_for
from simselect.search.rounds import Excess, Round, Survey


def is_due(state: StudyState) -> bool:
    return state.outcome.status == "running" and state.search.is_running_out()


def survey(state: StudyState, most: Limits) -> Survey:
    evidence, problem, promised = state.evidence, state.procedure.problem, state.search.promised()
    failed = np.zeros(len(state.designs), dtype=bool)
    failed[state.designs.blamed()] = True
    fitting = min(most.statistics // (1 + problem.constraints), 10 * most.statistics // len(state.runs.metrics()))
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
        conditions=_excesses(state),
        promised=promised,
        active=evidence.active.copy(),
        failed=failed,
        budget=state.terms.budget or 0,
        begun=int(promised.sum()) if state.search.begun is None else state.search.begun,
        first_stage=state.procedure.first_stage,
        workers=len(state.tasks.leases.held),
        room=min(limits.TRIED, most.designs, fitting) - len(state.designs),
        runs_needed=state.procedure.further_runs(),
    )


def take_round(study: Study, seen: Survey, round_: Round) -> None:
    """The host works it out from the survey, without holding the study. Further results do not outdate it.

    New designs are dropped if runs that came meanwhile have left too little for their first stages.
    """
    state, most = study.state, study.limits
    unchanged = (state.search.rounds, len(state.designs), state.terms.budget) == (
        seen.number,
        len(seen.params),
        seen.budget,
    )
    if not unchanged or not state.search.is_on() or state.outcome.is_finished:
        return
    affordable = max((state.terms.budget or 0) - int(state.search.promised().sum()), 0) // state.procedure.first_stage
    designs, goals = list[PlainDesign](), list(round_.more)
    taken, known = set[str](), state.designs.positions
    for position, (params, runs) in enumerate(round_.new[:affordable], len(state.designs)):
        name, number = name_for(params), position
        while name in taken or name in known or len(name) > most.name_length or UNPRINTABLE.search(name):
            name = f"design {(number := number + 1)}"
        taken.add(name)
        designs.append(PlainDesign(name, params))
        goals.append((position, runs))
    if designs:
        study.emit(events.Added(designs))
    ending = round_.ending if len(designs) == len(round_.new) else None
    study.emit(events.Proposed(goals, round_.tuning, seen.begun, ending))
    study.finish_if_due()


def _excesses(state: StudyState) -> dict[int, list[Excess]]:
    moments, named = state.evidence.moments, state.quantities.named
    others = state.runs.side_metrics.others
    known = {q.name: (others.mean[:, q.column], others.squares[:, q.column]) for q in state.quantities.others}
    known |= {name: (q.sign * moments.mean[:, q.column], moments.squares[:, q.column]) for name, q in named.items()}
    return {
        each.column: [Excess(sign * known[name][0] - end, known[name][1].copy()) for name, sign, end in each.thresholds]
        for each in state.quantities
        if each.thresholds
    }
