"""Names in cells: matching headers, and the apostrophe that keeps a name as it is through a spreadsheet."""

import re
import unicodedata

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\uff1d", "\uff0b", "\uff0d", "\uff20")
ABSENT = ("", "NA", "N/A", "#N/A", "NaN", "nan")
TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "avg"})
# What the label of a row that sums up others says.
_CENTRE = (
    r"mean|average|avg|median|(grand |sub)?totals?|sum|st(an)?d(ard)?[ ._]{0,2}(dev(iation)?|err(or)?)|std|stdev|sd|cv"
)
STATISTIC = re.compile(rf"(?i)({_CENTRE}|min(imum)?|max(imum)?|count|all|variance|half.?width|\d\d?%( ci)?|ci)[.:]?")
WITH_STATISTIC = re.compile(rf"(?i)(.*[ _])?({_CENTRE})([ _:.].*)?")
# What stands in the place of a run's result, or beside it, if the run broke off.
FAILED = re.compile(
    r"(?i)[(\[]?(fail(ed|ure)?|err(or(ed)?)?([: ].*)?|exception.*|killed|crash(ed)?|abort(ed)?|cancell?ed|interrupted|"
    r"diverged|unsolved|(timed?|mem(ory)?)[ _-]?(out|limit).*|out[ _]of[ _](time|memory)|segfault|dnf|oom|"
    r"tle|mle|t/?o|m/o|>=? ?\d[\d.,]* ?[a-z]*)[)\]]?"
)
_NUMERAL = re.compile(r"[-+\u2212$€£]?\s?\.?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[$€£]?")
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\u200b")
_PLAIN_WHOLE = re.compile("0|[1-9][0-9]{0,14}")


def folded(name: str) -> str:
    """What is left of a header without its letter case, spacing and joining punctuation."""
    return re.sub(r"[\s_.\-\[\]\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def natural(text: str) -> tuple[list[tuple[int, str] | str], str]:
    """A key by which `run 9` sorts before `run 10`."""
    parts = re.split("([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if index % 2 else p for index, p in enumerate(parts)], text


def _tidy(text: str) -> str:
    """Without the differences that nobody can see."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return text.strip()


def _fragile(text: str) -> bool:
    """Whether reading this text from a cell could give anything else."""
    if text != _tidy(text) or text in ABSENT or text.startswith("'") or text.lower() in (*TOTALS, "true", "false"):
        return True
    return bool(_NUMERAL.fullmatch(text)) and not _PLAIN_WHOLE.fullmatch(text)


def protected(text: str, *, formulas: bool = False) -> str:
    """With `formulas`, for a file whose cells have no types, text that a spreadsheet would run is protected too."""
    return f"'{text}" if _fragile(text) or (formulas and text.startswith(_FORMULA)) else text


def as_text(text: str) -> str:
    """A cell for a value that is known to be text, and so is no number and no `NA`."""
    return (tidy := _tidy(text)) and protected(tidy)


def unprotected(cell: str) -> str | None:
    """The exact text, if the cell is one that `protected` changed."""
    return cell[1:] if len(cell) > 1 and protected(cell[1:], formulas=True) == cell else None


def label(cell: str | float) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return unprotected(cell) or _tidy(cell)
