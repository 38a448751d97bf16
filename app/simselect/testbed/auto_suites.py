"""Experiments on `auto`: the runs that it needs, and how often it is wrong."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from simselect.testbed import papers, runner
from simselect.testbed.crowds import slippage, spread_out
from simselect.testbed.experiment import Case, Measure, Play
from simselect.testbed.flow_line import flow_line
from simselect.testbed.model import ModelMaker, with_indifference
from simselect.testbed.neighbours import ring, with_neighbours
from simselect.testbed.newsvendor import newsvendor
from simselect.testbed.outputs import TRAPS, one_long_run, trap
from simselect.testbed.paper_suites import KABIRIAN_ROWS, OBSERVATIONS, PGS, gao_case, kabirian_case
from simselect.testbed.stress import NOISES, Family, with_biased_workers, with_late_designs

AUTO = {"name": "auto"}
KN = {"name": "kn", "initial_replications": 10}
GUARANTEES, ALARMS = Measure("guarantees"), Measure("alarms")
_LONGEST_TRAP = 5_000  # runs; a metric with a range is run to the end
_CLOSELY_MEASURED = 6  # the first traps, of which the others are variations


def auto() -> Iterator[Case]:
    """`auto` at confidence 0.95, beside the best figure in each paper."""
    rows: list[tuple[str, ModelMaker, int | None]] = [
        ("Healey DM", partial(papers.healey, configuration="DM"), 2_392),
        ("Healey MIM", partial(papers.healey, configuration="MIM"), 1_270),
        ("Hong table 2, equal", partial(papers.hong, layout="single", designs=5, variances="equal"), 25_200),
        ("Newsvendor, joint", partial(newsvendor, joint=True), 388_000),
        ("Newsvendor, multiple", partial(newsvendor, joint=False), 658_000),
        ("Newsvendor, joint, CRN", partial(newsvendor, joint=True, common_random_numbers=True), None),
        ("Newsvendor, multiple, CRN", partial(newsvendor, joint=False, common_random_numbers=True), None),
    ]
    for problem, make, published in rows:
        runs = (50 if "CRN" in problem else 400) if problem.startswith("Newsvendor") else 500
        yield Case(problem, make, {"procedure": AUTO}, runs, {OBSERVATIONS: published, PGS: None})


def crowds() -> Iterator[Case]:
    """`auto` and `kn` on a hundred designs and more, without constraints."""
    rows: list[tuple[str, ModelMaker, int, int | None]] = [
        ("Flow line", flow_line, 16, 212_000),
        ("1,000 means, spread 3", partial(spread_out, designs=1_000, spread=3, indifference=0.5), 100, None),
        ("1,000 means, spread 1", partial(spread_out, designs=1_000, spread=1, indifference=0.2), 100, None),
        ("100 in slippage", partial(slippage, designs=100, indifference=0.5), 100, None),
    ]
    for problem, make, runs, published in rows:
        references = {OBSERVATIONS: published, PGS: None}
        yield Case(problem, make, {"procedure": AUTO}, runs, references)
        yield Case(problem, make, {"procedure": AUTO, "rare_events": 0}, runs // 2, references, variant="(no wait)")
        if make is not flow_line:  # which has more designs than `kn` takes; its reference is a published run of KN
            yield Case(problem, make, {"procedure": KN}, runs // 4, references)


def auto_budget() -> Iterator[Case]:
    """`auto` with a budget alone, on the problems of the suites `gao` and `kabirian`."""
    for example in (1, 2):
        measures = dict.fromkeys(Measure("PCS", at) for at in (1_000, 2_000, 10_000))
        yield replace(gao_case(example, AUTO, measures), runs=1_000 if example == 1 else 500)
    for row, published in KABIRIAN_ROWS.items():
        designs, feasible, _ = row
        per_design = (10, 20, 50) if 10 * feasible > designs else (10, 20)  # with few feasible, 20 settle it
        runs = 300 if designs < 200 else 200
        yield kabirian_case(row, AUTO, {Measure("budget for PCS", 0.9): published[1]}, runs, per_design)


def settled() -> Iterator[Case]:
    """The gap that a budget alone certifies, beside the indifference that the same budget just pays for."""
    rows: list[tuple[str, ModelMaker, int, float]] = [
        ("Gao 1", partial(papers.gao, example=1), 10_000, 0.5),
        ("Gao 2", partial(papers.gao, example=2), 1_000, 1.8),
        ("Healey DM", partial(papers.healey, configuration="DM"), 1_800, 0.22),
        ("20 in slippage", partial(slippage, designs=20, indifference=0.3), 2_000, 0.3),
        ("1,000 means, spread 1", partial(spread_out, designs=1_000, spread=1, indifference=0.2), 6_500, 0.2),
    ]
    for problem, make, budget, indifference in rows:
        settings = {"procedure": AUTO, "budget": budget}
        alone, given = (partial(with_indifference, make=make, indifference=each) for each in (None, indifference))
        yield Case(problem, alone, settings, 60, {Measure("median gap"): indifference}, variant="(budget alone)")
        yield Case(problem, given, settings, 60, {GUARANTEES: 0.5}, variant=f"(indifference {indifference})")


def stress() -> Iterator[Case]:
    """`auto`'s error rate beside alpha, on random problems whose wrong designs are all just barely wrong."""
    mixed = Family(means=1, chances=1)
    families: list[tuple[str, ModelMaker, Play]] = [
        ("2 designs", Family(designs=(2, 2)), runner.run),
        ("2 designs, mixed constraints", replace(mixed, designs=(2, 2)), runner.run),
        ("variances 100 times apart", Family(means=1, variance_ratio=100), runner.run),
        ("correlated metrics", Family(means=2, chances=2, correlated=True), runner.run),
        ("inside the zones", replace(mixed, inside=True), runner.run),
        ("none feasible", replace(mixed, none_feasible=True), runner.run),
        ("common random numbers", replace(mixed, common_random_numbers=True), runner.run),
        ("late designs", mixed, with_late_designs),
        ("neighbours", ring, with_neighbours),
        ("neighbours, CRN", partial(ring, common_random_numbers=True), with_neighbours),
        ("32 biased workers", mixed, with_biased_workers),
    ]
    yield from at_two_confidences("50 to 200 designs", replace(mixed, designs=(50, 200)), runner.run, 100)
    for problem, make, play in families:
        yield from at_two_confidences(problem, make, play, 400 if play is runner.run else 200)


