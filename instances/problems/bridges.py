"""Bridge repair: which defects to repair, and when, under a budget."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks, limits, schema
from maintopt.instances.errors import Fault
from maintopt.instances.schema import (
    WHOLE,
    Data,
    Fraction,
    Id,
    NonNegative,
    Positive,
    PositiveFraction,
    Record,
    Whole,
)
from maintopt.instances.structure import Node, structure_faults


class RepairType(Record):
    """How a kind of defect decays, and what a repair does for it."""

    id: Id
    gain: NonNegative
    hold: NonNegative
    rate: NonNegative
    slowed_rate: NonNegative
    onset: NonNegative


class Programme(Record):
    """The levels, as fractions, at which a defect is repaired."""

    id: Id
    first_at: Fraction
    slowed_until: Fraction
    next_at: Fraction


class Bridge(Record):
    id: Id
    min_repairs: Whole = 0
    base_reliability: Fraction = 0.0


class Defect(Record):
    """`cost` is of one repair; `weight` is what repairing adds to its bridge's reliability."""

    id: Id
    bridge: Id
    repair_type: Id
    cost: NonNegative
    weight: PositiveFraction


class Instance(schema.Instance):
    """The repair of a network of bridges."""

    problem: Literal["bridges"]
    horizon: Annotated[int, Field(strict=True, ge=1, le=limits.HORIZON_YEARS), WHOLE]
    initial_performance: Positive
    discount_rate: NonNegative = 0.0
    costing: Literal["life_cycle", "once"] = "life_cycle"
    budget: NonNegative | None = None
    min_performance: NonNegative = 0.0
    min_reliability: Fraction = 0.0
    repair_types: Annotated[tuple[RepairType, ...], Field(min_length=1, max_length=limits.CHOICES)]
    programmes: Annotated[tuple[Programme, ...], Field(min_length=1, max_length=limits.CHOICES)]
    bridges: Annotated[tuple[Bridge, ...], Field(min_length=1, max_length=limits.ROWS)]
    defects: Annotated[tuple[Defect, ...], Field(min_length=1, max_length=limits.ROWS)]
    structure: Node

    @classmethod
    def cross_faults(cls, data: Data) -> Iterator[Fault]:
        yield from checks.duplicate_ids(data, "repair_types", "programmes", "bridges", "defects")
        yield from checks.dangling_ids(data, "defects", "bridge", "bridges")
        yield from checks.dangling_ids(data, "defects", "repair_type", "repair_types")
        yield from structure_faults(data, "bridges")

        weights: dict[str | None, float] = defaultdict(float)
        for _, defect in checks.rows(data, "defects"):
            weight = checks.number(defect, "weight") or 0.0
            weights[checks.text(defect, "bridge")] += weight if weight <= 1 else 0.0
        bridges = checks.rows(data, "bridges")
        for path, bridge in bridges:
            base = checks.number(bridge, "base_reliability") or 0.0
            total = base + weights[checks.text(bridge, "id")]
            if base <= 1 and total > 1 + limits.TOLERANCE:
                sums = f"its base_reliability and its defects' weights sum to {total:.10g}"
                yield Fault(path, f"{sums}; lower them to 1 at most")

        profiles = len(checks.rows(data, "repair_types")) * len(checks.rows(data, "programmes"))
        years = min(checks.number(data, "horizon") or 0, limits.HORIZON_YEARS)
        for count, what in ((profiles, "repair types times programmes"), (len(bridges), "bridges")):
            if years * count > limits.PROFILE_YEARS:
                most = f"{limits.PROFILE_YEARS:,}"
                yield Fault(("horizon",), f"times {what} is past the limit of {most}; use fewer")
