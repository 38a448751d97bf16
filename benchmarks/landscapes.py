"""Problems to search, each with its exact answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.stats import nbinom, poisson

from simselect.stats.arrays import Floats, Ints
from simselect.testbed.flow_line import steady_throughput, throughputs

Params = dict[str, Any]
_BEST = {20: (6, 7, 7, 12, 8), 50: (17, 17, 16, 21, 29), 128: (43, 43, 42, 54, 74)}  # as published

_PERIODS, _ORDER_COST, _MOST_STOCK = 30, 150, 300
_DEMAND = (2, 2 / 27)  # negative binomial, with a mean of 25
_SERVICE = 0.95

_CALLS = np.array([60, 140, 180, 90])  # the mean in each shift
_TEAMS = {"trainees": (8, 150), "regulars": (11, 190), "experts": (15, 275)}  # calls that one takes, and the wage
_MOST_AGENTS, _PASSED_ON_FEE, _BEARABLE = 25, 22, 10


@dataclass(frozen=True)
class Landscape:
    """A problem whose designs are a space."""

    spec: dict[str, Any]
    truth: Callable[[Params], list[float]]  # the objective, and then as in `Model.constraints`
    sample: Callable[[Sequence[Params], Ints], Floats]  # as in `Model`, for the designs with these params
    best: float  # the objective of the best feasible design


def _points(chosen: Sequence[Params]) -> Floats:
    return np.array([list(params.values()) for params in chosen], dtype=np.float64)


def inventory(rng: np.random.Generator) -> Landscape:
    """Stock that has fallen to s is made up to S at once. Each period costs its closing stock, and any order.

    The service is the share of periods in which all demand is met.
    """

    def sample(chosen: Sequence[Params], _: Ints) -> Floats:
        low, high = _points(chosen).T
        stock, cost, served = high, np.zeros(len(low)), np.zeros(len(low))
        for demand in rng.negative_binomial(*_DEMAND, (_PERIODS, len(low))):
            stock = stock - demand
            cost += np.maximum(stock, 0) + _ORDER_COST * (stock <= low)
            served += stock >= 0
            stock = np.where(stock <= low, high, stock)
        return np.column_stack([cost, served]) / _PERIODS

    spec = {
        "objective": {"metric": "cost", "goal": "minimize", "indifference": 1},
        "constraints": [f"service >= {_SERVICE} +- 0.005"],
        "space": {"s": {"from": 0, "to": 150}, "S": {"from": 1, "to": _MOST_STOCK}},
        "where": ["s < S"],
    }
    cost, service = table = _inventory_means()
    best = float(cost[service >= _SERVICE].min())
    return Landscape(spec, lambda params: table[:, params["S"] - params["s"], params["S"]].tolist(), sample, best)


@cache
def _inventory_means() -> Floats:
    """[metric, S - s, S], from the distribution of the demand since the last order."""
    amounts = np.arange(_MOST_STOCK + 1)
    demand, table = nbinom.pmf(amounts, *_DEMAND), np.zeros((2, len(amounts), len(amounts)))
    for gap in amounts[1:]:
        opening, closing, orders = np.ones(1), np.zeros(len(amounts)), 0.0
        for _ in range(_PERIODS):
            closing += (used := np.convolve(opening, demand)[: len(amounts)])
            opening = used[:gap].copy()
            orders += (reordered := 1 - opening.sum())
            opening[0] += reordered
        left = amounts[gap:, None] - amounts
        table[:, gap, gap:] = np.maximum(left, 0) @ closing + _ORDER_COST * orders, (left >= 0) @ closing
    return table / _PERIODS


def staffing(rng: np.random.Generator) -> Landscape:
    """The agents in four shifts, and one kind of team. Calls beyond a shift's capacity are passed on for a fee.

    On nine days in ten, no shift may pass on more than ten.
    """
    shifts = [f"shift{number}" for number in range(1, len(_CALLS) + 1)]

    def sample(chosen: Sequence[Params], _: Ints) -> Floats:
        agents = np.array([[params[shift] for shift in shifts] for params in chosen])
        taken, wage = np.array([_TEAMS[params["team"]] for params in chosen]).T[:, :, None]
        passed_on = np.maximum(rng.poisson(_CALLS, agents.shape) - agents * taken, 0)
        return np.column_stack([(agents * wage + _PASSED_ON_FEE * passed_on).sum(axis=1), passed_on.max(axis=1)])

    def truth(params: Params) -> list[float]:
        cell = np.arange(len(shifts)), [params[shift] - 1 for shift in shifts]
        cost, chance = _shift_means(params["team"])
        return [float(cost[cell].sum()), float(chance[cell].prod())]

    spec = {
        "objective": {"metric": "cost", "goal": "minimize", "indifference": 100},
        "constraints": [f"P(passed_on <= {_BEARABLE}) >= 0.9 +- 0.02"],
        "space": {shift: {"from": 1, "to": _MOST_AGENTS} for shift in shifts} | {"team": {"choices": list(_TEAMS)}},
    }
    return Landscape(spec, truth, sample, min(map(_cheapest_rota, _TEAMS)))


@cache
def _shift_means(team: str) -> tuple[Floats, Floats]:
    """[shift, agents - 1]: the mean cost, and the chance of passing on a bearable number."""
    (taken, wage), agents, calls = _TEAMS[team], np.arange(1, _MOST_AGENTS + 1), np.arange(3 * _CALLS.max())
    passed_on = poisson.pmf(calls, _CALLS[:, None]) @ np.maximum(calls[:, None] - agents * taken, 0)
    chances = np.asarray(poisson.cdf(agents * taken + _BEARABLE, _CALLS[:, None]))
    return agents * wage + _PASSED_ON_FEE * passed_on, chances


@cache
def _cheapest_rota(team: str) -> float:
    costs, chances = (np.broadcast_arrays(*np.ix_(*table)) for table in _shift_means(team))
    return float(np.sum(costs, axis=0)[np.prod(chances, axis=0) >= 0.9].min(initial=np.inf))


def hills(rng: np.random.Generator) -> Landscape:
    """Six hills of heights 10, 9, ... 5, placed afresh in each study, under noise of standard deviation 2."""
    centres, widths = rng.integers(4, 46, (6, 3)), rng.uniform(6, 12, (6, 3))

    def heights(points: Floats) -> Floats:
        distances = (((points[:, None] - centres) / widths) ** 2).sum(axis=2)
        found: Floats = (np.arange(10, 4, -1) * np.exp(-distances / 2)).max(axis=1)
        return found

    spec = {
        "objective": {"metric": "height", "goal": "maximize", "indifference": 0.25},
        "space": {name: {"from": 0, "to": 49} for name in "xyz"},
    }
    return Landscape(
        spec,
        lambda params: heights(_points([params])).tolist(),
        lambda chosen, _: rng.normal(heights(_points(chosen)), 2)[:, None],
        10,
    )


def bowl(rng: np.random.Generator, params: int = 6) -> Landscape:
    """Params of ten values, in a tilted bowl that is placed afresh in each study, under unit noise."""
    centre = rng.integers(1, 9, params)
    axes = np.linalg.qr(rng.standard_normal((params, params)))[0] * rng.uniform(0.15, 0.5, params)

    def depths(points: Floats) -> Floats:
        found: Floats = (((points - centre) @ axes) ** 2).sum(axis=1)
        return found

    spec = {
        "objective": {"metric": "x", "goal": "minimize", "indifference": 0.25},
        "space": {f"p{number}": {"from": 0, "to": 9} for number in range(params)},
    }
    return Landscape(
        spec,
        lambda design: depths(_points([design])).tolist(),
        lambda chosen, _: rng.normal(depths(_points(chosen)))[:, None],
        0,
    )


def no_structure(rng: np.random.Generator) -> Landscape:
    """10,000 designs whose means are independent and standard normal, under unit noise."""
    means = rng.standard_normal((10,) * 4)
    spec = {
        "objective": {"metric": "x", "goal": "minimize", "indifference": 0.25},
        "space": {name: {"from": 0, "to": 9} for name in "abcd"},
    }
    return Landscape(
        spec,
        lambda params: [float(means[tuple(params.values())])],
        lambda chosen, _: rng.normal([means[tuple(params.values())] for params in chosen])[:, None],
        float(means.min()),
    )


def needles(rng: np.random.Generator, common_random_numbers: bool = False) -> Landscape:
    """One design in 100 is better than the rest by just the indifference. A search meets one or two, and may miss them.

    With common random numbers, a replication's luck favours one side of the space, so a model can chase it.
    """
    is_needle, zone = rng.random((50, 50)) < 1 / 100, 1.0
    luck = rng.standard_normal((20_000, 2))

    def mean(params: Params) -> float:
        return zone * (not is_needle[params["a"], params["b"]])

    def sample(chosen: Sequence[Params], replications: Ints) -> Floats:
        noise, angles = rng.standard_normal(len(chosen)), _points(chosen).sum(axis=1) * np.pi / 100
        if common_random_numbers:
            shared = luck[replications, 0] * np.cos(angles) + luck[replications, 1] * np.sin(angles)
            noise = 0.6 * noise + 0.8 * shared
        rows: Floats = (np.array(list(map(mean, chosen))) + noise)[:, None]
        return rows

    spec = {
        "objective": {"metric": "x", "goal": "minimize", "indifference": zone},
        "space": {name: {"from": 0, "to": 49} for name in "ab"},
        "common_random_numbers": common_random_numbers,
    }
    return Landscape(spec, lambda params: [float(mean(params))], sample, 0)


def flow_line_space(rng: np.random.Generator, total: int = 20) -> Landscape:
    """The same designs as a space, in which r3 and b3 take what is left."""

    def design(params: Params) -> tuple[int, ...]:
        r1, r2, b2 = params["r1"], params["r2"], params["b2"]
        return r1, r2, total - r1 - r2, b2, total - b2

    rate = {"from": 1, "to": total - 2}
    spec = {
        "objective": {"metric": "throughput", "goal": "maximize", "indifference": 0.1},
        "space": {"r1": rate, "r2": rate, "b2": {"from": 1, "to": total - 1}},
        "where": [f"r1 + r2 <= {total - 1}"],
    }
    return Landscape(
        spec,
        lambda params: [steady_throughput(*design(params))],
        lambda chosen, _: throughputs(rng, np.array(list(map(design, chosen))))[:, None],
        steady_throughput(*_BEST[total]),
    )
