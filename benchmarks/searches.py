"""Searching a space: what is lost beside Optuna, how often a guarantee is wrong, and what a round costs.

python -m benchmarks.searches losses    # takes over an hour, most of it Optuna's
"""

import argparse
import subprocess
import tempfile
import threading
import time
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks import landscapes
from benchmarks.harness import show
from benchmarks.landscapes import flow_line_space
from benchmarks.searching import is_right, loss, search
from simselect import Client, LocalStudy
from simselect.engine.commands import searching
from simselect.engine.commands.study import Study
from simselect.engine.events import Block
from simselect.engine.journal import MemoryJournal
from simselect.schema import limits
from simselect.schema.spec import StudySpec
from simselect.search.proposing import propose
from tests.support.server import ServerProcess

BUDGETS, WORKERS = (500, 1_500), 32
PROBLEMS = {
    "Flow line, 3,249": partial(flow_line_space, total=20),
    "Flow line, 57,624": partial(flow_line_space, total=50),
    "Flow line, 1,016,127": partial(flow_line_space, total=128),
    "Inventory": landscapes.inventory,
    "Staffing": landscapes.staffing,
    "Hills": landscapes.hills,
    "no structure": landscapes.no_structure,
}


def _made(name, run):
    """Study `run` meets the same problem under every method."""
    return PROBLEMS[name](np.random.default_rng([0, zlib.crc32(name.encode()), run]))


def _our_loss(name, budget, run):
    state = search(landscape := _made(name, run), {"budget": budget}, run)
    return loss(landscape, state.designs[state.outcome.selected].params)


def _means(losses):
    errors = np.std(losses, axis=0, ddof=1) / len(losses) ** 0.5
    return [f"{mean:.4g} ± {error:.2g}" for mean, error in zip(np.mean(losses, axis=0), errors, strict=True)]


def ours(studies=30):
    """The selection's true loss, with 500 runs and with 1,500."""
    for name in PROBLEMS:
        show(name, *_means([[_our_loss(name, budget, run) for budget in BUDGETS] for run in range(studies)]))


def _rival(sampler, name, each, budgets, studies):
    from benchmarks.optimizers import selections

    made = [_made(name, run) for run in range(studies)]
    losses = [[loss(one, p) for p in selections(one, sampler, each, budgets, run)] for run, one in enumerate(made)]
    show(f"{name}: {sampler}, {each} a trial", *_means(losses))


def losses(studies=30):
    """The same beside Optuna's TPE; and beside random search, where there is no structure."""
    ours(studies)
    for name in PROBLEMS:
        for each in (1, 5, 15):
            _rival("random" if name == "no structure" else "TPE", name, each, BUDGETS, studies)


def gaussian(studies=5):
    """Optuna's Gaussian process sampler, which needs PyTorch, at the lower budget and with 15 runs a trial."""
    for name in list(PROBLEMS)[:-1]:
        _rival("GP", name, 15, BUDGETS[:1], studies)


def large(studies=30):
    """The largest flow line with 100,000 runs: the mean loss, and the studies within 0.1 of the best."""
    found = np.array([[_our_loss("Flow line, 1,016,127", 100_000, run)] for run in range(studies)])
    show("100,000 runs", *_means(found), f"{(found <= 0.1).sum()} of {studies}")


def errors(studies=60):
    """Guarantees, and wrong ones, where designs differ by just the indifference. The confidence is 0.8."""
    for common in (False, True):
        guarantees = wrong = 0
        for run in range(studies):
            landscape = landscapes.needles(np.random.default_rng([1, run]), common)
            state = search(landscape, {"budget": 5_000, "confidence": 0.8, "rare_events": 0}, run)
            guarantees += state.outcome.guaranteed
            wrong += state.outcome.guaranteed and not is_right(landscape, state)
        show("common random numbers" if common else "independent", f"{guarantees} of {studies}", f"{wrong} wrong")


def _area(points):
    """That a set of points dominates, up to (1.1, 1.1)."""
    xs, ys = np.array(sorted(map(tuple, np.minimum(points, 1.1)))).T
    return float(np.diff(np.append(xs, 1.1)) @ (1.1 - np.minimum.accumulate(ys)))


def _trade_off(x):
    """Its front is the curve y = 1 - sqrt(x), where all but the first param are 0.3."""
    rest = 1 + 3 * sum((value - 0.3) ** 2 for value in x[1:])
    return np.array([x[0], rest - (x[0] * rest) ** 0.5])


