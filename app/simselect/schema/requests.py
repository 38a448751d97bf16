"""What clients send to a study that exists."""

import json
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from simselect.schema import limits
from simselect.schema.errors import Fault
from simselect.schema.fields import NUMBER, WHOLE, Budget, Flag, Input, Name, Replication, Reported, omitted_if_none
from simselect.schema.goals import Constraints, Objective, Question
from simselect.schema.metrics import Metric, looks_like_formula
from simselect.schema.spaces import Axes
from simselect.schema.spec import Confidence, DesignSet, ProcedureChoice, RareEvents, Rules

NUMBERS = frozenset((float, bool))
MISSING = "missing; "  # begins the message about a metric that a run did not return


class Ask(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"worker": "w1", "max_tasks": 1}]})

    worker: Name | None = Field(default=None, description="A named worker gets its open tasks back first.")
    max_tasks: Annotated[int, Field(ge=0, le=limits.BATCH), WHOLE] = 1


class Result(Input):
    """An observation, or the report of a failed task."""

    design: Name
    replication: Replication | None = Field(default=None, description="Left out, the design's lowest unfilled one.")
    values: Annotated[dict[Name, Reported], Field(max_length=limits.METRICS, fail_fast=True)] | None = None
    error: Annotated[str, Field(strict=True)] | None = Field(
        default=None, description="Why it failed, instead of `values`."
    )
    seconds: Annotated[float, Field(ge=0, le=limits.SECONDS), NUMBER] | None = omitted_if_none("How long the run took.")

    @field_validator("error")
    @classmethod
    def _end_of_message(cls, error: str | None) -> str | None:
        return error and error.encode(errors="backslashreplace").decode()[-limits.ERROR_LENGTH :]

    @model_validator(mode="after")
    def _values_or_error(self) -> Self:
        if (self.values is None) == (self.error is None):
            raise ValueError("give exactly one of values and error")
        return self


def missing(metric: str, returned: Collection[str], formula: str | None = None) -> Fault:
    """Of a name that neither a run nor its design has. `formula` is the metric whose formula uses it."""
    names = ", ".join(map(repr, list(returned)[:20])) + ", ..." * (len(returned) > 20) or "nothing"
    needs = f"the formula of {formula!r} uses it" if formula else "the study needs it"
    text = f"{MISSING}{needs}, but the run returned {names}, and its design has no such numeric param"
    if looks_like_formula(metric):
        example = json.dumps({"result": {"formula": metric}}, ensure_ascii=False)
        text += f'. If it is a formula, name it in the study as "metrics": {example}, and judge "result"'
    return Fault(f"values.{metric}", text)


def value_fault(metric: str, value: object) -> Fault | None:
    """Of what a run returned under a name that the study needs."""
    if isinstance(value, str):
        return Fault(f"values.{metric}", "must be a number, not text")
    if value is None:
        most = f"at most {limits.MAGNITUDE:g} in size; or a list of up to {limits.LIST_LENGTH:,} such, for a formula"
        return Fault(f"values.{metric}", f"must be a finite number, {most}")
    return None


def usable(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """A result's values, less its labels and blanks. Refusing the run for those would bias the other metrics."""
    return {metric: value for metric, value in values.items() if type(value) in (float, bool, list)}


def size_of(values: Mapping[str, Any] | None) -> int:
    """The numbers in a result."""
    return sum(len(value) if isinstance(value, list) else 1 for value in (values or {}).values())


class Tell(Ask):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "observations": [
                        {"design": "two nurses", "replication": 0, "values": {"cost": 41.5, "wait": 12.0}},
                        {"design": "two nurses", "replication": 1, "error": "solver diverged"},
                    ],
                    "worker": "w1",
                    "max_tasks": 1,
                }
            ]
        }
    )

    observations: list[Result] = Field(max_length=limits.BATCH, fail_fast=True)


class NewDesigns(DesignSet):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"designs": [{"name": "four nurses", "params": {"nurses": 4}}]}]}
    )


class Revision(Input):
    """Settings that replace the study's own, each as a whole. Those left out stay."""

    objective: Objective | None = None
    constraints: Constraints | None = None
    question: Question | None = None
    confidence: Confidence | None = None
    metrics: Annotated[dict[Name, Metric], Field(max_length=limits.METRICS, fail_fast=True)] | None = None
    rare_events: RareEvents | None = None
    rare_gains: RareEvents | None = Field(default=None, description="Given as null, it goes back to its default.")
    procedure: ProcedureChoice | None = None
    space: Axes | None = Field(default=None, description="A search's own params, with other ranges or choices.")
    where: Rules | None = None

    def changes(self) -> dict[str, Any]:
        given = {field: value for field in Revision.model_fields if (value := getattr(self, field)) is not None}
        return ({"rare_gains": None} if "rare_gains" in self.model_fields_set else {}) | given


class StudyUpdate(Revision):
    model_config = ConfigDict(json_schema_extra={"examples": [{"budget": 1000}, {"constraints": ["wait <= 12 +- 1"]}]})

    name: Name | None = None
    status: Literal["running", "paused", "finished"] | None = Field(
        default=None, description="`paused` pauses, `running` resumes and `finished` stops for good."
    )
    budget: Budget | None = Field(default=None, description="A higher budget, which reopens a spent study.")
    horizon: Budget | None = Field(
        default=None,
        description="For `auto`: the runs in all that there is time for. They are shared out as for such a budget, but "
        "the study does not end there.",
    )
    fingerprint: Annotated[dict[Name, Name], Field(max_length=limits.MODEL_PARTS, fail_fast=True)] | None = Field(
        default=None, description="A digest of each part of the model. A change after some runs becomes a caveat."
    )


class DesignUpdate(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"design": "two nurses", "set_aside": False}]})

    design: Name
    set_aside: Flag = Field(description="True takes the design out of the study; false reinstates it.")


class ObservationKey(Input):
    design: Name
    replication: Replication


class Voiding(Input):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"observations": [{"design": "two nurses", "replication": 0}], "reason": "wrong input file"}]
        }
    )

    observations: list[ObservationKey] = Field(min_length=1, max_length=limits.BATCH, fail_fast=True)
    reason: Name
    rerun: Flag = Field(
        default=True, description="Hand these replications out again. If false they are given up, like failed ones."
    )


Change = NewDesigns | StudyUpdate | DesignUpdate | Voiding


class LeaseUpdate(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"worker": "w1", "action": "renew"}]})

    worker: Name
    action: Literal["renew", "release"] = Field(description="Extend all of the worker's leases, or hand them back.")


class PageQuery(Input):
    limit: int = Field(default=100, ge=1, le=limits.PAGE)
    cursor: str | None = Field(default=None, pattern="^[0-9]{1,15}$", description="The last page's `next_cursor`.")

    @property
    def start(self) -> int:
        return int(self.cursor or 0)


class ObservationQuery(PageQuery):
    design: Name | None = Field(default=None, description="Only this design's, by replication, without voided ones.")


class EventQuery(PageQuery):
    order: Literal["oldest", "newest"] = "oldest"
    routine: bool = Field(default=False, description="Include leases and observations, which are most of the log.")


class HistoryQuery(PageQuery):
    limit: int = Field(default=1_000, ge=1, le=limits.PAGE, description="The default takes the whole history.")


class DesignQuery(PageQuery):
    order: Literal["registration", "rank"] = Field(default="registration", description="Ranks may move between pages.")
