"""Where a small budget goes: to finding the best design, and only once that is all but done, to proving it."""

from collections.abc import Callable

from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.posterior import Posterior
from simselect.procedures.auto.sampling import Demand
from simselect.stats.arrays import Bools, Ints
from simselect.stats.sequential import FEWEST

_SMALL_EACH, _SMALL = 20, 100  # runs: a budget is small up to so many for each design, or so many in all
_FOUND = 0.99  # the chance that the choice is right
_MANY_RUNS = 50  # of one design; more would mostly go to a near tie
_AMPLE = 1.5  # times the runs that a proof needs, while no design has that many
# Plainly poor designs are run until they leave the shortlist, or have this many runs, once this share of the budget is
# spent and if it takes at most the last share of what is left.
_TIDY_RUNS, _TIDY_FROM, _TIDY_SHARE = 6, 0.4, 0.5


def is_small(budget: float, designs: int) -> bool:
    return budget <= max(_SMALL_EACH * designs, _SMALL)


def _can_prove(count: Ints, left: float) -> bool:
    """Whether the leaders are known well enough, and the rest of the budget can give every rival a bound."""
    needed = _MANY_RUNS + int((FEWEST + 1 - count).clip(0).sum())
    if count.max() >= _MANY_RUNS:
        return left >= needed
    return bool(count.sum() >= 2 * (len(count) + _SMALL) and left >= _AMPLE * needed)


def demand(outlook: Outlook, budget: float, spent: int, listed: Callable[[], Bools]) -> Demand | None:
    """None once the best design seems to be found, or a proof is within reach. `listed` gives the shortlist."""
    count, left = outlook.series.count, max(budget - spent, 1)
    if _can_prove(count[outlook.active], left):
        return None
    posterior = Posterior(outlook, outlook.active)
    if (choice := posterior.choice(outlook.active)) is None:
        return None
    if posterior.is_informed and posterior.chance(choice) >= _FOUND:
        return None
    wanted = posterior.demand(left)
    far = posterior.far_from(choice)
    far = far[(count[far] < _TIDY_RUNS) & (far != choice)]
    far = far[listed()[far]] if spent >= _TIDY_FROM * budget and len(far) else far[:0]
    if (FEWEST + 1 - count[far]).clip(1).sum() <= _TIDY_SHARE * left:
        wanted.goal[far] = count[far] + 1
    return wanted
