"""SimOpt's problems (Eckman, Henderson and Shashaani 2023) as spaces to search. Unbounded params get wide ranges."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # before the import that reads it

_FRESH = 2**31  # no task has a seed from here on


@dataclass(frozen=True)
class Problem:
    name: str
    low: float
    high: float
    fresh: int  # runs that judge an answer
    whole: bool = False
    where: tuple[str, ...] = ()
    penalty: float = 0  # for each unit by which a constraint is broken: about twice what keeping it costs

    @cached_property
    def model(self):
        from simopt.directory import problem_directory

        return problem_directory[self.name]()

    @property
    def start(self):
        return [int(x) if self.whole else float(x) for x in self.model.factors["initial_solution"]]

    @property
    def names(self):
        return [f"x{number}" for number in range(self.model.dim)]

    def allows(self, x):
        return not self.where or bool(self.model.check_deterministic_constraints(tuple(x)))

    def run(self, x, seed, runs=1):
        """The mean loss, and then each constraint's mean excess. Each source of chance has a stream of its own."""
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        solution = Solution(tuple(x), self.model)
        streams = [MRG32k3a(s_ss_sss_index=[seed, source, 0]) for source in range(self.model.model.n_rngs)]
        solution.attach_rngs(streams, copy=False)
        self.model.simulate(solution, runs)
        excess = solution.stoch_constraints_mean if self.model.n_stochastic_constraints else []
        return np.array([-self.model.minmax[0] * solution.objectives_mean[0], *excess])

    def judged(self, x):
        """On fresh runs, which are the same for every answer."""
        loss, *excess = self.run(x, _FRESH, self.fresh).tolist()
        return loss + self.penalty * sum(max(each, 0) for each in excess)

    def spec(self):
        axis = {"from": self.low, "to": self.high, "step": 1 if self.whole else None}
        return {
            "name": self.name,
            "objective": {"metric": "y0", "goal": "minimize"},
            "constraints": [f"y{number + 1} <= 0" for number in range(self.model.n_stochastic_constraints)],
            "space": dict.fromkeys(self.names, axis),
            "where": list(self.where) or None,
            "designs": [{"name": "start", "params": dict(zip(self.names, self.start, strict=True))}],
            "common_random_numbers": True,
        }


DEVELOPED_ON = [
    Problem("SSCONT-1", 0, 2_000, 400),
    Problem("IRONORECONT-1", 0, 200, 200),
    Problem("DYNAMNEWS-1", 0, 20, 200),
    Problem("SAN-1", 0.01, 20, 500),
    Problem("FACSIZE-1", 0, 500, 2_000, penalty=2_500),
]
KEPT_APART = [
    Problem("PARAMESTI-1", 0.1, 10, 4_000),
    Problem("RMITD-1", 0, 200, 4_000, whole=True, where=("x0 >= x1", "x1 >= x2")),
    Problem("TABLEALLOCATION-1", 0, 40, 300, whole=True, where=("2 * x0 + 4 * x1 + 6 * x2 + 8 * x3 <= 80",)),
    Problem("CONTAM-2", 0, 1, 1_500, penalty=5),
    Problem("FIXEDSAN-1", 0.01, 20, 1_000),
]
