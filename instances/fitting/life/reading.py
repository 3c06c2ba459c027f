"""Reading life records, in whichever form they are kept."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life import doubts, logs
from maintopt.instances.fitting.life import layout as layouts
from maintopt.instances.fitting.life.assets import name_assets
from maintopt.instances.fitting.life.events import Event, read_events
from maintopt.instances.fitting.life.layout import LOGS, Layout
from maintopt.instances.fitting.life.lives import Lives
from maintopt.instances.fitting.life.terms import NONE, Terms, option_of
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
"""Any other column is text."""

_NEVER_EMPTY = ("time", "count", "start", "date", "meter", "inspected")
_FORMS_WITH_DATES = ("dates", "log")


def read_lives(source: Any, terms: Terms) -> tuple[Lives, str | None]:
    """The lives, and their unit if they come from dates."""
    for option, value, choice in (
        ("unit", terms.unit, _UNITS),
        ("dates", terms.date_order, dates.ORDERS),
        ("meter-from", terms.meter_from, logs.METER_STARTS),
    ):
        if value not in (None, *choice):
            raise InputError(f"--{option}: {quote(value)} is unknown; {suggest(value, choice)}")
    keys = [*layouts.OWN_HEADINGS, *(name for name in terms.named.values() if name != NONE)]
    header = find_header(source, keys, usual=layouts.USUAL_HEADINGS, remedy=layouts.HOW_TO_NAME)
    layout = layouts.find_layout(header, terms.named, terms.until is not None)
    table = _read_table(header, layout, terms)
    _check_options_apply(table, layout.form, terms)
    name_assets(table, layout.form in LOGS)

    unit = terms.unit or "days"
    lives = Lives(table, _UNITS[unit], _until(table, terms))
    events = _events(table, layout, terms)
    if layout.form in LOGS:
        jobs = [event or Event.FAILURE for event in events]
        if layout.form == "meter":
            for line, row in zip(table.lines, table.rows, strict=True):
                row["meter"] = lives.figure(line, row, "meter")
            jobs = logs.with_last_readings(table, jobs)
        logs.add_log(lives, jobs, terms.meter_from)
    else:
        add = {"ages": lives.add_ages, "intervals": lives.add_interval, "dates": lives.add_dates}
        add["inspections"] = lives.add_inspection
        for line, row, event in zip(table.lines, table.rows, events, strict=True):
            add[layout.form](line, row, event)
            if event:
                lives.tally(row.get("by"), row, event)
    raise_if_any(str(table.path), lives.faults)
    if "meter" in layout.open_roles and (doubt := doubts.sorted_times(table)):
        warn(table.path, doubt)
    return lives, unit if layout.form in _FORMS_WITH_DATES else None


def _check_options_apply(table: ParsedTable, form: str, terms: Terms) -> None:
    for_dates = {"unit": terms.unit, "dates": terms.date_order}
    for_dates |= {} if form == "meter" else {"until": terms.until}
    for_logs = {option: values or None for option, values in terms.values.items()}
    del for_logs["failure"]
    for given, forms, needed in (
        (for_dates, _FORMS_WITH_DATES, "dates, as named by --start and --end or by --date"),
        (for_logs, LOGS, "a log of jobs, as named by --asset with --date or --meter"),
        ({"meter-from": terms.meter_from}, ["meter"], "a log with --meter"),
    ):
        for option, value in given.items():
            if value is not None and form not in forms:
                raise InputError(f"{table.path}: --{option} applies only to {needed}; leave it out")


def _read_table(header: Header, layout: Layout, terms: Terms) -> ParsedTable:
    """The columns that have a role, once it is clear that none of the others should have one."""
    unused = {
        f"column {at + 1}": at
        for at, heading in enumerate(header.headings)
        if heading and at not in layout.positions.values()
    }
    positions = layout.positions | unused
    kinds: dict[str, Kind] = {key: _KINDS.get(key, "text") for key in positions}
    table = read_columns(header, positions, kinds, date_order=terms.date_order)
    if not table.rows:
        raise InputError(f"{table.path} has no rows; add some")
    left = {
        header.headings[at]: [row.pop(key, "") for row in table.rows] for key, at in unused.items()
    }
    table = replace(
        table, headings={key: header.headings[at] for key, at in layout.positions.items()}
    )
    _check_form(table)
    assets = [key for key in table.keys if option_of(key) == "asset"]
    is_log = layout.form in LOGS
    never_empty = [*_NEVER_EMPTY, *assets * (is_log or len(assets) > 1), *["by"] * (not is_log)]
    table.check(required=[key for key in never_empty if key in table.keys])
    raise_if_any(str(table.path), doubts.doubtful_columns(table, left, layout.open_roles))
    if is_log and NONE not in terms.assets:
        raise_if_any(str(table.path), doubts.parts_of_assets(table, left, assets))
    if "event" in layout.guessed and (rivals := doubts.rival_events(left)):
        both = listed([table.headings["event"], *rivals])
        raise InputError(f"{table.path}: {both} could each be the event; name one with --event")
    if "start" in layout.guessed and "asset" in table.keys and all("end" in r for r in table.rows):
        fault = "every row has an end, so its dates may be those of lives or of jobs"
        remedy = "for lives name them with --start and --end, and for jobs name one with --date"
        raise InputError(f"{table.path}: {fault}; {remedy}")
    warn_of_ignored(table.path, list(left))
    return table


def _check_form(table: ParsedTable) -> None:
    """Dates where ages belong, or the reverse, need other options rather than other cells."""
    starts = [row["start"] for row in table.rows if "start" in row]
    if starts and all(isinstance(own, Unreadable) and possible_values(own.text) for own in starts):
        fault = f"the column {quote(table.headings['start'])} holds ages, and not dates"
        remedy = (
            "name an interval with --lower and --upper, or a late start with --entry and --time"
        )
        raise InputError(f"{table.path}: {fault}; {remedy}")
    first = next((row["time"] for row in table.rows if "time" in row), None)
    text = first.text if isinstance(first, Unreadable) else ""
    if any(isinstance(dates.read_date(text, order), datetime) for order in dates.ORDERS):
        fault = f"the column {quote(table.headings['time'])} holds dates, and not ages"
        remedy = "name the dates with --start and --end, or for a log, with --date and --asset"
        raise InputError(f"{table.path}: {fault}; {remedy}")


def _until(table: ParsedTable, terms: Terms) -> datetime | float | None:
    if terms.until is None:
        return None
    cell = as_cell(terms.until)
    if "meter" in table.keys:
        reading = read_number(str(cell), set())
        if not (isinstance(reading, float) and possible_values(reading)):
            remedy = "with --meter, give the reading at which the records end, or leave it out"
            raise InputError(f"--until: {quote(str(cell))} is no plain number; {remedy}")
        return reading
    order = min(dates.shown_orders([cell]), default=table.date_order)
    until = dates.read_date(cell, terms.date_order or order, bool(terms.date_order))
    if isinstance(until, Unreadable):
        raise InputError(f"--until: {until}")
    return until


def _events(table: ParsedTable, layout: Layout, terms: Terms) -> list[Event | None]:
    """None where the records do not say, so that a life that has ended is a failure."""
    if "event" in table.keys:
        implied = [
            at
            for at, row in enumerate(table.rows)
            if layout.form == "intervals" or (layout.form == "dates" and "end" not in row)
        ]
        return read_events(table, terms.values, layout.form in LOGS, set(implied))
    for option in filter(terms.values.get, terms.values):
        raise InputError(f"{table.path}: --{option} needs a column; name it with --event")
    if "event" in layout.open_roles and layout.form != "intervals":
        ending = "removal" if layout.form == "dates" else "row"
        warn(table.path, f"it has no event column, so every {ending} is a failure")
    return [None] * len(table.rows)
