"""An M/M/c queue with a call a minute that lasts four, and Erlang's formulas for it."""

import heapq
import math

import numpy as np

LOAD, MINUTES, WARM_UP = 4, 4, 200


def waits(agents, seed, calls):
    rng, free, found = np.random.default_rng(seed), [0.0] * agents, []
    for arrival, length in zip(
        rng.exponential(1, calls).cumsum().tolist(), rng.exponential(MINUTES, calls).tolist(), strict=True
    ):
        found.append(max(free[0] - arrival, 0))
        heapq.heapreplace(free, arrival + found[-1] + length)
    return found


def _waiting(agents):
    busy = LOAD**agents / math.factorial(agents) * agents / (agents - LOAD)
    return busy / (busy + sum(LOAD**n / math.factorial(n) for n in range(agents)))


def service_level(agents, minutes):
    return 1 - _waiting(agents) * math.exp(-(agents - LOAD) / MINUTES * minutes)


def percentile(agents, share):
    return math.log(_waiting(agents) / (1 - share)) * MINUTES / (agents - LOAD)
