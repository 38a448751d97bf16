"""The search beside Optuna's TPE, CMA-ES and ASTRO-DF, on SimOpt's problems.

python -m benchmarks.real_models FOLDER    # keeps each study's result there, and goes on where it stopped

Every method starts from the problem's own first design. A loss is measured from the best answer that any method found.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import show
from benchmarks.simopt_models import DEVELOPED_ON, KEPT_APART
from simselect import LocalStudy

BUDGETS = (60, 300, 1_000)
_GENERATION = 15


def ours(problem, seed, budgets, **changes):
    def simulate(params, task_seed):
        values = problem.run([params[name] for name in problem.names], task_seed)
        return {f"y{number}": value for number, value in enumerate(values.tolist())}

    for budget in budgets:
        study = LocalStudy(problem.spec() | {"budget": budget, "seed": seed} | changes)
        status = study.run(simulate, progress=False)
        chosen = status.best or next(design for design in study.designs() if design.rank == 1)
        yield [chosen.params[name] for name in problem.names]


def tpe(problem, seed, budgets, each):
    """Its best trial that kept the constraints. A trial outside the rules is told so, and costs no runs."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, rng, trials = (
        optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)),
        np.random.default_rng(seed),
        [],
    )
    study.enqueue_trial(dict(zip(problem.names, problem.start, strict=True)))
    for budget in budgets:
        while (len(trials) + 1) * each <= budget and len(study.get_trials(deepcopy=False)) < 4 * max(BUDGETS):
            trial = study.ask()
            suggest = trial.suggest_int if problem.whole else trial.suggest_float
            x = [suggest(name, problem.low, problem.high) for name in problem.names]
            if problem.allows(x):
                loss, *excess = problem.run(x, int(rng.integers(2**31)), each).tolist()
                trials.append((sum(max(value, 0) for value in excess), loss, x))
            else:
                loss, excess = max(earlier[1] for earlier in trials), []
            for key, value in enumerate([*excess, *[-1.0 if problem.allows(x) else 1.0] * bool(problem.where)]):
                trial.set_constraint(str(key), value)
            study.tell(trial, loss)
        yield min(trials)[2]


def cma(problem, seed, budgets):
    """One seed for each generation, and as the answer the average of the last quarter's centres."""
    from cmaes import CMA

    def design(unit):
        x = problem.low + np.clip(unit, 0, 1) * (problem.high - problem.low)
        return np.rint(x).astype(int).tolist() if problem.whole else x.tolist()

    start, rng = (np.array(problem.start) - problem.low) / (problem.high - problem.low), np.random.default_rng(seed)
    search = CMA(start, 0.2, np.tile([0.0, 1.0], (len(start), 1)), seed=seed, population_size=_GENERATION)
    centres = [start]
    for budget in budgets:
        while len(centres) * _GENERATION <= budget:
            shared, told = int(rng.integers(2**31)), []
            while len(told) < _GENERATION:
                if problem.allows(x := design(unit := search.ask())):
                    loss, *excess = problem.run(x, shared).tolist()
                    told.append((unit, loss + problem.penalty * sum(max(value, 0) for value in excess)))
            search.tell(told)
            centres.append(search.mean.copy())
        answers = [np.mean(centres[-max(len(centres) // 4, 1) :], axis=0), *centres[::-1]]
        yield next(x for x in map(design, answers) if problem.allows(x))


def astro_df(problem, seed, budgets):
    """Without the model's gradients, which no other method has. It may leave the ranges."""
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import _set_up_rngs

    model = problem_directory[problem.name](fixed_factors={"budget": max(budgets)})
    solver = solver_directory["ASTRODF"](fixed_factors={"use_gradients": False})
    _set_up_rngs(solver, model, seed)
    steps = solver.run(model)
    for budget in budgets:
        yield list(steps[steps.budget <= budget].solution.iloc[-1]) if steps.budget.min() <= budget else problem.start


METHODS = {
    "ours": ours,
    "TPE 1": partial(tpe, each=1),
    "TPE 5": partial(tpe, each=5),
    "CMA-ES": cma,
    "ASTRO-DF": astro_df,
}


def results(folder, problem, method, seeds):
    """[seed, budget]. None if the method cannot take this problem."""
    if method == "ASTRO-DF" and (problem.whole or problem.penalty):
        return None
    for seed in range(seeds):
        if not (path := folder / f"{problem.name} {method} {seed}.json").exists():
            path.write_text(json.dumps([problem.judged(x) for x in METHODS[method](problem, seed, BUDGETS)]))
    return np.array(
        [json.loads((folder / f"{problem.name} {method} {seed}.json").read_text()) for seed in range(seeds)]
    )


def _ratios(losses):
    """[TPE or the best peer, budget]: the geometric mean over the problems of our mean loss over theirs."""
    means = [{method: each.mean(axis=0) for method, each in found.items()} for found in losses]
    peers = [[np.minimum(m["TPE 1"], m["TPE 5"]), np.min([m[k] for k in m if k != "ours"], axis=0)] for m in means]
    return np.exp(np.mean([np.log(m["ours"] / np.array(p)) for m, p in zip(means, peers, strict=True)], axis=0))


def compare(folder, problems, seeds):
    losses, rng = [], np.random.default_rng(0)
    for problem in problems:
        found = {m: each for m in METHODS if (each := results(folder, problem, m, seeds)) is not None}
        best = min(each.min() for each in found.values())
        losses.append({method: each - best + 1e-9 for method, each in found.items()})
        for method, each in losses[-1].items():
            cells = zip(each.mean(axis=0), each.std(axis=0, ddof=1) / seeds**0.5, strict=True)
            show(f"{problem.name}: {method}", *(f"{mean:.3g} ± {error:.2g}" for mean, error in cells))
    again = [
        _ratios([{m: rng.choice(each, seeds) for m, each in found.items()} for found in losses]) for _ in range(200)
    ]
    spreads = np.diff(np.percentile(again, [16, 84], axis=0), axis=0)[0] / 2  # a redrawn loss can be next to nothing
    for name, ratios, errors in zip(("TPE", "the best peer"), _ratios(losses), spreads, strict=True):
        show(f"Ours over {name}", *(f"{ratio:.2f} ± {error:.2f}" for ratio, error in zip(ratios, errors, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_models")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    for title, problems in (("Developed on", DEVELOPED_ON), ("Kept apart", KEPT_APART)):
        print(f"\n{title}: the mean loss with {', '.join(map(str, BUDGETS))} runs", flush=True)
        compare(arguments.folder, problems, arguments.seeds)
