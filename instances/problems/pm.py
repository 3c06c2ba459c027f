"""Preventive maintenance: which action for which component in each period."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag

from maintopt.instances import checks, limits, schema
from maintopt.instances.distributions import Distribution, distribution_faults
from maintopt.instances.errors import Fault, KeyPath, suggest
from maintopt.instances.schema import WHOLE, Data, Fraction, Id, NonNegative, Positive, Record
from maintopt.instances.structure import Node, structure_faults

_ONE_OR_LIST = Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<one>")
Amounts = Annotated[
    Annotated[NonNegative, Tag("<one>")] | Annotated[tuple[NonNegative, ...], Tag("<list>")],
    _ONE_OR_LIST,
]
Fractions = Annotated[
    Annotated[Fraction, Tag("<one>")] | Annotated[tuple[Fraction, ...], Tag("<list>")],
    _ONE_OR_LIST,
]

PER_PERIOD = ("min_reliability", "failure_cost", "downtime_cost", "resources")


class Action(Record):
    """What can be done to a component at the start of a period."""

    id: Id
    restoration: Fraction = 0.0
    life_factor: Positive = 1.0
    resource: NonNegative = 0.0


class Component(Distribution):
    """A part that wears. It also has `<action>_cost`, and may have `<action>_resource`."""

    model_config = ConfigDict(
        extra="allow",
        json_schema_extra={
            "propertyNames": {
                "pattern": (
                    "^(id|dist|scale|shape|rate|mean|mu|sigma|age|min_reliability|.+_cost|.+_resource)$"
                )
            }
        },
    )
    __pydantic_extra__: dict[str, Amounts] = Field(init=False)

    id: Id
    age: NonNegative = 0.0
    min_reliability: Fraction = 0.0

    def cost(self, action: Action) -> Amounts:
        return self.__pydantic_extra__.get(f"{action.id}_cost", 0.0)

    def resource(self, action: Action) -> Amounts:
        return self.__pydantic_extra__.get(f"{action.id}_resource", action.resource)


class Instance(schema.Instance):
    """Preventive maintenance of a system of components over equal periods."""

    problem: Literal["pm"]
    periods: Annotated[int, Field(strict=True, ge=1, le=limits.PERIODS), WHOLE]
    period_length: Positive
    ageing: Literal["virtual_age", "mission", "improvement_factor"]
    min_reliability: Fractions = 0.0
    failure_cost: Amounts = 0.0
    downtime_cost: Amounts = 0.0
    resources: Amounts | None = None
    actions: Annotated[tuple[Action, ...], Field(min_length=2, max_length=limits.CHOICES)]
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=limits.ROWS)]
    structure: Node

    @classmethod
    def extra_columns(cls, key: str, data: Data) -> list[str]:
        actions = checks.ids(data, "actions") if key == "components" else ()
        return [f"{action}_{figure}" for action in actions for figure in ("cost", "resource")]

    @classmethod
    def cross_faults(cls, data: Data) -> Iterator[Fault]:
        yield from checks.duplicate_ids(data, "actions", "components")
        yield from structure_faults(data, "components")
        periods = checks.number(data, "periods")
        for key in PER_PERIOD:
            yield from _length_faults(data.get(key), (key,), periods)
        components = checks.rows(data, "components")
        cells = (periods or 0) * len(components)
        for what, count, most in (
            ("components", cells, limits.COMPONENT_PERIODS),
            (
                "components and actions",
                cells * len(checks.ids(data, "actions")),
                limits.COMPONENT_PERIOD_ACTIONS,
            ),
        ):
            if count > most:
                yield Fault(("periods",), f"times {what} is past the limit of {most:,}; use fewer")

        by_action = cls.extra_columns("components", data)
        known = dict.fromkeys([*by_action, *Component.model_fields])
        costs = by_action[2 : 2 * limits.CHOICES : 2]
        for path, row in components:
            yield from distribution_faults(row, path)
            for key in costs:
                if key not in row:
                    yield Fault((*path, key), "missing; every action but the first needs a cost")
            for key, value in row.items():
                if by_action and key not in known:
                    yield Fault((*path, key), f"unknown key; {suggest(key, known)}")
                elif key not in Component.model_fields:
                    yield from _length_faults(value, (*path, key), periods)


def _length_faults(value: Any, path: KeyPath, periods: float | None) -> Iterator[Fault]:
    if periods and isinstance(value, list) and len(value) != periods:
        remedy = f"give one number, or one for each of the {periods:g} periods"
        yield Fault(path, f"has {len(value)} entries; {remedy}")
