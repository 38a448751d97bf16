"""The words that every page puts around a study's figures."""

from simselect.quantities import Quantities
from simselect.reporting.questions import WORDS
from simselect.schema.numbers import figure
from simselect.schema.replies import ColumnLabel, Labels, StudyStatus


def labels(status: StudyStatus, quantities: Quantities, title: str = "") -> Labels:
    terms = [each.demand() for each in quantities.constraints]
    zoned = [each for each in quantities.objectives if each.zone]
    terms += [f"A difference below {figure(each.zone)} in {each.title} does not matter." for each in zoned]
    terms += [f"Only designs with {rule} were searched." for rule in status.where or ()]
    columns = [ColumnLabel(title=each.title, metric=each.name) for each in quantities.objectives]
    columns += [ColumnLabel(title=each.title, constraint=each.column - 1) for each in quantities.constraints]
    question = WORDS[status.question.kind].asked(status.question, quantities)
    return Labels(question=question, terms=terms, title=title, basis=_basis(status), columns=columns)


def _basis(status: StudyStatus) -> str:
    if not status.observations or status.stop_reason == "failed":
        return "No answer"
    if not status.guaranteed:
        return "≈ An estimate, not a guarantee"
    words, count = f"Guaranteed at {figure(100 * (status.confidence or 0), 10)}% confidence", len(status.caveats)
    return f"⚠ {words}, but read the {f'{count:,} caveats' if count > 1 else 'caveat'}" if count else f"✓ {words}"
