"""Columns that look like settings of the model: those that `design` leaves out, and those to propose for it."""

import math
import re
from collections.abc import Collection

import numpy as np
from scipy.special import gammaln

from simselect.stats.arrays import Bools, Ints
from simselect.tables import roles
from simselect.tables.frame import Frame, are_unique, count, is_constant_within, joint
from simselect.tables.labels import label
from simselect.tables.patterns import effect_of
from simselect.tables.sheets import Reader
from simselect.tables.table import Table

_FEW = 12  # values of a setting
_MOST_NOTED = 5
_NO_SETTINGS = (roles.RUN, roles.SERIAL, roles.INDEX, roles.STEP)


def note_pooled_settings(
    table: Table, kept: Bools, ids: Ints | None, used: Collection[int | None], reader: Reader
) -> None:
    """`ids` are the runs' numbers, if the file has any."""
    frame, designs, objective = table.frame, joint(table.designs[kept]), table.values[kept, 0]
    noted: list[Ints] = []
    for column in table.spare(*used):
        if (
            frame.suggests(column, *_NO_SETTINGS)
            or len(noted) == _MOST_NOTED
            or _has_many_values(frame, column, designs)
        ):
            continue
        codes = joint(frame.codes(column)[kept])
        cells = joint(designs, codes)
        if count(cells) == count(designs) or any(
            count(joint(cells, other)) == count(cells) == count(other) for other in noted
        ):
            continue
        if _is_named_so(frame, column):
            found = True
        elif count(cells) == len(
            cells
        ):  # each of a design's rows has another value, and every design has the same ones
            follows_runs = ids is not None and count(joint(ids[kept])) < len(codes)  # as outputs do under shared seeds
            found = (
                count(codes) * count(designs) == len(codes) > count(codes) and count(codes) <= _FEW and not follows_runs
            )
            found = found and _is_round(frame, column)
        else:
            effect = effect_of(designs, codes, objective)
            is_text, by_chance = frame.numbers(column) is None, _chance_of_balance(designs, cells)
            is_strong = effect.chance < 1e-4 and (is_text or (effect.share > 0.5 and count(codes) <= _FEW))
            is_planned = by_chance < 0.1 or (by_chance < 1 and (is_text or effect.chance < 0.05))
            found = is_strong or (is_planned and frame.names[column] != roles.FILE)
        if found:
            noted.append(cells)
            name = table.name(column)
            reader.note(
                f"Runs with different values of {name!r} were pooled into one design. If it is a setting of the model, "
                f"add `design={name}`."
            )


def _has_many_values(frame: Frame, column: int, designs: Ints) -> bool:
    """A quick way to pass over the outputs of a large table."""
    return len(frame) > 5_000 and len(set(frame.cells[column][:5_000])) > max(4_000, _FEW * count(designs))


def _is_named_so(frame: Frame, column: int) -> bool:
    return roles.SETTING.fullmatch(frame.names[column].lower()) is not None


def _is_round(frame: Frame, column: int) -> bool:
    """Settings are chosen by people, and outputs seldom have so few digits."""
    if frame.numbers(column) is None:
        return True
    return all(len(re.sub(r"\D", "", label(cell)).strip("0")) <= 4 for cell in set(frame.cells[column]))


def _chance_of_balance(designs: Ints, cells: Ints) -> float:
    """That a random output would split each design's rows exactly evenly; 1 if these are not so split."""
    sizes, owners = np.bincount(cells), np.zeros(count(cells), dtype=np.int64)
    owners[cells] = designs
    rows, values = np.bincount(designs), np.bincount(owners)
    if (sizes * values[owners] != rows[owners]).any() or sizes[values[owners] > 1].max() < 2:
        return 1.0
    return math.exp((gammaln(rows + 1) - rows * np.log(values)).sum() - gammaln(sizes + 1).sum())


def proposed_design(frame: Frame, metrics: Collection[int]) -> list[str]:
    """The fewest columns that cut the rows into groups as an experiment's designs would. Names come before numbers."""
    spare = [column for column in range(len(frame.names)) if column not in metrics and frame.names[column]]
    run = next((column for column in spare if frame.suggests(column, roles.RUN)), None)
    runs = np.arange(len(frame)) if run is None else frame.codes(run)
    others = (*_NO_SETTINGS, roles.CLOCK, roles.PERIOD, roles.AGENT)
    likely = [c for c in spare if not frame.suggests(c, *others) and frame.names[c] not in roles.BOOKKEEPING]
    likely = [c for c in likely if count(frame.codes(c)) > 1 and (_is_round(frame, c) or _is_named_so(frame, c))]
    likely.sort(key=lambda c: (not _is_named_so(frame, c) and frame.numbers(c) is not None, c))
    designs, chosen = np.zeros(len(frame), dtype=np.int64), list[int]()
    for column in likely[:100]:
        finer = joint(designs, frame.codes(column))
        if count(finer) > count(designs) and _is_a_plan(frame, column, designs, finer, runs):
            designs, chosen = finer, [*chosen, column]
    return [frame.names[column] for column in sorted(chosen)]


def _is_a_plan(frame: Frame, column: int, designs: Ints, finer: Ints, runs: Ints) -> bool:
    """Whether the finer groups have several runs each, about as many as each other."""
    sizes = np.bincount(finer[np.unique(joint(finer, runs), return_index=True)[1]])
    if are_unique(finer) and (_is_named_so(frame, column) or (count(designs) == 1 and frame.numbers(column) is None)):
        return len(frame) <= 200 or _is_named_so(frame, column)
    if frame.numbers(column) is None or _is_named_so(frame, column):
        return bool(np.median(sizes) >= 2)
    steps = [frame.codes(c) for c in range(len(frame.names)) if frame.suggests(c, roles.STEP, roles.CLOCK)]
    is_of_steps = bool(steps) and are_unique(designs, runs, steps[0]) and not are_unique(designs, runs)
    if is_of_steps and not is_constant_within(joint(designs, runs), finer):
        return False
    return bool(sizes.min() >= 2 and 5 * sizes.min() >= 4 * sizes.max())
