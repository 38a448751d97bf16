"""A call centre in Ciw, under a chance constraint.

simselect create study.toml
simselect work "call centre" --jobs 2 --function model:simulate
"""

import random

import ciw

CALLS, CALLS_A_MINUTE, MINUTES_EACH, WAGE = 100, 1, 2.5, 0.5


def stream(source, seed, rate):
    """Ciw's own distributions share one generator. With one each, every design meets the same calls on one seed."""
    draw = random.Random(f"{source} {seed}")
    return ciw.dists.Sequential([draw.expovariate(rate) for _ in range(3 * CALLS)])


def simulate(params, seed):
    ciw.seed(seed)
    centre = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[stream("arrivals", seed, CALLS_A_MINUTE)],
            service_distributions=[stream("calls", seed, 1 / MINUTES_EACH)],
            number_of_servers=[params["agents"]],
        )
    )
    centre.simulate_until_max_customers(CALLS)
    return {
        "cost": params["agents"] * WAGE * centre.current_time,
        "longest_wait": max(call.waiting_time for call in centre.get_all_records()),
    }
