"""The three-product newsvendor of Hong, Luo and Nelson (2015), section 6.4."""

import itertools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from simselect.stats.arrays import Floats, Ints
from simselect.testbed.model import Model
from simselect.testbed.papers import chance_constraints

_LOG_MEANS = np.array([2.0, 2.5, 3.0])
_LOG_DEVIATIONS = np.array([1.0, 1.1, 1.2])
_SHORTAGE, _OVERAGE = 3, 1
_JOINT_ORDERS = ([15, 30, 50, 55], [25, 75, 95, 100], [45, 115, 180, 210])
_MULTIPLE_ORDERS = ([15, 25, 30, 40], [25, 55, 60, 75], [45, 90, 110, 145])


def _demands(rng: np.random.Generator, count: int) -> Floats:
    """A correlation of 0.5 is one shared factor of the same weight as each product's own."""
    normals = rng.standard_normal((count, 4))
    demands: Floats = np.exp(_LOG_MEANS + _LOG_DEVIATIONS * (normals[:, :1] + normals[:, 1:]) / np.sqrt(2))
    return demands


def newsvendor(rng: np.random.Generator, *, joint: bool, common_random_numbers: bool = False) -> Model:
    orders = np.array(list(itertools.product(*(_JOINT_ORDERS if joint else _MULTIPLE_ORDERS))))
    common = np.empty((0, 3))

    def sample(designs: Ints, replications: Ints) -> Floats:
        nonlocal common
        if common_random_numbers and replications.max() >= len(common):
            common = np.concatenate([common, _demands(rng, int(replications.max()) + 1)])
        short = (common[replications] if common_random_numbers else _demands(rng, len(designs))) - orders[designs]
        return np.column_stack([np.maximum(_SHORTAGE * short, -_OVERAGE * short).sum(axis=1), short])

    scores = (np.log(orders) - _LOG_MEANS) / _LOG_DEVIATIONS
    mean_demand = np.exp(_LOG_MEANS + _LOG_DEVIATIONS**2 / 2)
    shortage = mean_demand * ndtr(_LOG_DEVIATIONS - scores) - orders * ndtr(-scores)
    costs = (_SHORTAGE * shortage + _OVERAGE * (shortage + orders - mean_demand)).sum(axis=1)
    factor, weights = hermegauss(60)
    all_met = ndtr(np.sqrt(2) * scores[:, :, None] - factor).prod(axis=1) @ weights / weights.sum()
    spec = {
        "objective": {"metric": "cost", "goal": "minimize", "indifference": 1},
        "constraints": chance_constraints([{"metric": f"short{p}", "at_most": 0} for p in (1, 2, 3)], joint=joint),
        "designs": [{"name": str(tuple(order))} for order in orders.tolist()],
        "common_random_numbers": common_random_numbers,
    }
    return Model(spec, costs, all_met[:, None] if joint else ndtr(scores), sample)
