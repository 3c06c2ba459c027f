"""From the rows of records to lives: stated as ages, as intervals, by inspections or by dates."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from maintopt.instances import limits
from maintopt.instances.errors import InputError, quote, warn
from maintopt.instances.fitting.life.events import Event, code_of
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.reading.tables import ParsedTable

Row = dict[str, Any]


class Life(NamedTuple):
    """As a row of a `Sample`, with the row of the records in which it ends."""

    time: float
    upper: float
    entry: float
    units: float
    line: int


def sample_of(lives: list[Life]) -> Sample:
    time, upper, entry, units, _ = np.array(lives, dtype=float).reshape(-1, len(Life._fields)).T
    return Sample(time, upper, entry, units)


@dataclass
class Lives:
    """Collects the lives of each kind, each asset's present age, and the faults on the way."""

    table: ParsedTable
    unit: timedelta
    until: datetime | float | None
    """When the records end, as a date or as the reading of a meter."""
    by_kind: dict[str | None, list[Life]] = field(default_factory=lambda: defaultdict(list))
    running: dict[str | None, dict[str, Life]] = field(default_factory=lambda: defaultdict(dict))
    """By kind and asset, the life that has not ended."""
    retired: set[str] = field(default_factory=set)
    events: dict[str | None, Counter[tuple[str, Event]]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    """By kind, the number of rows that have each value of the event column."""
    faults: list[str] = field(default_factory=list)
    _spellings: dict[str, str] = field(default_factory=dict)
    _fittings: dict[tuple[Any, ...], int] = field(default_factory=dict)

    @property
    def ages(self) -> dict[str | None, dict[str, float]]:
        """By kind, each asset's present age."""
        return {
            kind: {asset: life.time for asset, life in lives.items()}
            for kind, lives in self.running.items()
        }

    def add_ages(self, line: int, row: Row, event: Event | None) -> None:
        self._add_ending_at(line, row, self.figure(line, row, "time"), event)

    def add_inspection(self, line: int, row: Row, event: Event | None) -> None:
        time, inspected, failed = (
            self.figure(line, row, k) for k in ("time", "inspected", "count")
        )
        if failed > inspected:
            fault = f"{failed:g} is more than the {inspected:g} that were inspected"
            self.fault(line, "count", f"{fault}; correct one")
        elif not inspected.is_integer():
            self.fault(line, "inspected", f"{inspected:g} is no number of units; give a whole one")
        else:
            self._add_ending_at(line, row, time, Event.LEFT)
            self._add(line, row | {"count": inspected - failed}, time, math.inf)

    def add_interval(self, line: int, row: Row, event: Event | None) -> None:
        if "lower" not in row and "upper" not in row:
            warn(self.table.path, f"row {line} has no age, and is left out")
            return
        lower, upper = self.figure(line, row, "lower"), math.inf
        if row.get("upper", math.inf) != math.inf:
            upper = self.figure(line, row, "upper")
        has_one_age = upper in (lower, math.inf)
        if upper < lower:
            self.fault(line, "upper", f"{upper:g} is below {lower:g}; give the later age here")
        elif event is Event.LEFT and has_one_age:
            lower, upper = 0.0, lower
        elif event is Event.SUSPENSION and has_one_age:
            upper = math.inf
        elif event is Event.LEFT and lower > self.figure(line, row, "entry"):
            self.fault(line, "event", "disagrees with the ages; between two ages, write Interval")
        elif event is Event.SUSPENSION or (event and upper == math.inf):
            remedy = "a failure has an upper age, and a unit still running has none"
            self.fault(line, "event", f"disagrees with the ages; {remedy}")
        self._add(line, row, lower or self.figure(line, row, "entry"), upper)

    def add_dates(self, line: int, row: Row, event: Event | None) -> None:
        start, end, asset, kind = row["start"], row.get("end"), row.get("asset"), row.get("by")
        self.check_not_late(line, "end" if end else "start", end or start)
        if end is None:
            if event not in (None, Event.SUSPENSION):
                self.fault(line, "end", "is empty, though the unit failed; fill it in")
            self._add(line, row, self.age_now(start), math.inf)
        elif end < start:
            self.fault(line, "end", f"{end:%Y-%m-%d} is before {start:%Y-%m-%d}; correct one")
        else:
            self._add_ending_at(line, row, self.between(start, end), event)
        if asset is None:
            return
        apart = "if these are different units, give --asset none"
        if end is None and asset in self.running[kind]:
            fault = f"{quote(asset)} is still running in an earlier row too"
            self.fault(line, "asset", f"{fault}; give one an end, or {apart}")
        elif end != start and "entry" not in self.table.keys:
            first = self._fittings.setdefault((asset, kind, start), line)
            if first != line:
                fault = f"{quote(asset)} starts on this date in row {first} too"
                self.fault(line, "start", f"{fault}; give each life its own start, or {apart}")
        if end is None:
            self.running[kind][asset] = self.by_kind[kind][-1]

    def tally(self, kind: str | None, row: Row, event: Event) -> None:
        if "event" in self.table.keys:
            value = row.get("event", "")
            self.events[kind][self._spellings.setdefault(code_of(value), value), event] += 1

    def between(self, earlier: Any, later: Any) -> float:
        """From one date to another, or from one reading of a meter to another."""
        span = later - earlier
        return span / self.unit if isinstance(span, timedelta) else float(span)

    def age_now(self, renewed: Any) -> float:
        if self.until is None:
            remedy = "give the date on which the records end with --until"
            raise InputError(f"{self.table.path}: some units are still running; {remedy}")
        return max(self.between(renewed, self.until), 0.0)

    def check_not_late(self, line: int, key: str, moment: Any) -> None:
        until: Any = self.until
        if isinstance(until, datetime):
            until, moment = until.date(), moment.date()
        if until is not None and moment > until:
            self.fault(line, key, f"{moment} is after --until; give a later one, or remove the row")

    def _add_ending_at(self, line: int, row: Row, age: float, event: Event | None) -> None:
        if event is Event.INTERVAL:
            remedy = "give the two ages in two columns, and name them with --lower and --upper"
            self.fault(line, "event", f"speaks of an interval, but the row has one age; {remedy}")
        elif event is Event.LEFT:
            self._add(line, row, self.figure(line, row, "entry"), age)
        else:
            self._add(line, row, age, math.inf if event is Event.SUSPENSION else age)

    def _add(self, line: int, row: Row, time: float, upper: float) -> None:
        entry = self.figure(line, row, "entry")
        units = self.figure(line, row, "count") if "count" in row else 1.0
        if entry > min(time, upper):
            fault = f"{entry:g} is past the unit's age, {min(time, upper):g}"
            self.fault(line, "entry", f"{fault}; give the age at which watching began")
        if not units.is_integer():
            self.fault(line, "count", f"{units:g} is not a number of units; give a whole number")
        self.by_kind[row.get("by")].append(Life(time, upper, entry, units, line))

    def figure(self, line: int, row: Row, key: str) -> float:
        value = row.get(key, 0.0)
        if isinstance(value, int | float) and 0 <= value <= limits.LARGEST:
            return float(value)
        self.fault(line, key, f"{quote(value)} must be a number from 0 to {limits.LARGEST:g}")
        return 0.0

    def fault(self, line: int, key: str, message: str) -> None:
        if (fault := f"{self.table.place(line, key)}: {message}") not in self.faults[-1:]:
            self.faults.append(fault)
