"""From a log of jobs, by date or by meter, to the lives between them."""

import math
from collections import defaultdict
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from maintopt.instances.errors import InputError, listed, quote, warn
from maintopt.instances.fitting.life.events import PLAIN_WORDS, YES_OR_NO, Event, code_of
from maintopt.instances.fitting.life.lives import Life, Lives
from maintopt.instances.reading.tables import ParsedTable

METER_STARTS = ("zero", "first")
"""Where the first life on a meter begins: at a reading of 0, or at the asset's first row."""

_ONLY_ASSET = "asset"
"""The name of the asset in a log that has no column for it."""

_ENDS_OF_WATCHING = ("end", "right", "current", "now", *PLAIN_WORDS, *YES_OR_NO)

_LONG_FIRST_LIFE, _FEWEST_LATER_LIVES = 3, 2
"""A first reading of so many times the longest later life suggests that the log began late."""


class _Job(NamedTuple):
    moment: Any
    """A date, or the reading of a meter."""
    line: int
    event: Event


def with_last_readings(table: ParsedTable, events: list[Event]) -> list[Event]:
    """On a meter, a word such as "censored" that is only in assets' last rows renews nothing."""
    last: dict[str | None, Any] = {}
    for row in table.rows:
        last[row.get("asset")] = max(row["meter"], last.get(row.get("asset"), row["meter"]))
    codes = [code_of(row.get("event", "")) for row in table.rows]
    earlier = {
        code
        for code, row in zip(codes, table.rows, strict=True)
        if row["meter"] < last[row.get("asset")]
    }
    closing = set(_ENDS_OF_WATCHING) - earlier
    return [
        Event.IGNORE if event is Event.RENEWAL and code in closing else event
        for code, event in zip(codes, events, strict=True)
    ]


def add_log(lives: Lives, events: list[Event], meter_from: str | None) -> None:
    table, jobs, kinds = lives.table, defaultdict(list), dict[str, str]()
    has_meter = "meter" in table.keys
    for line, row, event in zip(table.lines, table.rows, events, strict=True):
        asset, moment = row.get("asset", _ONLY_ASSET), row["meter" if has_meter else "date"]
        if event is not Event.IGNORE:
            lives.check_not_late(line, "meter" if has_meter else "date", moment)
        jobs[asset].append(_Job(moment, line, event))
        if "by" in row and kinds.setdefault(asset, row["by"]) != row["by"]:
            fault = f"{quote(asset)} is of the kinds {listed([kinds[asset], row['by']])}"
            parts = (
                f"if each is a part with its own life, add --asset {quote(table.headings['by'])}"
            )
            lives.fault(line, "by", f"{fault}; correct one, or {parts}")
    if has_meter:
        for asset, history in jobs.items():
            _check_meter_runs_on(lives, asset, history)
        if meter_from is None and not lives.faults:
            _check_meters_start_new(table, jobs)
    for row, event in zip(table.rows, events, strict=True):
        lives.tally(kinds.get(row.get("asset", _ONLY_ASSET)), row, event)
    new_at = 0.0 if has_meter and meter_from != "first" else None
    for asset, history in jobs.items():
        if "by" in table.keys and asset not in kinds:
            fault = f"is empty in each row of {quote(asset)}"
            lives.fault(history[-1].line, "by", f"{fault}; fill it in")
        _add_history(lives, kinds.get(asset), asset, sorted(history), new_at)
    unread = [
        a for running in lives.running.values() for a, life in running.items() if not life.time
    ]
    if has_meter and lives.until is None and unread:
        doubt = f"there is no reading after the last job on {listed(unread)}, so the age there is 0"
        remedy = "add a row with its present reading, and name that job with --ignore"
        warn(table.path, f"{doubt}; if an asset has run since, {remedy}")


def _add_history(
    lives: Lives, kind: str | None, asset: str, history: list[_Job], new_at: Any
) -> None:
    """`new_at` is when the asset was last new, or None for as long as its age is unknown."""
    age, is_retired, found = 0.0, False, lives.by_kind[kind]
    jobs = (job for job in history if job.event is not Event.IGNORE)
    for moment, together in groupby(jobs, key=lambda job: job.moment):
        lines = {job.event: job.line for job in together}
        line = max(lines.values())
        if new_at is not None and moment > new_at:
            entry, age = age, lives.between(new_at, moment)
            has_failed = Event.FAILURE in lines or Event.REPAIR in lines
            if Event.LEFT in lines and not has_failed:
                found.append(Life(entry, age, entry, 1, line))
            else:
                found.append(Life(age, age if has_failed else math.inf, entry, 1, line))
        if Event.RETIRE in lines:
            new_at, is_retired = None, True
        elif lines.keys() != {Event.REPAIR}:
            if is_retired:
                doubt = f"{quote(asset)} has a job after it was retired"
                warn(lives.table.path, f"row {line}: {doubt}, and is watched again from there")
            new_at, age, is_retired = moment, 0.0, False
        elif new_at is None:
            doubt = f"{quote(asset)} is repaired at an age that is not known, so this is left out"
            warn(lives.table.path, f"row {line}: {doubt}; add a row for when it was last new")
    if is_retired:
        lives.retired.add(asset)
    elif new_at is not None:
        last = history[-1]
        is_read_last = lives.until is None and not isinstance(last.moment, datetime)
        now = lives.between(new_at, last.moment) if is_read_last else lives.age_now(new_at)
        found.append(life := Life(max(now, age), math.inf, age, 1, last.line))
        lives.running[kind][asset] = life


def _check_meter_runs_on(lives: Lives, asset: str, history: list[_Job]) -> None:
    """Sorting would hide a meter that was reset, or lives that were taken for readings."""
    steps = list(pairwise(history))
    falls = [later for earlier, later in steps if later.moment < earlier.moment]
    if falls and any(later.moment > earlier.moment for earlier, later in steps):
        remedy = (
            "if the meter was reset, add its earlier hours to the later readings; if these are"
            " lives, give --time in place of --meter; and otherwise sort the rows by the meter"
        )
        lives.fault(falls[0].line, "meter", f"the readings of {quote(asset)} fall here; {remedy}")


def _check_meters_start_new(table: ParsedTable, jobs: dict[str, list[_Job]]) -> None:
    firsts, later = {}, []
    for asset, history in jobs.items():
        ends = sorted({j.moment for j in history if j.event not in (Event.IGNORE, Event.REPAIR)})
        ends = ends or sorted({job.moment for job in history if job.event is Event.REPAIR})
        later += [after - before for before, after in pairwise(ends)]
        firsts[asset] = min(ends, default=0.0)
    asset = max(firsts, key=firsts.__getitem__)
    if len(later) >= _FEWEST_LATER_LIVES and firsts[asset] > _LONG_FIRST_LIFE * max(later):
        fault = (
            f"the first job on {quote(asset)} is at {firsts[asset]:g},"
            f" though no later life is longer than {max(later):g}"
        )
        remedy = (
            "if the log began when the meters were already running, give --meter-from first;"
            " if each asset was new at 0 and no job is missing, give --meter-from zero"
        )
        raise InputError(f"{table.path}: {fault}; {remedy}")
