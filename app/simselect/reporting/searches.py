"""How much of its space a search has covered, which bounds every verdict."""

import numpy as np

from simselect.engine.settings.resolution import space_of
from simselect.engine.state import StudyState
from simselect.schema.replies import SearchProgress

_WHOLE = 2**53  # beyond this, not every language reads a whole number exactly


def progress(state: StudyState) -> SearchProgress | None:
    if state.settings.space is None:
        return None
    size, is_exact = space_of(state.settings).size
    return SearchProgress(
        searching=state.search.is_on() and not state.outcome.is_finished,
        tried=int(np.count_nonzero((state.evidence.moments.count > 0) | ~state.evidence.active)),
        size=size if size < _WHOLE else float(min(size, 10**300)),
        size_is_exact=is_exact and size < _WHOLE,
    )


def scope(state: StudyState) -> str:
    """Such as `the 212 designs tried, out of 1,016,127`. Empty without a search, or once it has tried everything."""
    found = progress(state)
    if found is None or (state.search.ending == "exhausted" and found.tried == len(state.designs)):
        return ""
    size = f"{found.size:,}" if found.size_is_exact else f"about {_rounded(found.size)}"
    return f"the {found.tried:,} design{'s' * (found.tried != 1)} tried, out of {size}"


def _rounded(size: float) -> str:
    digits, power = f"{size:.1e}".split("e")
    return f"{round(float(f'{size:.1e}')):,}" if size < 1e15 else f"{digits} x 10^{int(power)}"
