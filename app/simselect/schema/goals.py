"""What a study seeks: its objective, its constraints and its question."""

import itertools
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator, model_validator

from simselect.schema import limits
from simselect.schema.fields import NUMBER, WHOLE, Fraction, Input, Name, NonNegative, Number, Positive, omitted_if_none
from simselect.schema.typed import parse_constraint


class Objective(Input):
    metric: Name
    goal: Literal["minimize", "maximize"]
    indifference: Positive | None = Field(default=None, description="The smallest difference in means that matters.")


class Condition(Input):
    """A limit on one metric. The limit itself is allowed."""

    metric: Name
    at_most: Number | None = omitted_if_none("The upper limit.")
    at_least: Number | None = omitted_if_none("The lower limit.")

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give exactly one of at_most and at_least")
        return self

    def __str__(self) -> str:
        if self.at_most is None:
            return f"{self.metric} >= {self.at_least:.12g}"
        return f"{self.metric} <= {self.at_most:.12g}"


def refuse_empty_range(conditions: Sequence[Condition]) -> None:
    for low, high in itertools.permutations(conditions, 2):
        if low.metric != high.metric or low.at_least is None or high.at_most is None:
            continue
        if low.at_least > high.at_most:
            raise ValueError(f"{low} contradicts {high}")


class PenaltyStep(Input):
    excess: NonNegative = Field(description="The step applies to a mean that passes the limit by more than this.")
    cost: NonNegative


_PENALTY_WEIGHT: TypeAdapter[float] = TypeAdapter(NonNegative)
_PENALTY_STEPS: TypeAdapter[list[PenaltyStep]] = TypeAdapter(
    Annotated[list[PenaltyStep], Field(min_length=1, max_length=100, fail_fast=True)]
)


class MeanConstraint(Condition):
    """The metric's mean must meet the limit."""

    kind: Literal["mean"]
    tolerance: Positive | None = Field(default=None, description="A mean this near the limit may be judged either way.")
    penalty: float | list[PenaltyStep] | None = omitted_if_none(
        "For `opportunity-cost`: the cost per unit past the limit (default 1), or a step function."
    )

    @field_validator("penalty", mode="before")
    @classmethod
    def _weight_or_steps(cls, value: object) -> float | list[PenaltyStep] | None:
        if value is None:
            return None
        try:
            if not isinstance(value, list):
                return _PENALTY_WEIGHT.validate_python(value)
            steps = _PENALTY_STEPS.validate_python(value)
        except ValidationError:
            raise ValueError('must be a number from 0 up, or a list of {"excess", "cost"} steps from 0 up') from None
        if any(earlier.excess >= later.excess for earlier, later in itertools.pairwise(steps)):
            raise ValueError("the steps must rise in excess")
        return steps

    @property
    def conditions(self) -> list[Condition]:
        return [self]

    def __str__(self) -> str:
        return f"mean {super().__str__()}"


class ChanceConstraint(Input):
    """One replication must meet all the conditions together with at least this probability."""

    kind: Literal["chance"]
    conditions: list[Condition] = Field(min_length=1, max_length=limits.CONSTRAINTS, fail_fast=True)
    probability: Annotated[float, Field(ge=1e-9, le=1 - 1e-9), NUMBER]
    tolerance: Fraction | None = Field(
        default=None, description="A design that clears `probability` by less than this may be judged either way."
    )

    @model_validator(mode="after")
    def _attainable(self) -> Self:
        refuse_empty_range(self.conditions)
        if self.tolerance is not None and self.probability + self.tolerance > 1 + 1e-15:
            raise ValueError("probability plus tolerance must not exceed 1")
        if self.tolerance is not None and self.tolerance < 1e-9:
            raise ValueError("tolerance must be at least 1e-9")
        return self

    def __str__(self) -> str:
        return f"P({' and '.join(map(str, self.conditions))}) >= {self.probability:.12g}"


def _from_text(constraint: object) -> object:
    if isinstance(constraint, dict) and "kind" not in constraint:
        raise ValueError(
            'needs a `kind`, as in {"kind": "mean", "metric": "wait", "at_most": 10}; or write it as "wait <= 10"'
        )
    return parse_constraint(constraint) if isinstance(constraint, str) else constraint


_Constraint = Annotated[MeanConstraint | ChanceConstraint, Field(discriminator="kind")]
Constraint = Annotated[_Constraint, BeforeValidator(_from_text, json_schema_input_type=_Constraint | str)]
Constraints = Annotated[list[Constraint], Field(max_length=limits.CONSTRAINTS, fail_fast=True)]


class _Asked(Input):
    """What the engine needs to know of any question."""

    is_set: ClassVar[bool] = True  # its answer may have several designs, and only `auto` can give it
    compares: ClassVar[bool] = True  # designs with each other, and so needs an indifference
    searchable: ClassVar[bool] = True  # it still makes sense of only the designs that were tried
    most_designs: ClassVar[int] = limits.DESIGNS

    def places(self) -> int:
        """How many of the best designs are sought."""
        return 1

    def baseline(self) -> str | None:
        return None

    def further_objectives(self) -> list[Objective]:
        return []

    def check(self, objective: Objective, constraints: list[Constraint]) -> None:
        """Raises `ValueError` if it cannot be asked of these."""


class BestQuestion(_Asked):
    """Which feasible design is best?"""

    kind: Literal["best"] = "best"
    is_set = False


class TopQuestion(_Asked):
    """Which few are best?"""

    kind: Literal["top"]
    count: Annotated[int, Field(ge=1, le=limits.DESIGNS), WHOLE]

    def places(self) -> int:
        return self.count


class FeasibleQuestion(_Asked):
    """Which designs meet the constraints? The objective only orders them."""

    kind: Literal["feasible"]
    compares = searchable = False

    def check(self, objective: Objective, constraints: list[Constraint]) -> None:
        if not constraints:
            raise ValueError("`feasible` needs a constraint, or every design would be feasible")


class BaselineQuestion(_Asked):
    """Which feasible designs are better than this one?"""

    kind: Literal["baseline"]
    design: Name
    searchable = False

    def baseline(self) -> str:
        return self.design


class FrontQuestion(_Asked):
    """Which feasible designs are the best trade-offs between the objective and these further ones?"""

    kind: Literal["front"]
    against: list[Objective] = Field(min_length=1, max_length=3, fail_fast=True)
    most_designs = 10_000  # each is compared with every member

    def further_objectives(self) -> list[Objective]:
        return self.against

    def check(self, objective: Objective, constraints: list[Constraint]) -> None:
        if len({each.metric for each in (objective, *self.against)}) <= len(self.against):
            raise ValueError("each objective of a front needs a metric of its own")


_Question = BestQuestion | TopQuestion | FeasibleQuestion | BaselineQuestion | FrontQuestion
KINDS: dict[str, type[_Asked]] = {get_args(q.model_fields["kind"].annotation)[0]: q for q in get_args(_Question)}


def _with_kind(question: object) -> object:
    if not isinstance(question, Input) and not (isinstance(question, dict) and question.get("kind") in list(KINDS)):
        raise ValueError(f'needs a `kind`, as in {{"kind": "top", "count": 3}}; the kinds are {", ".join(KINDS)}')
    return question


Question = Annotated[_Question, Field(discriminator="kind"), BeforeValidator(_with_kind)]
