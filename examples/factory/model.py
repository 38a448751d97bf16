"""A factory in SimPy: parts are cut, welded and painted. Which of 136,080 layouts earns most, without long queues?

simselect run study.toml --jobs 2 --function model:simulate
"""

import random
import statistics

import simpy

MINUTES, MARGIN = 480, 9  # a shift, and what a finished part earns
STATIONS = {
    "cutters": (6, 90),
    "welders": (11, 140),
    "painters": (4, 70),
}  # minutes for a part, and the cost of a shift
SPRAYS = {"hand": (1, 0), "assisted": (0.7, 60), "robot": (0.45, 190)}  # the share of the painting time, and its cost


def simulate(params, seed):
    # With a stream for each station, its first, second and later jobs take as long in every layout on the same seed.
    streams = {station: random.Random(f"{station} {seed}") for station in STATIONS}
    factory, lead_times = simpy.Environment(), []
    machines = {station: simpy.Resource(factory, params[station]) for station in STATIONS}
    speed_up, spray_cost = SPRAYS[params["spray"]]

    def pallet():
        """Each takes one part through the line, and then the next."""
        while True:
            start = factory.now
            for station, (minutes, _) in STATIONS.items():
                with machines[station].request() as turn:
                    yield turn
                    mean = minutes * speed_up if station == "painters" else minutes
                    yield factory.timeout(streams[station].gammavariate(2, mean / 2))
            lead_times.append(factory.now - start)

    for _ in range(params["pallets"]):
        factory.process(pallet())
    factory.run(MINUTES)
    cost = spray_cost + 8 * params["pallets"] + sum(params[station] * each for station, (_, each) in STATIONS.items())
    return {"profit": MARGIN * len(lead_times) - cost, "lead_time": statistics.fmean(lead_times)}
