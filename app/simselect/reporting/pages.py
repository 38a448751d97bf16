"""A study as HTML: the report, which is one file that needs no network, and a notebook's view of it."""

import base64
import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simselect.engine.state import StudyState
from simselect.quantities import Quantities
from simselect.reporting import charts, report
from simselect.reporting.charts.sight import RunsOf, Sight
from simselect.reporting.labels import basis_of
from simselect.reporting.ranking import Ranking
from simselect.reporting.unseen import rarer_than
from simselect.schema.charts import ViewQuery
from simselect.schema.numbers import counted, figure
from simselect.schema.replies import DesignReport, StudyStatus
from simselect.schema.spec import label_for

MEDIA_TYPE = "text/html; charset=utf-8"
_IN_REPORT, _COMPARED, _IN_SPEC = 15, 4, 200  # designs
IN_NOTEBOOK = 10


@cache
def _templates() -> Environment:
    loader = PackageLoader(__package__)
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {"figure": figure, "counted": counted, "rarer_than": rarer_than}
    templates.filters["label"] = lambda design: label_for(design.name, design.params)
    return templates


def plotly_folder() -> Traversable:
    """It holds Plotly's script."""
    return resources.files("plotly") / "package_data"


def contents(state: StudyState, study_id: str, runs_of: RunsOf) -> dict[str, Any]:
    """All that the report needs of the study, which need not be held any longer."""
    ranking, status = Ranking(state), report.status(state, study_id)
    designs = ranking.leading(_IN_REPORT)
    sight = Sight(state, ranking, runs_of)
    leading = max(min(len(status.answer), _COMPARED - 1), 1)
    return {
        "status": status,
        "labels": status.labels,
        "quantities": state.quantities,
        "designs": designs,
        "compared": [design for design in designs[: leading + 1] if design.observations],
        "metrics": state.runs.metrics(),
        "charts": {"wide": charts.every(sight, ViewQuery()), "narrow": charts.every(sight, ViewQuery(narrow=True))},
        "spec": _spec(state),
        "has_all_designs": len(state.designs) <= _IN_SPEC or state.settings.space is not None,
        "files": list(state.runs.imports.left_out),
    }


def report_of(found: dict[str, Any], now: datetime) -> bytes:
    scripts = [
        (plotly_folder() / "plotly.min.js").read_text(encoding="utf-8"),
        _templates().get_template("report.js").render(),
    ]
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    page = _templates().get_template("report.html")
    return page.render(found, scripts=scripts, hashes=hashes, now=now, version=metadata.version("simselect")).encode()


def notebook_view(status: StudyStatus, designs: Sequence[DesignReport]) -> str:
    page, quantities = _templates().get_template("notebook.html"), Quantities(status)
    return page.render(status=status, designs=designs, quantities=quantities, basis=basis_of(status))


def _spec(state: StudyState) -> str:
    spec = state.settings.model_dump(mode="json", exclude_none=True) | {
        "name": state.terms.name,
        "budget": state.terms.budget,
    }
    spec.pop("from_file", None)
    if state.terms.budget is None or state.terms.is_from_file:
        del spec["budget"]
    if state.terms.is_from_file and state.settings.confidence is None:
        spec["from_file"] = True
    if state.settings.space is None and len(state.designs) <= _IN_SPEC:
        spec["designs"] = [design._asdict() for design in state.designs]
    lines = (f"  {json.dumps(field)}: {json.dumps(value, ensure_ascii=False)}" for field, value in spec.items())
    return "{\n" + ",\n".join(lines) + "\n}"
