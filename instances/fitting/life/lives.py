"""From the rows of records to lives: stated as ages, as intervals, by dates, or in a log."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from maintopt.instances import limits
from maintopt.instances.errors import listed, quote, warn
from maintopt.instances.reading.tables import Table

Row = dict[str, Any]


class Life(NamedTuple):
    """As a row of a `Sample`, with the row of the records in which it ends."""

    time: float
    upper: float
    entry: float
    units: float
    line: int


@dataclass
class Lives:
    """Collects the lives of each kind, each asset's present age, and the faults on the way."""

    table: Table
    unit: timedelta
    until: datetime | None
    by_kind: dict[str | None, list[Life]] = field(default_factory=lambda: defaultdict(list))
    ages: dict[str | None, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    faults: list[str] = field(default_factory=list)

    def add_ages(self, line: int, row: Row, failed: bool | None) -> None:
        time = self._figure(line, row, "time")
        self._add(line, row, time, time if failed is not False else math.inf)

    def add_interval(self, line: int, row: Row, failed: bool | None) -> None:
        if "lower" not in row and "upper" not in row:
            warn(self.table.path, f"row {line} has no age, and is left out")
            return
        lower = self._figure(line, row, "lower")
        upper = math.inf
        if row.get("upper", math.inf) != math.inf:
            upper = self._figure(line, row, "upper")
        if upper < lower:
            self._fault(line, "upper", f"{upper:g} is below {lower:g}; give the later age here")
        elif failed is False and upper == lower:
            upper = math.inf
        elif failed is not None and failed != (upper < math.inf):
            remedy = "a failure has an upper age, and a unit still running has none"
            self._fault(line, "event", f"disagrees with the ages; {remedy}")
        self._add(line, row, lower or self._figure(line, row, "entry"), upper)

    def add_dates(self, line: int, row: Row, failed: bool | None) -> None:
        start, end = row["start"], row.get("end")
        self._check_not_late(line, "end" if end else "start", end or start)
        if end is None:
            time = self._age_now(start)
            if failed:
                self._fault(line, "end", "is empty, though the unit failed; fill it in")
        elif (time := (end - start) / self.unit) < 0:
            self._fault(line, "end", f"{end:%Y-%m-%d} is before {start:%Y-%m-%d}; correct one")
            return
        if end is None and "asset" in row:
            if row["asset"] in self.ages[row.get("by")]:
                fault = f"{quote(row['asset'])} is still running in an earlier row too"
                self._fault(line, "asset", f"{fault}; give one an end, or give --asset none")
            self.ages[row.get("by")][row["asset"]] = time
        self._add(line, row, time, time if end and failed is not False else math.inf)

    def add_log(self, events: list[bool | None]) -> None:
        """Every job renews its asset, and ends a life that began with the job before it."""
        jobs: dict[str, dict[datetime, tuple[bool, int]]] = defaultdict(dict)
        kinds: dict[str, str] = {}
        for line, row, failed in zip(self.table.lines, self.table.rows, events, strict=True):
            asset, moment = row["asset"], row["date"]
            self._check_not_late(line, "date", moment)
            job = failed is not False, line
            jobs[asset][moment] = max(job, jobs[asset].get(moment, job))
            if "by" in row and kinds.setdefault(asset, row["by"]) != row["by"]:
                fault = f"{quote(asset)} is of the kinds {listed([kinds[asset], row['by']])}"
                self._fault(line, "by", f"{fault}; correct one, or give each part its own asset")
        for asset, own in jobs.items():
            kind, moments = kinds.get(asset), sorted(own)
            last_line = own[moments[-1]][1]
            if kind is None and "by" in self.table.keys:
                self._fault(last_line, "by", f"is empty in each row of {quote(asset)}; fill it in")
            for before, moment in pairwise(moments):
                time, (failed, line) = (moment - before) / self.unit, own[moment]
                self.by_kind[kind].append(Life(time, time if failed else math.inf, 0.0, 1, line))
            age = self.ages[kind][asset] = self._age_now(moments[-1])
            self.by_kind[kind].append(Life(age, math.inf, 0.0, 1, last_line))

    def _age_now(self, renewed: datetime) -> float:
        assert self.until is not None
        return max((self.until - renewed) / self.unit, 0.0)

    def _check_not_late(self, line: int, key: str, moment: datetime) -> None:
        if self.until and moment.date() > self.until.date():
            fault = f"{moment:%Y-%m-%d} is after --until"
            self._fault(line, key, f"{fault}; give a later date there, or remove the row")

    def _add(self, line: int, row: Row, time: float, upper: float) -> None:
        entry = self._figure(line, row, "entry")
        units = self._figure(line, row, "count") if "count" in row else 1.0
        if entry > min(time, upper):
            fault = f"{entry:g} is past the unit's age, {min(time, upper):g}"
            self._fault(line, "entry", f"{fault}; give the age at which watching began")
        if not units.is_integer():
            self._fault(line, "count", f"{units:g} is not a number of units; give a whole number")
        self.by_kind[row.get("by")].append(Life(time, upper, entry, units, line))

    def _figure(self, line: int, row: Row, key: str) -> float:
        value = row.get(key, 0.0)
        if isinstance(value, int | float) and 0 <= value <= limits.LARGEST:
            return float(value)
        self._fault(line, key, f"{quote(value)} must be a number from 0 to {limits.LARGEST:g}")
        return 0.0

    def _fault(self, line: int, key: str, message: str) -> None:
        if (fault := f"{self.table.place(line, key)}: {message}") not in self.faults[-1:]:
            self.faults.append(fault)


def unify_letter_case(table: Table) -> None:
    """An asset in two spellings is one asset. Kinds stay apart, unless an asset has both."""
    for names in _spelt_alike(table, "asset"):
        warn(table.path, f"the assets {listed(names)} are taken for one")
        for row in table.rows:
            if row.get("asset") in names:
                row["asset"] = names[0]
    first_kinds: dict[tuple[str, str], str] = {}
    for row in table.rows:
        if "asset" in row and "by" in row:
            row["by"] = first_kinds.setdefault((row["asset"], _plainly(row["by"])), row["by"])
    for names in _spelt_alike(table, "by"):
        warn(
            table.path, f"{listed(names)} are fitted apart; if they are one kind, spell them alike"
        )


def _spelt_alike(table: Table, key: str) -> list[list[str]]:
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for row in table.rows:
        if key in row:
            spellings[_plainly(row[key])][row[key]] = None
    return [list(names) for names in spellings.values() if len(names) > 1]


def _plainly(name: str) -> str:
    return " ".join(name.casefold().split()).rstrip(".")
