"""When no design meets the limits: which comes nearest."""

import numpy as np

from simselect.engine.state import StudyState
from simselect.stats.arrays import Floats

_NAMED = 3  # limits


def shortfalls(state: StudyState) -> Floats | None:
    """[design, constraint]: how far past each limit, as a share of how far the designs usually are from it.

    None if there is an answer or a design that looks feasible.
    """
    evidence, limits = state.evidence, state.procedure.problem.limits[: len(state.settings.constraints)]
    judged = evidence.active & (evidence.moments.count > 0)
    if not len(limits) or not judged.any() or state.outcome.answer() or evidence.looks_feasible()[judged].any():
        return None
    excess = evidence.moments.mean[:, 1 : 1 + len(limits)] - limits
    usual = np.maximum(np.abs(excess[judged]).mean(axis=0), 1e-100)
    return np.where(judged[:, None], np.maximum(excess, 0) / usual, np.inf)


def nearest(state: StudyState) -> int | None:
    found = shortfalls(state)
    return None if found is None else int(np.lexsort((state.evidence.moments.mean[:, 0], found.sum(axis=1)))[0])


def in_words(state: StudyState) -> str:
    """The end of a sentence; empty if there is no miss to name."""
    if (found := shortfalls(state)) is None or (design := nearest(state)) is None:
        return ""
    worst = [position for position in (-found[design]).argsort()[:_NAMED].tolist() if found[design, position]]
    missed = (state.quantities[1 + each].miss(state.evidence.moments.mean[design, 1 + each]) for each in worst)
    return f"; the nearest is {state.label(design)!r}, with {', and '.join(missed)}"
