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
    id: Id
    min_repairs: Whole = 0
    base_reliability: Fraction = 0.0
    importance: NonNegative | None = None
    deck_area: NonNegative | None = None
    name: Annotated[Text, BeforeValidator(as_id)] | None = None


class Defect(Record):
    """`cost` is of one repair; `weight` is what repairing adds to its bridge's reliability."""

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
        return {"bridges": limits.BRIDGES, "defects": limits.DEFECTS}.get(key, limits.ROWS)

    @classmethod
    def later_columns(cls, key: str, data: Data) -> list[str]:
        return [] if _is_version_2(data) or _is_version_3(data) else _VERSION_2_COLUMNS.get(key, [])

    @classmethod
    def latest_columns(cls, key: str, data: Data) -> list[str]:
        return [] if _is_version_3(data) else _VERSION_3_COLUMNS.get(key, [])

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        yield from checks.duplicate_ids(data, "repair_types", "programmes", "bridges", "defects")
        yield from checks.dangling_ids(data, "defects", "bridge", "bridges")
        yield from checks.dangling_ids(data, "defects", "repair_type", "repair_types")
        if data.get("structure") is not None:
            yield from structure_errors(data, "bridges")
        elif checks.number(data, "min_reliability"):
            yield FieldError(
                ("min_reliability",), "needs a structure; add one, or leave this key out"
            )
        years = int(min(max(checks.number(data, "horizon") or 0, 0), limits.HORIZON_YEARS))
        if years:
            for key in ("yearly_budget", "max_poor"):
                yield from period_errors(data.get(key), (key,), years, unit="year")
            yield from _commitment_faults(data, years)
        yield from _target_faults(data)
        yield from _defect_faults(data)
        yield from _programme_faults(data, years)
        yield from _size_faults(data, years)


def _yearly_ids(programme: Any, years: int) -> list[str]:
    return [f"{programme}@{year}" for year in range(1, years + 1)]


def _has_columns(data: Data, columns: Mapping[str, list[str]]) -> bool:
    return any(
        column in row
        for key, names in columns.items()
        for _, row in checks.rows(data, key)
        for column in names
    )


def _is_version_2(data: Data) -> bool:
    """Whether the instance says so, or itself has something that version 1 lacked."""
    at_top = any(data.get(key) is not None for key in ("yearly_budget", "start_year"))
    says_so = data.get("format_version") == 2
    return says_so or at_top or "structure" not in data or _has_columns(data, _VERSION_2_COLUMNS)


def _is_version_3(data: Data) -> bool:
    """Whether the instance says so, or itself has something that version 2 lacked."""
    at_top = data.get("format_version") == 3 or data.get("max_poor") is not None
    return at_top or _has_columns(data, _VERSION_3_COLUMNS)


def lack_of_areas(areas: Mapping[str, object]) -> str | None:
    """Why there is no poor share, if there is none, given the `areas` of the bridges with
    defects."""
    if lacking := [name for name, area in areas.items() if area is None]:
        which = f"{len(lacking):,} lack one, such as" if len(lacking) > 1 else "there is none on"
        needs = "needs a deck_area on each bridge with defects"
        return f"{needs}, and {which} {quote(lacking[0])}; add it"
    if areas and not any(areas.values()):
        return "needs some deck area, and every deck_area is 0; give the areas"
    return None


def unknown_programme(name: object, known: Collection[str], years: int) -> str:
    """`known` are the ids of the choices."""
    stem = str(name).partition("@")[0]
    if all(yearly in known for yearly in _yearly_ids(stem, years)):
        remedy = f"write {stem}@1 to {stem}@{years}, with the years counted from 1"
        return f"{quote(name)} names no year of the plan; {remedy}"
    return checks.unknown_id(name, "programmes", known)


def _target_faults(data: Data) -> Iterator[FieldError]:
    if data.get("max_poor") is not None:
        with_defects = {checks.text(row, "bridge") for _, row in checks.rows(data, "defects")}
        named = ((checks.text(row, "id"), row) for _, row in checks.rows(data, "bridges"))
        areas = {name: row.get("deck_area") for name, row in named if name and name in with_defects}
        if lack := lack_of_areas(areas):
            yield FieldError(("max_poor",), lack)


