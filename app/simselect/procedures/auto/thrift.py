"""Where a small budget goes: to finding the best design, and only once that is all but done, to proving it."""

from collections.abc import Callable

from simselect.procedures.auto.outlook import Outlook
from simselect.procedures.auto.posterior import Posterior
from simselect.procedures.auto.sampling import Demand
from simselect.stats.arrays import Bools
from simselect.stats.sequential import FEWEST

_SMALL_EACH, _SMALL = 20, 100  # runs: a budget is small up to so many for each design, or so many in all
_FOUND = 0.99  # the chance that the choice is right
# Plainly poor designs are run until they leave the shortlist, or have this many runs, once this share of the budget is
# spent and if it takes at most the last share of what is left.
_TIDY_RUNS, _TIDY_FROM, _TIDY_SHARE = 6, 0.4, 0.5


def is_small(budget: float, designs: int) -> bool:
    return budget <= max(_SMALL_EACH * designs, _SMALL)


def demand(outlook: Outlook, budget: float, spent: int, listed: Callable[[], Bools]) -> Demand | None:
    """None once the best design seems to be found. `listed` gives the shortlist."""
    posterior, count, left = Posterior(outlook, outlook.active), outlook.series.count, max(budget - spent, 1)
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
