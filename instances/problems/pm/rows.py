"""The rows of a pm instance: actions, components, limits, rules and intervals.

The keys that format versions 2 and 3 added are None by default, so that an instance without them is
written out as it always was.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema

from maintopt.instances.distributions import LIFE_PARAMETERS, Distribution
from maintopt.instances.periods import Amounts
from maintopt.instances.schema import (
    WHOLE,
    Count,
    Flag,
    Fraction,
    Id,
    NonNegative,
    Positive,
    Record,
    Text,
    as_id,
)


def _listed(value: Any) -> Any:
    """Let one entry stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


_NAME = {"type": ["string", "integer"]}
Names = Annotated[
    tuple[Id, ...],
    Field(min_length=1),
    BeforeValidator(_listed),
    WithJsonSchema({"anyOf": [_NAME, {"type": "array", "items": _NAME, "minItems": 1}]}),
]
"""A list of names, or one name alone."""


OnFailure = Literal["repair", "replace"]

Label = Annotated[Text, BeforeValidator(as_id)]


def _list_outage(schema: dict[str, Any]) -> None:
    """Add `outage` to a JSON Schema. It is no fixed field, since a limit may be `of` that name."""
    schema["properties"]["outage"] = {"type": "number", "minimum": 0, "title": "Outage"}


class Action(Record):
    """What can be done to a component at the start of a period.

    It may also have an `outage` in periods, and a figure under any name that a limit is `of`.
    """

    model_config = ConfigDict(extra="allow", json_schema_extra=_list_outage)
    __pydantic_extra__: dict[str, NonNegative] = Field(init=False)

    id: Id
    restoration: Fraction = 0.0
    life_factor: Positive = 1.0
    resource: NonNegative = 0.0

    def figure(self, name: str) -> float:
        """What the action has under this name, for a component that does not say otherwise."""
        if name in Action.model_fields:
            return float(getattr(self, name))
        if name == "cost":  # only components state costs
            return 0.0
        return float(self.__pydantic_extra__.get(name, 0.0))


_COMPONENT_KEYS = "|".join(
    ["id", "dist", *LIFE_PARAMETERS, "age", "failed", "group", "name", "description", ".+_.+"]
)
"""A pattern for the JSON Schema, which cannot know the actions, and so lets any key with _ pass."""


class Component(Distribution):
    """A part that wears. It also has `<action>_cost`, and may have `failure_cost`.

    Any other figure of an action, such as its resource, can be its own as `<action>_<figure>`.
    """

    model_config = ConfigDict(
        extra="allow", json_schema_extra={"propertyNames": {"pattern": f"^({_COMPONENT_KEYS})$"}}
    )
    __pydantic_extra__: dict[str, Amounts] = Field(init=False)

    id: Id
    age: NonNegative = 0.0
    min_reliability: Fraction = 0.0
    max_age: NonNegative | None = None
    failed: Flag | None = None
    group: Id | None = None
    on_failure: OnFailure | None = None
    name: Label | None = None
    description: Label | None = None

    def stated(self, key: str) -> Any:
        """The value of a key that is not a fixed field, or None."""
        return self.__pydantic_extra__.get(key)

    def figure(self, action: Action, name: str) -> Any:
        """What an action has under this name for this component, which may be by period."""
        stated = self.stated(f"{action.id}_{name}")
        return action.figure(name) if stated is None else stated

    def cost(self, action: Action) -> Any:
        """What an action costs for this component, which may be by period."""
        return self.figure(action, "cost")

    def resource(self, action: Action) -> Any:
        """What an action uses of the resource for this component, which may be by period."""
        return self.figure(action, "resource")

    def is_among(self, names: tuple[str, ...] | None) -> bool:
        """Whether these ids and groups include this component. None stands for all."""
        return names is None or self.id in names or self.group in names


class Limit(Record):
    """In each window of `every` periods, the `components`' actions sum to `min` to `max`."""

    id: Id
    of: Id
    max: Amounts | None = None
    every: Count = 1
    components: Names | None = None
    min: Amounts | None = None
    actions: Names | None = None


class Rule(Record):
    """In these `periods`, these `components` may take only the actions in `allow`."""

    allow: Names
    periods: Names | None = None
    components: Names | None = None


class Interval(Record):
    """For each of the `components`, how far apart successive starts of the `actions` are."""

    actions: Names
    components: Names | None = None
    at_most: Count | None = None
    at_least: Count | None = None
    last: Annotated[int, Field(strict=True, ge=-(10**9), le=0), WHOLE] | None = None
