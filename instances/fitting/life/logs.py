"""From a log of jobs, by date or by meter, to the lives between them."""

import math
from collections import defaultdict
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from maintopt.instances.errors import InputError, listed, quote, warn
from maintopt.instances.fitting.life.events import PLAIN_WORDS, YES_OR_NO, Event, code_of
from maintopt.instances.fitting.life.observations import Observation, Observations
from maintopt.instances.reading.tables import ParsedTable

METER_STARTS = ("zero", "first")
"""Where the first life on a meter begins: at a reading of 0, or at the asset's first row."""

_ONLY_ASSET = "asset"
"""The name of the asset in a log that has no column for it."""

_ENDS_OF_WATCHING = ("end", "right", "current", "now", *PLAIN_WORDS, *YES_OR_NO)
"""Codes that may mark an asset's present reading, and not a job."""

_LONG_FIRST_LIFE = 3
"""A first reading of so many times the longest later life suggests that the log began late."""

_FEWEST_LATER_LIVES = 2
"""With fewer later lives, there is too little to compare a first reading with."""


class _Job(NamedTuple):
    """A row of a log. Jobs sort by their moment, and then by their row."""

    moment: Any
    """A date, or the reading of a meter."""
    line: int
    event: Event


def add_log(observations: Observations, events: list[Event], meter_from: str | None) -> None:
    """Add the lives between the jobs on each asset, given each row's event.

    `meter_from` is one of `METER_STARTS`, if the user gave it.
    """
    table = observations.table
    has_meter = "meter" in table.keys
    if has_meter:
        for line, row in zip(table.lines, table.rows, strict=True):
            row["meter"] = observations.number(line, row, "meter")
        events = _with_last_readings_ignored(table, events)
    histories, kinds = _histories_and_kinds(observations, events, "meter" if has_meter else "date")
    if has_meter:
        for asset, history in histories.items():
            _check_meter_runs_on(observations, asset, history)
        if meter_from is None and not observations.errors:
            _check_meters_start_new(table, histories)
    for row, event in zip(table.rows, events, strict=True):
        observations.count_event(kinds.get(row.get("asset", _ONLY_ASSET)), row, event)

    new_at = 0.0 if has_meter and meter_from != "first" else None
    for asset, history in histories.items():
        if "by" in table.keys and asset not in kinds:
            error = f"is empty in each row of {quote(asset)}"
            observations.reject(history[-1].line, "by", f"{error}; fill it in")
        _add_history(observations, kinds.get(asset), asset, sorted(history), new_at)
    if has_meter and observations.until is None:
        _warn_of_unread_meters(observations)


def _with_last_readings_ignored(table: ParsedTable, events: list[Event]) -> list[Event]:
    """Take a word such as "censored" for no renewal, if it is only at assets' last readings."""
    last_reading: dict[str | None, float] = defaultdict(float)
    for row in table.rows:
        asset = row.get("asset")
        last_reading[asset] = max(last_reading[asset], row["meter"])
    codes = [code_of(row.get("event", "")) for row in table.rows]
    earlier_codes = {
        code
        for code, row in zip(codes, table.rows, strict=True)
        if row["meter"] < last_reading[row.get("asset")]
    }
    closing_codes = set(_ENDS_OF_WATCHING) - earlier_codes
    return [
        Event.IGNORE if event is Event.RENEWAL and code in closing_codes else event
        for code, event in zip(codes, events, strict=True)
    ]


def _histories_and_kinds(
    observations: Observations, events: list[Event], moment_key: str
) -> tuple[dict[str, list[_Job]], dict[str, str]]:
    """Gather, by asset, its jobs in the order of the rows, and its kind if any row gives one."""
    table = observations.table
    histories = defaultdict(list)
    kinds: dict[str, str] = {}
    for line, row, event in zip(table.lines, table.rows, events, strict=True):
        asset = row.get("asset", _ONLY_ASSET)
        if event is not Event.IGNORE:
            observations.check_not_late(line, moment_key, row[moment_key])
        histories[asset].append(_Job(row[moment_key], line, event))
        if "by" not in row:
            continue
        first_kind = kinds.setdefault(asset, row["by"])
        if first_kind != row["by"]:
            error = f"{quote(asset)} is of the kinds {listed([first_kind, row['by']])}"
            heading = quote(table.headings["by"])
            remedy = f"correct one, or if each is a part with its own life, add --asset {heading}"
            observations.reject(line, "by", f"{error}; {remedy}")
    return histories, kinds


