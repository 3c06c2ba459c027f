"""Reading life records, in whichever form they are kept."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life import doubts, logs
from maintopt.instances.fitting.life.events import Event, read_events
from maintopt.instances.fitting.life.observations import Observations
from maintopt.instances.fitting.life.roles import (
    DATE_FORMS,
    HOW_TO_NAME,
    LOG_FORMS,
    NONE,
    ROLE_HEADINGS,
    USUAL_HEADINGS,
    ColumnRoles,
    RecordOptions,
    find_roles,
    option_of,
)
from maintopt.instances.reading import dates
from maintopt.instances.reading.cells import Unreadable, possible_values, read_number
from maintopt.instances.reading.grids import as_cell
from maintopt.instances.reading.headings import Header, find_header, warn_of_ignored
from maintopt.instances.reading.tables import Kind, ParsedTable, read_columns

_UNITS = {
    "minutes": timedelta(minutes=1),
    "hours": timedelta(hours=1),
    "days": timedelta(days=1),
    "weeks": timedelta(weeks=1),
    "years": timedelta(days=365.25),
}
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(["time", "lower", "upper", "entry", "count", "meter", "inspected"], "number"),
    **dict.fromkeys(["start", "end", "date"], "date"),
}
"""How each role's column is read. Any other is text."""

_NEVER_EMPTY = ("time", "count", "start", "date", "meter", "inspected")

_NO_NAME = re.compile(r"(?i)#?n/a|nan|null|<na>|#[a-z/0]+[!?]")
"""What databases and spreadsheets write for a value that is missing."""


def read_observations(source: Any, options: RecordOptions) -> tuple[Observations, str | None]:
    """Read what records show of lives. Return the lives' unit too, if they come from dates."""
    _check_choices(options)
    named = options.named
    keys = [*ROLE_HEADINGS, *(heading for heading in named.values() if heading != NONE)]
    header = find_header(source, keys, usual=USUAL_HEADINGS, remedy=HOW_TO_NAME)
    roles = find_roles(header, named, prefers_dates=options.until is not None)
    table = _read_table(header, roles, options)
    _check_options_apply(table, roles.form, options)
    is_log = roles.form in LOG_FORMS
    if is_log:
        _check_assets_have_names(table)
    _join_asset_columns(table)
    _unify_spellings(table)

    unit = options.unit or "days"
    observations = Observations(table, _UNITS[unit], _until(table, options))
    events = _events(table, roles, options)
    if is_log:
        jobs = [event or Event.FAILURE for event in events]
        logs.add_log(observations, jobs, options.meter_from)
    else:
        observations.add_rows(roles.form, events)
    raise_if_any(str(table.path), observations.errors)
    if "meter" in roles.open_roles:
        doubts.warn_of_sorted_times(table)
    return observations, unit if roles.form in DATE_FORMS else None


def _check_choices(options: RecordOptions) -> None:
    for option, value, choices in (
        ("unit", options.unit, _UNITS),
        ("dates", options.date_order, dates.ORDERS),
        ("meter-from", options.meter_from, logs.METER_STARTS),
    ):
        if value not in (None, *choices):
            raise InputError(f"--{option}: {quote(value)} is unknown; {suggest(value, choices)}")


def _check_options_apply(table: ParsedTable, form: str, options: RecordOptions) -> None:
    """Refuse an option that records of this form would ignore."""

    def refusal(option: str, needed: str) -> InputError:
        return InputError(f"{table.path}: --{option} applies only to {needed}; leave it out")

    if form not in DATE_FORMS:
        for_dates = {"unit": options.unit, "dates": options.date_order}
        if form != "meter":
            for_dates["until"] = options.until
        for option, value in for_dates.items():
            if value is not None:
                raise refusal(option, "dates, as named by --start and --end or by --date")
    if form not in LOG_FORMS:
        for option, codes in options.event_codes.items():
            if codes and option != "failure":
                raise refusal(option, "a log of jobs, as named by --asset with --date or --meter")
    if form != "meter" and options.meter_from is not None:
        raise refusal("meter-from", "a log with --meter")


def _read_table(header: Header, roles: ColumnRoles, options: RecordOptions) -> ParsedTable:
    """Read the columns that have a role, and make sure that none of the others should have one."""
    unused_positions = {
        f"column {at + 1}": at
        for at, heading in enumerate(header.headings)
        if heading and at not in roles.positions.values()
    }
    positions = roles.positions | unused_positions
    kinds: dict[str, Kind] = {key: _KINDS.get(key, "text") for key in positions}
    table = read_columns(header, positions, kinds, date_order=options.date_order)
    if not table.rows:
        raise InputError(f"{table.path} has no rows; add some")
    unused = {
        header.headings[at]: [row.pop(key, "") for row in table.rows]
        for key, at in unused_positions.items()
    }
    headings = {role: header.headings[at] for role, at in roles.positions.items()}
    table = replace(table, headings=headings)

    is_log = roles.form in LOG_FORMS
    _check_ages_and_dates_are_not_swapped(table)
    table.check(required=_never_empty(table, is_log))
    raise_if_any(str(table.path), doubts.doubtful_columns(table, unused, roles.open_roles))
    if is_log and NONE not in options.assets:
        raise_if_any(str(table.path), doubts.parts_of_assets(table, unused, _asset_keys(table)))
    _check_guesses(table, roles.guessed, unused)
    warn_of_ignored(table.path, list(unused))
    return table


def _asset_keys(table: ParsedTable) -> list[str]:
    return [key for key in table.keys if option_of(key) == "asset"]


def _never_empty(table: ParsedTable, is_log: bool) -> list[str]:
    """List the table's columns in which every row needs a value."""
    keys = list(_NEVER_EMPTY)
    assets = _asset_keys(table)
    if is_log or len(assets) > 1:
        keys += assets
    if not is_log:  # in a log, one row is enough to give an asset's kind
        keys.append("by")
    return [key for key in keys if key in table.keys]


