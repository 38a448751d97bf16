"""A walk-in clinic in SimPy. How few nurses keep the mean wait within ten minutes?

simselect create study.toml
simselect work clinic --jobs 2 -- python model.py --nurses {nurses} --seed {seed}
simselect work clinic --jobs 2 --function model:simulate  # or this, which starts Python once for each job
"""

import argparse
import json
import random
import statistics

import simpy

PATIENTS, ARRIVALS_AN_HOUR, MINUTES_EACH, WAGE = 1_000, 10, 16, 40


def simulate(params, seed):
    # With a stream for each source of chance, every design meets the same patients on the same seed.
    arrivals, treatments = (random.Random(f"{source} {seed}") for source in ("arrivals", "treatments"))
    clinic, waits = simpy.Environment(), []
    nurses = simpy.Resource(clinic, params["nurses"])

    def patient(minutes):
        arrived = clinic.now
        with nurses.request() as turn:
            yield turn
            waits.append(clinic.now - arrived)
            yield clinic.timeout(minutes)

    def door():
        for _ in range(PATIENTS):
            yield clinic.timeout(arrivals.expovariate(ARRIVALS_AN_HOUR / 60))
            clinic.process(patient(treatments.expovariate(1 / MINUTES_EACH)))

    clinic.process(door())
    clinic.run()
    return {"cost": params["nurses"] * WAGE * clinic.now / 60, "wait": statistics.fmean(waits)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--nurses", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    arguments = parser.parse_args()
    print(json.dumps(simulate({"nurses": arguments.nurses}, arguments.seed)))
