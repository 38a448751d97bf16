"""A shop's checkout, as a model to start from. Yours can be any program that prints its results as JSON."""

import argparse
import json
import random

CUSTOMERS, MINUTES_APART, MINUTES_EACH, WAGE = 2_000, 1.0, 2.6, 20

parser = argparse.ArgumentParser()
parser.add_argument("--tills", type=int, required=True)
parser.add_argument("--seed", type=int, required=True)
arguments = parser.parse_args()

# All of a run's randomness must come from its seed. With a stream for each source of chance, every number of tills
# meets the same customers on the same seed, and comparing them takes far fewer runs.
arrivals, baskets = (random.Random(f"{source} {arguments.seed}") for source in ("arrivals", "baskets"))
free_at = [0.0] * arguments.tills
now = waited = 0.0
for _ in range(CUSTOMERS):
    now += arrivals.expovariate(1 / MINUTES_APART)
    till = free_at.index(min(free_at))
    start = max(now, free_at[till])
    waited += start - now
    free_at[till] = start + baskets.expovariate(1 / MINUTES_EACH)

print(json.dumps({"cost": arguments.tills * WAGE * max(free_at) / 60, "wait": waited / CUSTOMERS}))