def _check_guesses(table: ParsedTable, guessed: list[str], unused: doubts.UnusedColumns) -> None:
    """Refuse a role that was guessed from a heading, if the cells allow another reading."""
    if "event" in guessed and (others := doubts.other_event_columns(unused)):
        both = listed([table.headings["event"], *others])
        raise InputError(f"{table.path}: {both} could each be the event; name one with --event")
    if "start" in guessed and "asset" in table.keys and all("end" in row for row in table.rows):
        error = "every row has an end, so its dates may be those of lives or of jobs"
        remedy = "for lives name them with --start and --end, and for jobs name one with --date"
        raise InputError(f"{table.path}: {error}; {remedy}")


def _check_ages_and_dates_are_not_swapped(table: ParsedTable) -> None:
    """Refuse dates where ages belong, or the reverse, which need other options and not cells."""
    starts = [row["start"] for row in table.rows if "start" in row]
    are_ages = all(isinstance(cell, Unreadable) and possible_values(cell.text) for cell in starts)
    if starts and are_ages:
        error = f"the column {quote(table.headings['start'])} holds ages, and not dates"
        remedy = (
            "name an interval with --lower and --upper, or a late start with --entry and --time"
        )
        raise InputError(f"{table.path}: {error}; {remedy}")
    first_time = next((row["time"] for row in table.rows if "time" in row), None)
    if not isinstance(first_time, Unreadable):
        return
    if any(isinstance(dates.read_date(first_time.text, order), datetime) for order in dates.ORDERS):
        error = f"the column {quote(table.headings['time'])} holds dates, and not ages"
        remedy = "name the dates with --start and --end, or for a log, with --date and --asset"
        raise InputError(f"{table.path}: {error}; {remedy}")


def _check_assets_have_names(table: ParsedTable) -> None:
    keys = sorted(_asset_keys(table))
    errors = [
        f"{table.place(line, key)}: {quote(row[key])} names no asset; fill it in, or remove the row"
        for line, row in zip(table.lines, table.rows, strict=True)
        for key in keys
        if _NO_NAME.fullmatch(row[key])
    ]
    raise_if_any(str(table.path), errors)


def _join_asset_columns(table: ParsedTable) -> None:
    """Leave in each row one name for its asset, such as 1/belt for a machine and a part."""
    keys = sorted(_asset_keys(table))
    if len(keys) < 2:
        return
    cells_of: dict[str, list[str]] = {}
    for row in table.rows:
        cells = [row.pop(key) for key in keys]
        name = "/".join(cells)
        row["asset"] = name
        if cells_of.setdefault(name, cells) != cells:
            raise InputError(f"{table.path}: two assets would be called {quote(name)}; rename one")


def _unify_spellings(table: ParsedTable) -> None:
    """Take an asset in two spellings for one asset. Kinds stay apart, unless an asset has both."""
    for names in _spelt_alike(table, "asset"):
        warn(table.path, f"the assets {listed(names)} are taken for one")
        for row in table.rows:
            if row.get("asset") in names:
                row["asset"] = names[0]
    first_spellings: dict[tuple[str, str], str] = {}
    for row in table.rows:
        if "asset" in row and "by" in row:
            row["by"] = first_spellings.setdefault((row["asset"], _plainly(row["by"])), row["by"])
    for names in _spelt_alike(table, "by"):
        remedy = "if they are one kind, spell them alike"
        warn(table.path, f"{listed(names)} are fitted apart; {remedy}")


def _spelt_alike(table: ParsedTable, key: str) -> list[list[str]]:
    """Group the names in a column that differ only in letter case, spaces or a final stop."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for row in table.rows:
        if key in row:
            spellings[_plainly(row[key])][row[key]] = None
    return [list(names) for names in spellings.values() if len(names) > 1]


def _plainly(name: str) -> str:
    words = unicodedata.normalize("NFKC", name).casefold().split()
    return " ".join(words).rstrip(".")


def _until(table: ParsedTable, options: RecordOptions) -> datetime | float | None:
    """Read the user's end of the records: a date, or for a log by meter, a reading."""
    if options.until is None:
        return None
    cell = as_cell(options.until)
    if "meter" in table.keys:
        reading = read_number(str(cell), marks=set())
        if not (isinstance(reading, float) and possible_values(reading)):
            remedy = "with --meter, give the reading at which the records end, or leave it out"
            raise InputError(f"--until: {quote(str(cell))} is no plain number; {remedy}")
        return reading
    order = options.date_order or min(dates.shown_orders([cell]), default=table.date_order)
    until = dates.read_date(cell, order, is_stated=bool(options.date_order))
    if isinstance(until, Unreadable):
        raise InputError(f"--until: {until}")
    return until


def _events(table: ParsedTable, roles: ColumnRoles, options: RecordOptions) -> list[Event | None]:
    """List each row's event. It is None if the records do not say; then an end is a failure."""
    if "event" in table.keys:
        # The ages of an interval, or the lack of an end date, say enough without an event.
        may_be_empty = {
            at
            for at, row in enumerate(table.rows)
            if roles.form == "intervals" or (roles.form == "dates" and "end" not in row)
        }
        return read_events(table, options.event_codes, roles.form in LOG_FORMS, may_be_empty)
    for option, codes in options.event_codes.items():
        if codes:
            raise InputError(f"{table.path}: --{option} needs a column; name it with --event")
    if "event" in roles.open_roles and roles.form != "intervals":
        ending = "removal" if roles.form == "dates" else "row"
        warn(table.path, f"it has no event column, so every {ending} is a failure")
    return [None] * len(table.rows)