def sets(studies=10, budget=300):
    """Five params and noise of 0.05. The share of a front's hypervolume that is missed; and a top 3's mean loss."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names, whole = list("abcde"), _area([_trade_off([x]) for x in np.linspace(0, 1, 2_000)])
    space = {name: {"from": 0, "to": 1, "step": None} for name in names}

    def noisy(x, seed):
        return (_trade_off(x) + np.random.default_rng(seed).normal(0, 0.05, 2)).tolist()

    def answer(question, objective, seed):
        spec = {"name": "sets", "space": space, "budget": budget, "seed": seed, "question": question}
        study = LocalStudy(spec | {"objective": {"metric": objective, "goal": "minimize"}})
        status = study.run(lambda p, s: dict(zip("xy", noisy([*p.values()], s), strict=True)), progress=False)
        return np.array([_trade_off([*d.params.values()]) for d in study.designs() if d.name in status.answer])

    def rival(sampler, seed):
        study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler(seed=seed))
        study.optimize(lambda t: noisy([t.suggest_float(n, 0, 1) for n in names], [seed, t.number]), budget)
        return np.array([_trade_off([*trial.params.values()]) for trial in study.best_trials])

    front = {"kind": "front", "against": [{"metric": "y", "goal": "minimize"}]}
    methods = {"ours": partial(answer, front, "x")}
    methods |= {name: partial(rival, getattr(optuna.samplers, f"{name}Sampler")) for name in ("NSGAII", "TPE")}
    for name, method in methods.items():
        show(f"front: {name}", *_means([[1 - _area(method(seed)) / whole] for seed in range(studies)]))
    show("top 3: ours", *_means([[answer({"kind": "top", "count": 3}, "y", s)[:, 1].mean()] for s in range(studies)]))


def busy():
    """The share of the time that 32 workers spend in runs of one second, from the first task until the search ends."""
    landscape = landscapes.staffing(np.random.default_rng(0))
    spec, spans, lock = {"name": "busy", **landscape.spec, "budget": 2_000}, [], threading.Lock()

    def simulate(params, _):
        with lock:
            cost, passed_on = landscape.sample([params], np.zeros(1, dtype=np.int64))[0].tolist()
        spans.append(time.monotonic())
        time.sleep(1)
        return {"cost": cost, "passed_on": passed_on}

    def share(study, crews, jobs):
        spans.clear()
        with ThreadPoolExecutor(crews) as outer, ThreadPoolExecutor(WORKERS) as inner:
            working = [outer.submit(study.run, simulate, inner, jobs=jobs, progress=False) for _ in range(crews)]
            while study.status().search.searching:
                time.sleep(0.5)
            end = time.monotonic()
            [each.result() for each in working]
        return np.clip(end - np.array(spans), 0, 1).sum() / (WORKERS * (end - min(spans)))

    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(f"sqlite:///{folder}/a.db", log=subprocess.DEVNULL) as server,
        Client(server.url) as client,
    ):
        show("separate workers of a server", f"{share(client.create_study(spec), WORKERS, 1):.1%}")
    show("one pool of a LocalStudy", f"{share(LocalStudy(spec), 1, WORKERS):.1%}")


def rounds():
    """One round's seconds and peak megabytes, with the designs tried so far. The first fit is the slowest."""
    for params, designs in ((20, 100), (20, 500), (20, 4_990), (50, 4_990)):
        rng = np.random.default_rng(0)
        landscape = landscapes.bowl(rng, params)
        listed = [
            dict(zip(landscape.spec["space"], row, strict=True)) for row in rng.integers(10, size=(designs, params))
        ]
        spec = {"name": "rounds", **landscape.spec, "budget": 100_000}
        spec["designs"] = [{"name": str(number), "params": each} for number, each in enumerate(listed)]
        study = Study.create(StudySpec.model_validate(spec), 0, MemoryJournal())
        runs = np.tile(np.arange(3), designs)
        study.record(Block(np.arange(designs).repeat(3), runs, landscape.sample(np.repeat(listed, 3), runs)))
        seen = searching.survey(study.state, limits.DEFAULT)
        tracemalloc.start()
        propose(seen)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.perf_counter()
        round_ = propose(seen)
        fitted = time.perf_counter()
        searching.take_round(study, seen, round_)
        cells = f"{fitted - start:.2f} s", f"{peak / 1e6:.0f} MB", f"held for {time.perf_counter() - fitted:.2f} s"
        show(f"{params} params, {designs:,} designs", *cells)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (ours, losses, gaussian, large, errors, sets, busy, rounds)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.searches")
    parser.add_argument("sections", nargs="+", choices=sections)
    for name in parser.parse_args().sections:
        print(f"\n{sections[name].__doc__}", flush=True)
        sections[name]()
