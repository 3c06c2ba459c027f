"""From the rows of records to observed lives: stated by ages, intervals, inspections or dates."""

import math
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from maintopt.instances import limits
from maintopt.instances.errors import InputError, quote, warn
from maintopt.instances.fitting.life.events import Event, code_of
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.reading.tables import ParsedTable

_Fields = dict[str, Any]
"""A row of the records, by role."""

_IF_DIFFERENT_UNITS = "if these are different units, give --asset none"


class Observation(NamedTuple):
    """What is known of the life of one unit, or of several alike. It is a row of a `Sample`."""

    time: float
    """The last age at which the units were known to work."""
    upper: float
    """The age by which they had failed, or infinity if they had not."""
    entry: float
    """The age at which watching began."""
    units: float
    line: int
    """The row of the records in which the life ends."""


def sample_of(observations: list[Observation]) -> Sample:
    """Gather observations into arrays, for a fit."""
    return Sample(
        time=np.array([seen.time for seen in observations], dtype=float),
        upper=np.array([seen.upper for seen in observations], dtype=float),
        entry=np.array([seen.entry for seen in observations], dtype=float),
        count=np.array([seen.units for seen in observations], dtype=float),
    )


class Observations:
    """Collects the observations of each kind, the assets in service, and the errors on the way.

    A kind is a value of the column `by`, or None if there is no such column.

    Args:
        table: The records, with their columns under their roles.
        unit: The unit of a life that lies between two dates.
        until: When the records end, as a date or as the reading of a meter.
    """

    def __init__(self, table: ParsedTable, unit: timedelta, until: datetime | float | None) -> None:
        self.table = table
        self.unit = unit
        self.until = until
        self.by_kind: dict[str | None, list[Observation]] = defaultdict(list)
        self.running: dict[str | None, dict[str, Observation]] = defaultdict(dict)
        """By kind and asset, the life that has not ended."""
        self.retired: set[str] = set()
        self.event_counts: dict[str | None, Counter[tuple[str, Event]]] = defaultdict(Counter)
        """By kind, the number of rows that have each value of the event column."""
        self.errors: list[str] = []
        self._first_spellings: dict[str, str] = {}
        """By code, how the event column first spelt it."""
        self._start_lines: dict[tuple[str, str | None, datetime], int] = {}
        """By asset, kind and date, the first row in which a life starts so."""

    @property
    def ages(self) -> dict[str | None, dict[str, float]]:
        """By kind, each asset's present age."""
        return {
            kind: {asset: seen.time for asset, seen in assets.items()}
            for kind, assets in self.running.items()
        }

    def add_rows(self, form: str, events: list[Event | None]) -> None:
        """Add every row of records in any form but a log, given each row's event."""
        add_row = {
            "ages": self._add_age,
            "intervals": self._add_interval,
            "dates": self._add_dates,
            "inspections": self._add_inspection,
        }[form]
        for line, row, event in zip(self.table.lines, self.table.rows, events, strict=True):
            add_row(line, row, event)
            if event:
                self.count_event(row.get("by"), row, event)

    def count_event(self, kind: str | None, row: _Fields, event: Event) -> None:
        """Note how a row's value in the event column was taken, so that the fit can say so."""
        if "event" in self.table.keys:
            value = row.get("event", "")
            spelling = self._first_spellings.setdefault(code_of(value), value)
            self.event_counts[kind][spelling, event] += 1

    def between(self, earlier: Any, later: Any) -> float:
        """Measure the time from one date to another, or from one reading of a meter to another."""
        span = later - earlier
        return span / self.unit if isinstance(span, timedelta) else float(span)

    def age_now(self, renewed: Any) -> float:
        """Measure the age, when the records end, of a unit that was last new at `renewed`."""
        if self.until is None:
            remedy = "give the date on which the records end with --until"
            raise InputError(f"{self.table.path}: some units are still running; {remedy}")
        return max(self.between(renewed, self.until), 0.0)

    def check_not_late(self, line: int, key: str, moment: Any) -> None:
        """Note an error if a date or a reading is after the end of the records."""
        until: Any = self.until
        if isinstance(until, datetime):  # the records end with that whole day
            until = until.date()
            moment = moment.date()
        if until is not None and moment > until:
            self.reject(
                line, key, f"{moment} is after --until; give a later one, or remove the row"
            )

    def number(self, line: int, row: _Fields, key: str) -> float:
        """Return a row's age or count. It is 0 if empty, or if invalid, which is noted."""
        value = row.get(key, 0.0)
        if isinstance(value, int | float) and 0 <= value <= limits.LARGEST:
            return float(value)
        self.reject(line, key, f"{quote(value)} must be a number from 0 to {limits.LARGEST:g}")
        return 0.0

    def reject(self, line: int, key: str, message: str) -> None:
        """Note an error in a cell, unless it repeats the last, as a cell may be read twice."""
        error = f"{self.table.place(line, key)}: {message}"
        if not self.errors or self.errors[-1] != error:
            self.errors.append(error)

    def _add_age(self, line: int, row: _Fields, event: Event | None) -> None:
        self._add_ending_at(line, row, self.number(line, row, "time"), event)

    def _add_inspection(self, line: int, row: _Fields, event: Event | None) -> None:
        """Add the units that were found failed at an age, and those that were found working."""
        age = self.number(line, row, "time")
        inspected = self.number(line, row, "inspected")
        failed = self.number(line, row, "count")
        if failed > inspected:
            error = f"{failed:g} is more than the {inspected:g} that were inspected"
            self.reject(line, "count", f"{error}; correct one")
        elif not inspected.is_integer():
            self.reject(line, "inspected", f"{inspected:g} is no number of units; give a whole one")
        else:
            self._add_ending_at(line, row, age, Event.LEFT)
            self._add(line, row | {"count": inspected - failed}, age, math.inf)

    def _add_interval(self, line: int, row: _Fields, event: Event | None) -> None:
        """Add a life that ended between two ages. An event must agree with them."""
        if "lower" not in row and "upper" not in row:
            warn(self.table.path, f"row {line} has no age, and is left out")
            return
        lower = self.number(line, row, "lower")
        upper = math.inf
        if row.get("upper", math.inf) != math.inf:
            upper = self.number(line, row, "upper")
        has_one_age = upper in (lower, math.inf)
        if upper < lower:
            self.reject(line, "upper", f"{upper:g} is below {lower:g}; give the later age here")
        elif event is Event.LEFT and has_one_age:
            upper = lower
            lower = 0.0
        elif event is Event.SUSPENSION and has_one_age:
            upper = math.inf
        elif event is Event.LEFT and lower > self.number(line, row, "entry"):
            self.reject(line, "event", "disagrees with the ages; between two ages, write Interval")
        elif event is Event.SUSPENSION or (event and upper == math.inf):
            remedy = "a failure has an upper age, and a unit still running has none"
            self.reject(line, "event", f"disagrees with the ages; {remedy}")
        if lower == 0:  # the unit worked when watching began
            lower = self.number(line, row, "entry")
        self._add(line, row, lower, upper)

    def _add_dates(self, line: int, row: _Fields, event: Event | None) -> None:
        """Add a life from its date of fitting to its date of removal, or to the records' end."""
        start = row["start"]
        end = row.get("end")
        if end is None:
            self.check_not_late(line, "start", start)
            if event not in (None, Event.SUSPENSION):
                self.reject(line, "end", "is empty, though the unit failed; fill it in")
            self._add(line, row, self.age_now(start), math.inf)
        else:
            self.check_not_late(line, "end", end)
            if end < start:
                self.reject(line, "end", f"{end:%Y-%m-%d} is before {start:%Y-%m-%d}; correct one")
            else:
                self._add_ending_at(line, row, self.between(start, end), event)
        if "asset" in row:
            self._follow_asset(line, row)

    def _follow_asset(self, line: int, row: _Fields) -> None:
        """Check that an asset has one life at a time, and note the one that is running."""
        asset = row["asset"]
        kind = row.get("by")
        is_running = "end" not in row
        if is_running and asset in self.running[kind]:
            error = f"{quote(asset)} is still running in an earlier row too"
            self.reject(line, "asset", f"{error}; give one an end, or {_IF_DIFFERENT_UNITS}")
        elif row.get("end") != row["start"] and "entry" not in self.table.keys:
            first_line = self._start_lines.setdefault((asset, kind, row["start"]), line)
            if first_line != line:
                error = f"{quote(asset)} starts on this date in row {first_line} too"
                remedy = f"give each life its own start, or {_IF_DIFFERENT_UNITS}"
                self.reject(line, "start", f"{error}; {remedy}")
        if is_running:
            self.running[kind][asset] = self.by_kind[kind][-1]

    def _add_ending_at(self, line: int, row: _Fields, age: float, event: Event | None) -> None:
        """Add a life of which one age is known, with the meaning that the event gives it."""
        if event is Event.INTERVAL:
            remedy = "give the two ages in two columns, and name them with --lower and --upper"
            self.reject(line, "event", f"speaks of an interval, but the row has one age; {remedy}")
        elif event is Event.LEFT:
            self._add(line, row, self.number(line, row, "entry"), age)
        elif event is Event.SUSPENSION:
            self._add(line, row, age, math.inf)
        else:
            self._add(line, row, age, age)

    def _add(self, line: int, row: _Fields, time: float, upper: float) -> None:
        entry = self.number(line, row, "entry")
        units = self.number(line, row, "count") if "count" in row else 1.0
        if entry > min(time, upper):
            error = f"{entry:g} is past the unit's age, {min(time, upper):g}"
            self.reject(line, "entry", f"{error}; give the age at which watching began")
        if not units.is_integer():
            self.reject(line, "count", f"{units:g} is not a number of units; give a whole number")
        self.by_kind[row.get("by")].append(Observation(time, upper, entry, units, line))