def _commitment_faults(data: Data, years: int) -> Iterator[FieldError]:
    known: dict[str, None] = {}
    for _, row in checks.rows(data, "programmes")[: limits.CHOICES]:
        name = checks.text(row, "id") or ""
        known |= dict.fromkeys(
            _yearly_ids(name, years) if row.get("first_year") == "any" else [name]
        )
    told = cache(lambda name: unknown_programme(name, known, years))
    for path, row in checks.rows(data, "defects"):
        if known and (committed := checks.text(row, "committed")) and committed not in known:
            yield FieldError((*path, "committed"), told(committed))


def _defect_faults(data: Data) -> Iterator[FieldError]:
    top = checks.number(data, "initial_performance")
    weights: dict[str | None, float] = defaultdict(float)
    for path, defect in checks.rows(data, "defects"):
        weight = checks.number(defect, "weight") or 0.0
        weights[checks.text(defect, "bridge")] += weight if weight <= 1 else 0.0
        if top and (level := checks.number(defect, "level") or 0.0) > top:
            remedy = f"give initial_performance, {top:g}, at most"
            yield FieldError((*path, "level"), f"{level:g} is better than new; {remedy}")
    for path, bridge in checks.rows(data, "bridges"):
        base = checks.number(bridge, "base_reliability") or 0.0
        total = base + weights[checks.text(bridge, "id")]
        if base <= 1 and total > 1 + limits.TOLERANCE:
            sums = f"its base_reliability and its defects' weights sum to {total:.10g}"
            yield FieldError(path, f"{sums}; lower them to 1 at most")


def _programme_faults(data: Data, years: int) -> Iterator[FieldError]:
    rows = checks.rows(data, "programmes")[: limits.CHOICES]
    plain = {str(row.get("id")) for _, row in rows if row.get("first_year") != "any"}
    for path, row in rows:
        if row.get("first_at") is None and row.get("first_year") is None:
            yield FieldError((*path, "first_at"), "missing; add it, or give first_year")
        elif row.get("first_at") is not None and row.get("first_year") is not None:
            yield FieldError((*path, "first_year"), "cannot go with first_at; keep one of the two")
        if (year := checks.number(row, "first_year") or 0) > _LEAST_CALENDAR_YEAR:
            remedy = f"count from 1, and give {years} at most"
            yield FieldError((*path, "first_year"), f"{year:g} is a calendar year; {remedy}")
        elif year > years > 0:
            warn(
                f"programme {quote(row.get('id'))}",
                "its first_year is past the horizon, so it repairs nothing",
            )
        if row.get("first_year") == "any":
            for taken in sorted(plain.intersection(_yearly_ids(checks.text(row, "id"), years))):
                yield FieldError(
                    (*path, "id"), f"stands for {quote(taken)} too; rename one of the two"
                )


def _size_faults(data: Data, years: int) -> Iterator[FieldError]:
    rows, defects = checks.rows(data, "programmes"), checks.rows(data, "defects")
    programmes = sum(years if row.get("first_year") == "any" else 1 for _, row in rows)
    if len(rows) <= limits.CHOICES < programmes:
        count = f"with one for each year there are {programmes:,}"
        yield FieldError(("programmes",), f"{count}, and the limit is {limits.CHOICES}; use fewer")
    starts = {(checks.text(row, "repair_type"), checks.number(row, "level")) for _, row in defects}
    for key, what, size, most in (
        ("horizon", "bridges", years * len(checks.rows(data, "bridges")), limits.BRIDGE_YEARS),
        ("defects", "programmes", len(defects) * programmes, limits.DEFECT_PROGRAMMES),
        (
            "horizon",
            "programmes times the pairs of repair type and level",
            years * programmes * len(starts),
            limits.PROFILE_YEARS,
        ),
    ):
        if size > most:
            yield FieldError((key,), f"times {what} is past the limit of {most:,}; use fewer")
