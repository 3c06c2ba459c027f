"""Dates as spreadsheets, databases and people write them."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from dateutil import parser

from maintopt.instances.reading.cells import Cell, Unreadable, ascii_digits

ORDERS = ("dmy", "mdy", "ymd")
"""The orders of day, month and year that a user can state."""

_DAY_AND_MONTH = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[./-]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)"
    r"(?!\d)\.?,?(?P<rest>.*)"
)
"""A date such as 03/04/2024, which does not say whether the day or the month is first."""


_YEAR_FIRST = re.compile(r"(\d{4})[./年-] ?(\d\d?)[./月-] ?(\d\d?)(?!\d)[.日]?(.*)")
_DOTTED_TIME = re.compile(r"(?<=\d\d[ T])\d\d?\.\d\d(?:\.\d\d)?(?![\d.])")
_ZONE_BEFORE_OFFSET = re.compile(
    r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?\(?(?![AP]M)[A-Z]{1,5} ?([+-][\d:]+)\)?(?: \(.*\))?", re.I
)
"""dateutil would read GMT+3 as POSIX does, as three hours behind, which nobody means."""

_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
"""A spreadsheet's date whose cell has lost its format: the days since `_SERIAL_ZERO`."""

_SERIAL_ZERO = datetime(1899, 12, 30)
_SECONDS_A_DAY = 86_400
_MONTHS = 12
_LIKELY_YEARS = range(1850, 2200)
_LONGEST_TEXT = 80


_YEARS_AHEAD = 10
"""Records are of the past, so a year of two digits is at most so far in the future."""

_FEWEST_SWAPPED = 4
"""So many true dates with an early day, beside as many texts with a late one, are no chance."""


def shown_orders(cells: Collection[Cell]) -> set[str]:
    """Find the orders of day and month that these cells prove to be in use."""
    orders = set()
    for date in _numeric_dates(cells):
        first_is_day = int(date["first"]) > _MONTHS
        second_is_day = int(date["second"]) > _MONTHS
        if first_is_day != second_is_day:
            orders.add("dmy" if first_is_day else "mdy")
    return orders


def look_half_converted(cells: Collection[Cell]) -> bool:
    """Tell whether a spreadsheet made dates of just the texts that it could read the wrong way."""
    days_of_dates = [cell.day for cell in cells if isinstance(cell, datetime)]
    days_of_texts = [max(int(date["first"]), int(date["second"])) for date in _numeric_dates(cells)]
    if min(len(days_of_dates), len(days_of_texts)) < _FEWEST_SWAPPED:
        return False
    return max(days_of_dates) <= _MONTHS < min(days_of_texts)


def may_begin_with_years(cells: Collection[Cell]) -> bool:
    """Tell whether, in dates such as 23/04/17, the first number varies less than the last."""
    short = [date for date in _numeric_dates(cells) if len(date["year"]) == 2]
    if not short:
        return False
    firsts = [int(date["first"]) for date in short]
    middles = [int(date["second"]) for date in short]
    lasts = [int(date["year"]) for date in short]
    may_end_with_month_and_day = max(middles) <= _MONTHS and min(lasts) >= 1 and max(lasts) <= 31
    first_varies_less = max(firsts) - min(firsts) < max(lasts) - min(lasts)
    return may_end_with_month_and_day and min(firsts) > _MONTHS and first_varies_less


def _numeric_dates(cells: Collection[Cell]) -> list[re.Match[str]]:
    """Match those of the cells that are texts such as 03/04/2024."""
    texts = (ascii_digits(cell) for cell in cells if isinstance(cell, str))
    return list(filter(None, map(_DAY_AND_MONTH.fullmatch, texts)))


def read_date(cell: Cell, order: str | None, is_stated: bool = False) -> datetime | Unreadable:
    """Read the moment in a cell, converted to UTC if it has a zone.

    `order` is one of `ORDERS`, if it is known, and `is_stated` says that the user gave it.
    """
    if isinstance(cell, Unreadable):
        return cell
    text = ascii_digits(str(cell)).removesuffix(".0")
    try:
        moment = cell if isinstance(cell, datetime) else _parsed(text, order, is_stated)
    except _AmbiguousDateError as doubt:
        return Unreadable(text, str(doubt))
    except (ValueError, OverflowError):
        how = f" in the order {order}" if order and _numeric_dates([text]) else ""
        return Unreadable(text, f"is not a date{how}; write it as 2024-03-31")
    if moment.year not in _LIKELY_YEARS:
        reason = "is no likely date of the Gregorian calendar; write it as 2024-03-31"
        return Unreadable(text, reason)
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    return datetime.combine(moment.date(), moment.time())


class _AmbiguousDateError(Exception):
    """A date that can be read in more than one way."""


class _Calendar(parser.parserinfo):  # type: ignore[misc]
    """The settings for dateutil, with years of two digits taken to be in the past."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Complete a year of two digits to the latest that records can hold."""
        if year >= 100 or century_specified:
            return year
        latest = datetime.now().year + _YEARS_AHEAD
        return latest - (latest - year) % 100


_CALENDAR = _Calendar()


def _parsed(text: str, order: str | None, is_stated: bool) -> datetime:
    """Parse a date by rewriting it in the ISO form, and failing that by dateutil."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError
    if _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * _SECONDS_A_DAY)
        return _SERIAL_ZERO + timedelta(seconds=seconds)
    text = _DOTTED_TIME.sub(lambda time: time[0].replace(".", ":"), text)
    text = _ZONE_BEFORE_OFFSET.sub(r"\1 \2", text.replace("\u2212", "-"))
    if numeric := _DAY_AND_MONTH.fullmatch(text):
        text = _with_year_first(numeric, order, is_stated)
    year_first = _YEAR_FIRST.fullmatch(text)
    if year_first:
        year, month, day, rest = year_first.groups()
        text = f"{datetime(int(year), int(month), int(day)):%Y-%m-%d}{rest}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        may_name_a_month = re.search(r"[^\W\d]{3}", text)
        if not year_first and not may_name_a_month:
            raise
    return _parsed_freely(text)


def _with_year_first(date: re.Match[str], order: str | None, is_stated: bool) -> str:
    """Rewrite a date such as 03/04/24 as 2024-04-03, or raise if its order is in doubt."""
    has_short_year = len(date["year"]) == 2
    if date["mark"] == "-" and has_short_year and not is_stated:
        raise _AmbiguousDateError("can be read in several ways; give --dates dmy, mdy or ymd")
    if order == "ymd" and has_short_year:
        year, month, day = date.group("first", "second", "year")
    elif order == "mdy":
        month, day, year = date.group("first", "second", "year")
    elif order == "dmy" or int(date["first"]) == int(date["second"]):
        day, month, year = date.group("first", "second", "year")
    else:
        raise _AmbiguousDateError("can be read in two ways; give --dates dmy or --dates mdy")
    return f"{_CALENDAR.convertyear(int(year))}-{month:0>2}-{day:0>2}{date['rest']}"


def _parsed_freely(text: str) -> datetime:
    """Parse a date by dateutil, and refuse one that lacks its year, its month or its day."""
    # What the text leaves out comes from the default, and then the two differ.
    one: datetime = parser.parse(text, _CALENDAR, default=datetime(2001, 1, 1), tzinfos=_offset)
    other = parser.parse(text, _CALENDAR, default=datetime(2003, 3, 3), tzinfos=_offset)
    if one != other:
        raise ValueError
    return one


def _offset(_zone: str | None, seconds: int | None) -> int | None:
    """Give dateutil a zone's offset. A name alone is not trusted, and means the plant's time."""
    return seconds
