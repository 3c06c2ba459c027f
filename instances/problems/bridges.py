"""Bridge repair: which defects to repair, and when, under a budget."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from maintopt.instances import checks, limits, schema
from maintopt.instances.errors import FieldError, quote, warn
from maintopt.instances.periods import Amounts, Fractions, period_errors
from maintopt.instances.schema import (
    WHOLE,
    Count,
    Data,
    Fraction,
    Id,
    NonNegative,
    Positive,
    PositiveFraction,
    Record,
    Text,
    Whole,
    as_id,
)
from maintopt.instances.structure import Node, structure_errors

_VERSION_2_COLUMNS = {
    "programmes": ["first_year"],
    "bridges": ["importance", "deck_area"],
    "defects": ["level"],
}
_VERSION_3_COLUMNS = {"bridges": ["name"], "defects": ["committed"]}
"""These are None by default, so that an instance without them is written out as it always was."""

_LEAST_CALENDAR_YEAR = 1900
"""A `first_year` above this was meant as a calendar year, though years count from 1."""


YearOrAny = Annotated[
    Annotated[Count, Tag("<one>")] | Annotated[Literal["any"], Tag("<word>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<one>"),
]


class RepairType(Record):
    """How a kind of defect decays, and what a repair does for it."""

    id: Id
    gain: NonNegative
    hold: NonNegative
    rate: NonNegative
    slowed_rate: NonNegative
    onset: NonNegative


class Programme(Record):
    """The levels, as fractions, at which a defect is repaired. The first may be a year instead."""

    id: Id
    first_at: Fraction | None = None
    first_year: YearOrAny | None = None
    slowed_until: Fraction
    next_at: Fraction


class Bridge(Record):
    """A bridge, whose reliability is its base plus the weights of its repaired defects."""

    id: Id
    min_repairs: Whole = 0
    base_reliability: Fraction = 0.0
    importance: NonNegative | None = None
    deck_area: NonNegative | None = None
    name: Annotated[Text, BeforeValidator(as_id)] | None = None


class Defect(Record):
    """A defect of a bridge, which a plan may repair under one of the programmes.

    `cost` is that of one repair, and `weight` is what repairing adds to the bridge's reliability.
    """

    id: Id
    bridge: Id
    repair_type: Id
    cost: NonNegative
    weight: PositiveFraction
    level: NonNegative | None = None
    committed: Id | None = None


class Instance(schema.Instance):
    """The repair of a network of bridges."""

    problem: Literal["bridges"]
    format_version: Literal[1, 2, 3] = 1  # type: ignore[assignment]
    horizon: Annotated[int, Field(strict=True, ge=1, le=limits.HORIZON_YEARS), WHOLE]
    start_year: Whole | None = None
    initial_performance: Positive
    discount_rate: NonNegative = 0.0
    costing: Literal["life_cycle", "once"] = "life_cycle"
    budget: NonNegative | None = None
    yearly_budget: Amounts | None = None
    max_poor: Fractions | None = None
    min_performance: NonNegative = 0.0
    min_reliability: Fraction = 0.0
    repair_types: Annotated[tuple[RepairType, ...], Field(min_length=1, max_length=limits.CHOICES)]
    programmes: Annotated[tuple[Programme, ...], Field(min_length=1, max_length=limits.CHOICES)]
    bridges: Annotated[tuple[Bridge, ...], Field(min_length=1, max_length=limits.BRIDGES)]
    defects: Annotated[tuple[Defect, ...], Field(min_length=1, max_length=limits.DEFECTS)]
    structure: Node | None = None

    _LABELS: ClassVar[dict[str, Any]] = {"bridges": {"__all__": {"name"}}}

    @property
    def choices(self) -> list[Programme]:
        """The programmes that a plan can name. One for any year stands for one for each year."""
        choices = []
        for programme in self.programmes:
            if programme.first_year != "any":
                choices.append(programme)
                continue
            for year, name in enumerate(_yearly_ids(programme.id, self.horizon), 1):
                choices.append(programme.model_copy(update={"id": name, "first_year": year}))
        return choices

    @classmethod
    def most_rows(cls, key: str) -> int:
        """Allow more bridges and defects than other rows, as a state's inventory has so many."""
        return {"bridges": limits.BRIDGES, "defects": limits.DEFECTS}.get(key, limits.ROWS)

    @classmethod
    def later_columns(cls, key: str, data: Data) -> list[str]:
        """List the columns of format version 2, unless the instance has that or a later one."""
        if _is_version_2(data) or _is_version_3(data):
            return []
        return _VERSION_2_COLUMNS.get(key, [])

    @classmethod
    def latest_columns(cls, key: str, data: Data) -> list[str]:
        """List the columns of format version 3, unless the instance has that."""
        if _is_version_3(data):
            return []
        return _VERSION_3_COLUMNS.get(key, [])

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Yield the errors in ids, the structure, yearly values, defects, programmes and sizes."""
        yield from checks.duplicate_ids(data, "repair_types", "programmes", "bridges", "defects")
        yield from checks.dangling_ids(data, "defects", "bridge", "bridges")
        yield from checks.dangling_ids(data, "defects", "repair_type", "repair_types")
        if data.get("structure") is not None:
            yield from structure_errors(data, "bridges")
        elif checks.number(data, "min_reliability"):
            message = "needs a structure; add one, or leave this key out"
            yield FieldError(("min_reliability",), message)
        horizon = checks.number(data, "horizon") or 0
        years = int(min(max(horizon, 0), limits.HORIZON_YEARS))
        if years:
            for key in ("yearly_budget", "max_poor"):
                yield from period_errors(data.get(key), (key,), years, unit="year")
            yield from _commitment_errors(data, years)
        yield from _poor_share_errors(data)
        yield from _level_errors(data)
        yield from _weight_errors(data)
        yield from _programme_errors(data, years)
        yield from _size_errors(data, years)


def _yearly_ids(programme: Any, years: int) -> list[str]:
    """List the ids, such as repair@3, that a programme for any year stands for."""
    return [f"{programme}@{year}" for year in range(1, years + 1)]


def _has_columns(data: Data, columns: Mapping[str, list[str]]) -> bool:
    """Tell whether any row has one of the `columns`, which are given by the key of their list."""
    return any(
        column in row
        for key, names in columns.items()
        for _, row in checks.rows(data, key)
        for column in names
    )


def _is_version_2(data: Data) -> bool:
    """Tell whether the instance says so, or itself has something that version 1 lacked."""
    return (
        data.get("format_version") == 2
        or data.get("yearly_budget") is not None
        or data.get("start_year") is not None
        or "structure" not in data
        or _has_columns(data, _VERSION_2_COLUMNS)
    )


def _is_version_3(data: Data) -> bool:
    """Tell whether the instance says so, or itself has something that version 2 lacked."""
    return (
        data.get("format_version") == 3
        or data.get("max_poor") is not None
        or _has_columns(data, _VERSION_3_COLUMNS)
    )


def lack_of_areas(areas: Mapping[str, object]) -> str | None:
    """Say why the share of deck area in poor condition is undefined, or return None if it is not.

    `areas` has the deck area of each bridge that has defects.
    """
    lacking = [name for name, area in areas.items() if area is None]
    if lacking:
        which = f"{len(lacking):,} lack one, such as" if len(lacking) > 1 else "there is none on"
        needs = "needs a deck_area on each bridge with defects"
        return f"{needs}, and {which} {quote(lacking[0])}; add it"
    if areas and not any(areas.values()):
        return "needs some deck area, and every deck_area is 0; give the areas"
    return None


def unknown_programme(name: object, known: Collection[str], years: int) -> str:
    """Word the error for a name that is not among the `known` ids of `Instance.choices`."""
    stem = str(name).partition("@")[0]
    if all(yearly in known for yearly in _yearly_ids(stem, years)):
        remedy = f"write {stem}@1 to {stem}@{years}, with the years counted from 1"
        return f"{quote(name)} names no year of the plan; {remedy}"
    return checks.unknown_id(name, "programmes", known)


def _poor_share_errors(data: Data) -> Iterator[FieldError]:
    """Yield an error if `max_poor` is set without the deck areas that it is a share of."""
    if data.get("max_poor") is None:
        return
    with_defects = {checks.text(row, "bridge") for _, row in checks.rows(data, "defects")}
    areas = {}
    for _, row in checks.rows(data, "bridges"):
        name = checks.text(row, "id")
        if name and name in with_defects:
            areas[name] = row.get("deck_area")
    if lack := lack_of_areas(areas):
        yield FieldError(("max_poor",), lack)


def _commitment_errors(data: Data, years: int) -> Iterator[FieldError]:
    """Yield an error for each defect that is committed to a programme that does not exist."""
    known: dict[str, None] = {}
    for _, row in checks.rows(data, "programmes")[: limits.CHOICES]:
        name = checks.text(row, "id") or ""
        names = _yearly_ids(name, years) if row.get("first_year") == "any" else [name]
        known |= dict.fromkeys(names)
    if not known:
        return
    # Thousands of defects may have the same slip, and the search for a near name is slow.
    message_for = cache(lambda name: unknown_programme(name, known, years))
    for path, row in checks.rows(data, "defects"):
        committed = checks.text(row, "committed")
        if committed and committed not in known:
            yield FieldError((*path, "committed"), message_for(committed))


def _level_errors(data: Data) -> Iterator[FieldError]:
    """Yield an error for each defect whose level is better than new."""
    as_new = checks.number(data, "initial_performance")
    if not as_new:
        return
    for path, defect in checks.rows(data, "defects"):
        level = checks.number(defect, "level") or 0.0
        if level > as_new:
            remedy = f"give initial_performance, {as_new:g}, at most"
            yield FieldError((*path, "level"), f"{level:g} is better than new; {remedy}")


def _weight_errors(data: Data) -> Iterator[FieldError]:
    """Yield an error for each bridge whose reliability could pass 1.

    A single weight or base above 1 is left to the schema.
    """
    weights: dict[str | None, float] = defaultdict(float)
    for _, defect in checks.rows(data, "defects"):
        weight = checks.number(defect, "weight") or 0.0
        if weight <= 1:
            weights[checks.text(defect, "bridge")] += weight
    for path, bridge in checks.rows(data, "bridges"):
        base = checks.number(bridge, "base_reliability") or 0.0
        total = base + weights[checks.text(bridge, "id")]
        if base <= 1 and total > 1 + limits.TOLERANCE:
            sums = f"its base_reliability and its defects' weights sum to {total:.10g}"
            yield FieldError(path, f"{sums}; lower them to 1 at most")


def _programme_errors(data: Data, years: int) -> Iterator[FieldError]:
    """Yield the errors in when programmes start, and the clashes between their ids."""
    rows = checks.rows(data, "programmes")[: limits.CHOICES]
    plain_ids = {str(row.get("id")) for _, row in rows if row.get("first_year") != "any"}
    for path, row in rows:
        starts_by_level = row.get("first_at") is not None
        starts_by_year = row.get("first_year") is not None
        if not starts_by_level and not starts_by_year:
            yield FieldError((*path, "first_at"), "missing; add it, or give first_year")
        elif starts_by_level and starts_by_year:
            yield FieldError((*path, "first_year"), "cannot go with first_at; keep one of the two")

        year = checks.number(row, "first_year") or 0
        if year > _LEAST_CALENDAR_YEAR:
            remedy = f"count from 1, and give {years} at most"
            yield FieldError((*path, "first_year"), f"{year:g} is a calendar year; {remedy}")
        elif 0 < years < year:
            doubt = "its first_year is past the horizon, so it repairs nothing"
            warn(f"programme {quote(row.get('id'))}", doubt)

        if row.get("first_year") == "any":
            yearly_ids = _yearly_ids(checks.text(row, "id"), years)
            for taken in sorted(plain_ids.intersection(yearly_ids)):
                message = f"stands for {quote(taken)} too; rename one of the two"
                yield FieldError((*path, "id"), message)


def _size_errors(data: Data, years: int) -> Iterator[FieldError]:
    """Yield an error for each product of sizes that is past its limit."""
    programmes = checks.rows(data, "programmes")
    defects = checks.rows(data, "defects")
    bridges = checks.rows(data, "bridges")
    choices = sum(years if row.get("first_year") == "any" else 1 for _, row in programmes)
    if len(programmes) <= limits.CHOICES < choices:
        count = f"with one for each year there are {choices:,}"
        yield FieldError(("programmes",), f"{count}, and the limit is {limits.CHOICES}; use fewer")

    def too_large(key: str, factor: str, limit: int) -> FieldError:
        return FieldError((key,), f"times {factor} is past the limit of {limit:,}; use fewer")

    if years * len(bridges) > limits.BRIDGE_YEARS:
        yield too_large("horizon", "bridges", limits.BRIDGE_YEARS)
    if len(defects) * choices > limits.DEFECT_PROGRAMMES:
        yield too_large("defects", "programmes", limits.DEFECT_PROGRAMMES)
    starts = {(checks.text(row, "repair_type"), checks.number(row, "level")) for _, row in defects}
    if years * choices * len(starts) > limits.PROFILE_YEARS:
        factor = "programmes times the pairs of repair type and level"
        yield too_large("horizon", factor, limits.PROFILE_YEARS)