def non_normal() -> Iterator[Case]:
    """The same with skewed and heavy-tailed outputs, which the proof does not cover."""
    for noise in NOISES:
        yield from at_two_confidences(noise, Family(means=1, noise=noise), runner.run, 200)


def at_two_confidences(problem: str, make: ModelMaker, play: Play, runs: int) -> Iterator[Case]:
    for confidence, alpha in ((0.9, 0.1), (0.99, 0.01)):
        references = {Measure("error rate"): alpha, OBSERVATIONS: None}
        settings = {"procedure": AUTO, "confidence": confidence}
        yield Case(problem, make, settings, runs, references, play=play, variant=f"at {confidence}")


def traps() -> Iterator[Case]:
    """Wrong guarantees at confidence 0.95, where rare or extreme outputs make a wrong design look right."""
    references = {Measure("wrong guarantees"): 0.05, GUARANTEES: None, OBSERVATIONS: None}
    for position, (name, (_, settings)) in enumerate(TRAPS.items()):
        play = runner.run if "metrics" in settings else partial(runner.run, most=_LONGEST_TRAP)
        runs = 1_000 if position < _CLOSELY_MEASURED else 300
        yield Case(name, partial(trap, name=name), {"procedure": AUTO, **settings}, runs, references, play=play)


def independence() -> Iterator[Case]:
    """How often a study is told that its replications are not independent, rightly and wrongly."""
    ten = partial(slippage, designs=10, indifference=0.5)
    innocent: list[tuple[str, ModelMaker, tuple[str, ...]]] = [
        ("independent", ten, ("auto", "kn", "cms", "hak+")),
        ("independent, CRN", Family(common_random_numbers=True), ("auto", "kn")),
        ("independent, chance constraint", Family(designs=(2, 4), chances=1), ("auto", "ccsb")),
    ]
    for problem, make, names in innocent:
        for name in names:
            yield Case(problem, make, {"procedure": {"name": name}}, 2_000, {ALARMS: 0.002})
    for problem, memory, drift in (("correlation 0.9", 0.9, 0), ("correlation 0.6", 0.6, 0), ("drift", 0, 0.1)):
        make = partial(one_long_run, memory=memory, drift=drift)
        for name in ("auto", "kn", "cms", "hak+"):
            yield Case(problem, make, {"procedure": {"name": name}}, 200, {GUARANTEES: None})