def _add_history(
    observations: Observations, kind: str | None, asset: str, history: list[_Job], new_at: Any
) -> None:
    """Add one asset's observations, from its sorted jobs. Jobs at one moment count as one.

    `new_at` is when the asset was last new, or None for as long as its age is unknown. A repair
    ends an observation but not the life, so the next one is watched from that age.
    """
    path = observations.table.path
    of_kind = observations.by_kind[kind]
    age = 0.0
    is_retired = False
    jobs = (job for job in history if job.event is not Event.IGNORE)
    for moment, together in groupby(jobs, key=lambda job: job.moment):
        line_of_event = {job.event: job.line for job in together}
        events = set(line_of_event)
        line = max(line_of_event.values())
        if new_at is not None and moment > new_at:
            entry = age
            age = observations.between(new_at, moment)
            of_kind.append(_ended_by(events, entry, age, line))

        if Event.RETIRE in events:
            new_at = None
            is_retired = True
        elif events != {Event.REPAIR}:
            if is_retired:
                doubt = f"{quote(asset)} has a job after it was retired"
                warn(path, f"row {line}: {doubt}, and is watched again from there")
            new_at = moment
            age = 0.0
            is_retired = False
        elif new_at is None:
            doubt = f"{quote(asset)} is repaired at an age that is not known, so this is left out"
            warn(path, f"row {line}: {doubt}; add a row for when it was last new")

    if is_retired:
        observations.retired.add(asset)
    elif new_at is not None:
        last = history[-1]
        ends_at_last_reading = observations.until is None and not isinstance(last.moment, datetime)
        if ends_at_last_reading:
            age_now = observations.between(new_at, last.moment)
        else:
            age_now = observations.age_now(new_at)
        running = Observation(max(age_now, age), upper=math.inf, entry=age, units=1, line=last.line)
        of_kind.append(running)
        observations.running[kind][asset] = running


def _ended_by(events: set[Event], entry: float, age: float, line: int) -> Observation:
    """Make the observation of a unit that was watched from `entry`, until these jobs at `age`."""
    if Event.FAILURE in events or Event.REPAIR in events:
        return Observation(time=age, upper=age, entry=entry, units=1, line=line)
    if Event.LEFT in events:
        return Observation(time=entry, upper=age, entry=entry, units=1, line=line)
    return Observation(time=age, upper=math.inf, entry=entry, units=1, line=line)


def _warn_of_unread_meters(observations: Observations) -> None:
    unread = [
        asset for ages in observations.ages.values() for asset, age in ages.items() if age == 0
    ]
    if unread:
        doubt = f"there is no reading after the last job on {listed(unread)}, so the age there is 0"
        remedy = "add a row with its present reading, and name that job with --ignore"
        warn(observations.table.path, f"{doubt}; if an asset has run since, {remedy}")


def _check_meter_runs_on(observations: Observations, asset: str, history: list[_Job]) -> None:
    """Note an error if an asset's readings both rise and fall.

    Sorting would hide a meter that was reset, or lives that were taken for readings.
    """
    steps = list(pairwise(history))
    falls = [later for earlier, later in steps if later.moment < earlier.moment]
    if falls and any(later.moment > earlier.moment for earlier, later in steps):
        error = f"the readings of {quote(asset)} fall here"
        remedy = (
            "if the meter was reset, add its earlier hours to the later readings; if these are"
            " lives, give --time in place of --meter; and otherwise sort the rows by the meter"
        )
        observations.reject(falls[0].line, "meter", f"{error}; {remedy}")


def _check_meters_start_new(table: ParsedTable, histories: dict[str, list[_Job]]) -> None:
    """Refuse to take a reading of 0 for new, if that makes some first life suspiciously long."""
    first_lives = {}
    later_lives = []
    for asset, history in histories.items():
        jobs = [job for job in history if job.event is not Event.IGNORE]
        renewals = [job for job in jobs if job.event is not Event.REPAIR]
        ends = sorted({job.moment for job in renewals or jobs})
        first_lives[asset] = min(ends, default=0.0)
        later_lives += [after - before for before, after in pairwise(ends)]
    if len(later_lives) < _FEWEST_LATER_LIVES:
        return
    asset = max(first_lives, key=lambda name: first_lives[name])
    if first_lives[asset] > _LONG_FIRST_LIFE * max(later_lives):
        error = (
            f"the first job on {quote(asset)} is at {first_lives[asset]:g},"
            f" though no later life is longer than {max(later_lives):g}"
        )
        remedy = (
            "if the log began when the meters were already running, give --meter-from first;"
            " if each asset was new at 0 and no job is missing, give --meter-from zero"
        )
        raise InputError(f"{table.path}: {error}; {remedy}")
