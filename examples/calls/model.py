"""A call centre in SimPy. How many agents answer nine callers in ten within two minutes, whatever the demand?

simselect run study.toml --jobs 2 --function model:simulate
"""

import random

import simpy

OPEN_MINUTES, MINUTES_EACH = 480, 4


def simulate(params, seed):
    """One day. With a stream for each source of chance, every design meets the same calls on one seed."""
    arrivals, lengths = (random.Random(f"{source} {seed}") for source in ("arrivals", "lengths"))
    env, waits = simpy.Environment(), []
    agents = simpy.Resource(env, params["agents"])

    def call(length):
        arrived = env.now
        with agents.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(length)

    def callers():
        while True:
            yield env.timeout(arrivals.expovariate(params["calls_an_hour"] / 60))
            if env.now > OPEN_MINUTES:
                return
            env.process(call(lengths.expovariate(1 / MINUTES_EACH)))

    env.process(callers())
    env.run()
    return {"waits": waits, "overtime": max(env.now - OPEN_MINUTES, 0)}
