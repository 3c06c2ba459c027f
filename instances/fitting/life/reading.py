"""Reading life records, in whichever form they are kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life import layout as layouts
from maintopt.instances.fitting.life.doubts import doubtful_columns, rival_events
from maintopt.instances.fitting.life.events import read_events
from maintopt.instances.fitting.life.layout import Layout
from maintopt.instances.fitting.life.lives import Lives, unify_letter_case
from maintopt.instances.fitting.records import Records
from maintopt.instances.reading import dates
from maintopt.instances.reading.cells import Unreadable, possible_values
from maintopt.instances.reading.grids import as_cell
from maintopt.instances.reading.headings import Header, find_header, warn_of_ignored
from maintopt.instances.reading.tables import Kind, Table, read_columns

_UNITS = {
    "minutes": timedelta(minutes=1),
    "hours": timedelta(hours=1),
    "days": timedelta(days=1),
    "weeks": timedelta(weeks=1),
    "years": timedelta(days=365.25),
}
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(["time", "lower", "upper", "entry", "count"], "number"),
    **dict.fromkeys(["start", "end", "date"], "date"),
    **dict.fromkeys(["asset", "by", "event"], "text"),
}
_NEVER_EMPTY = ("time", "count", "start", "date")


@dataclass(frozen=True)
class Terms:
    """What the user says of the records. `columns` has headings by role."""

    columns: Mapping[str, str]
    failure: Sequence[str]
    until: Any
    unit: str | None
    date_order: str | None


def read_lives(records: Records, terms: Terms) -> tuple[Lives, str | None]:
    """The lives, and their unit if they come from dates."""
    for option, value, choice in (
        ("unit", terms.unit, _UNITS),
        ("dates", terms.date_order, dates.ORDERS),
    ):
        if value not in (None, *choice):
            raise InputError(f"--{option}: {quote(value)} is unknown; {suggest(value, choice)}")
    keys = [*layouts.OWN_HEADINGS, *(own for own in terms.columns.values() if own != layouts.NONE)]
    header = find_header(records, keys, usual=layouts.USUAL_HEADINGS, remedy=layouts.HOW_TO_NAME)
    layout = layouts.find_layout(header, terms.columns, terms.until is not None)
    table = _read_table(header, layout, terms)
    unify_letter_case(table)

    has_dates = layout.form in ("dates", "log")
    if not has_dates and (terms.until is not None or terms.unit or terms.date_order):
        fault = "--until, --unit and --dates apply to dates, and these lives are stated as ages"
        remedy = "leave them out, or give --start and --end, or --asset and --date"
        raise InputError(f"{table.path}: {fault}; {remedy}")
    unit = terms.unit or "days"
    lives = Lives(table, _UNITS[unit], _until(table, terms) if has_dates else None)
    events = _events(table, layout, terms)
    if layout.form == "log":
        lives.add_log(events)
    else:
        add = {"ages": lives.add_ages, "intervals": lives.add_interval, "dates": lives.add_dates}
        for line, row, failed in zip(table.lines, table.rows, events, strict=True):
            add[layout.form](line, row, failed)
    raise_if_any(str(table.path), lives.faults)
    return lives, unit if has_dates else None


def _read_table(header: Header, layout: Layout, terms: Terms) -> Table:
    """The columns that have a role, once it is clear that none of the others should have one."""
    unused = {
        f"column {at + 1}": at
        for at, heading in enumerate(header.headings)
        if heading and at not in layout.positions.values()
    }
    kinds: dict[str, Kind] = {**dict.fromkeys(unused, "text"), **_KINDS}
    table = read_columns(header, layout.positions | unused, kinds, date_order=terms.date_order)
    if not table.rows:
        raise InputError(f"{table.path} has no rows; add some")
    left = {
        header.headings[at]: [row.pop(key, "") for row in table.rows] for key, at in unused.items()
    }
    table = replace(
        table, headings={key: header.headings[at] for key, at in layout.positions.items()}
    )
    _check_form(table)
    never_empty = [*_NEVER_EMPTY, "asset" if layout.form == "log" else "by"]
    table.check(required=[key for key in never_empty if key in table.keys])
    raise_if_any(str(table.path), doubtful_columns(left, layout.open_roles))
    if "event" in layout.guessed and (rivals := rival_events(left)):
        both = listed([table.headings["event"], *rivals])
        raise InputError(f"{table.path}: {both} could each be the event; name one with --event")
    if "start" in layout.guessed and "asset" in table.keys and all("end" in r for r in table.rows):
        fault = "every row has an end, so its dates may be those of lives or of jobs"
        remedy = "for lives name them with --start and --end, and for jobs name one with --date"
        raise InputError(f"{table.path}: {fault}; {remedy}")
    warn_of_ignored(table.path, list(left))
    return table


def _check_form(table: Table) -> None:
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


def _until(table: Table, terms: Terms) -> datetime | None:
    if terms.until is None:
        if all("end" in row for row in table.rows):
            return None
        remedy = "give the date on which the records end with --until"
        raise InputError(f"{table.path}: some units are still running; {remedy}")
    cell = as_cell(terms.until)
    order = min(dates.shown_orders([cell]), default=table.date_order)
    until = dates.read_date(cell, terms.date_order or order, bool(terms.date_order))
    if isinstance(until, Unreadable):
        raise InputError(f"--until: {until}")
    return until


def _events(table: Table, layout: Layout, terms: Terms) -> list[bool | None]:
    """None where the records do not say, so that a life that has ended is a failure."""
    if "event" in table.keys:
        implied = [
            at
            for at, row in enumerate(table.rows)
            if layout.form == "intervals" or (layout.form == "dates" and "end" not in row)
        ]
        return read_events(table, table.headings["event"], terms.failure, set(implied))
    if terms.failure:
        raise InputError(f"{table.path}: --failure needs a column; name it with --event")
    if "event" in layout.open_roles and layout.form != "intervals":
        ending = "removal" if layout.form == "dates" else "row"
        warn(table.path, f"it has no event column, so every {ending} is a failure")
    return [None] * len(table.rows)
