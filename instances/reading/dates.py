"""Dates as spreadsheets, databases and people write them."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from dateutil import parser

from maintopt.instances.reading.cells import Cell, Unreadable, ascii_digits

ORDERS = ("dmy", "mdy", "ymd")

_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)\.?,?(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[./年-] ?(\d\d?)[./月-] ?(\d\d?)(?!\d)[.日]?(.*)")
_DOTTED_TIME = re.compile(r"(?<=\d\d[ T])\d\d?\.\d\d(?:\.\d\d)?(?![\d.])")
_ZONE_BEFORE_OFFSET = re.compile(
    r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?\(?(?![AP]M)[A-Z]{1,5} ?([+-][\d:]+)\)?(?: \(.*\))?", re.I
)
"""dateutil would read GMT+3 as POSIX does, as three hours behind, which nobody means."""

_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_YEARS = range(1850, 2200)
_LONGEST = 80

_YEARS_AHEAD = 10
"""Records are of the past, so a year of two digits is at most so far in the future."""

_FEWEST_SWAPPED = 4
"""So many true dates with an early day, beside as many texts with a late one, are no chance."""


def shown_orders(cells: Collection[Cell]) -> set[str]:
    """The orders of day and month that these cells prove to be in use."""
    pairs = [(int(found[1]), int(found[3])) for cell in cells if (found := _numeric(cell))]
    return {
        "dmy" if first > 12 else "mdy" for first, second in pairs if (first > 12) != (second > 12)
    }


def look_half_converted(cells: Collection[Cell]) -> bool:
    """Whether a spreadsheet made dates of just the texts that it could read the wrong way."""
    days = [cell.day for cell in cells if isinstance(cell, datetime)]
    late = [max(int(found[1]), int(found[3])) for cell in cells if (found := _numeric(cell))]
    return min(len(days), len(late)) >= _FEWEST_SWAPPED and max(days) <= 12 < min(late)


def may_begin_with_years(cells: Collection[Cell]) -> bool:
    """Whether, in dates such as 23/04/17, the first figure varies less than the last."""
    short = [found for cell in cells if (found := _numeric(cell)) and len(found[4]) == 2]
    firsts, middles, lasts = ([int(found[at]) for found in short] for at in (1, 3, 4))
    if not short or max(middles) > 12 or not 1 <= min(lasts) <= max(lasts) <= 31:
        return False
    return min(firsts) > 12 and max(firsts) - min(firsts) < max(lasts) - min(lasts)


def _numeric(cell: Cell) -> re.Match[str] | None:
    return _DAY_AND_MONTH.fullmatch(ascii_digits(cell)) if isinstance(cell, str) else None


def read_date(cell: Cell, order: str | None, is_stated: bool = False) -> datetime | Unreadable:
    """The moment in a cell, in UTC if it has a zone. `order` is that of day and month."""
    if isinstance(cell, Unreadable):
        return cell
    text = ascii_digits(str(cell)).removesuffix(".0")
    try:
        moment = cell if isinstance(cell, datetime) else _parsed(text, order, is_stated)
    except _DoubtError as doubt:
        return Unreadable(text, str(doubt))
    except (ValueError, OverflowError):
        how = f" in the order {order}" if order and _numeric(text) else ""
        return Unreadable(text, f"is not a date{how}; write it as 2024-03-31")
    if moment.year not in _YEARS:
        return Unreadable(
            text, "is no likely date of the Gregorian calendar; write it as 2024-03-31"
        )
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    return datetime.combine(moment.date(), moment.time())


class _DoubtError(Exception):
    """A date that can be read in two ways."""


class _Calendar(parser.parserinfo):  # type: ignore[misc]
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        latest = datetime.now().year + _YEARS_AHEAD
        return year if year >= 100 or century_specified else latest - (latest - year) % 100


_CALENDAR = _Calendar()


def _parsed(text: str, order: str | None, is_stated: bool) -> datetime:
    if len(text) > _LONGEST:
        raise ValueError
    if _SERIAL.fullmatch(text):  # a date whose cell has lost its format
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return _SERIAL_ZERO + timedelta(seconds=seconds)
    text = _DOTTED_TIME.sub(lambda time: time[0].replace(".", ":"), text)
    text = _ZONE_BEFORE_OFFSET.sub(r"\1 \2", text.replace("\u2212", "-"))
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, mark, second, year, rest = found.groups()
        if mark == "-" and len(year) == 2 and not is_stated:
            raise _DoubtError("can be read in several ways; give --dates dmy, mdy or ymd")
        if order == "ymd" and len(year) == 2:
            first, year, order = year, first, "dmy"
        if order in (None, "ymd") and int(first) != int(second):
            raise _DoubtError("can be read in two ways; give --dates dmy or --dates mdy")
        day, month = (second, first) if order == "mdy" else (first, second)
        text = f"{_CALENDAR.convertyear(int(year))}-{month:0>2}-{day:0>2}{rest}"
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, rest = found.groups()
        text = f"{datetime(int(year), int(month), int(day)):%Y-%m-%d}{rest}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not found and not re.search(r"[^\W\d]{3}", text):  # a month's name
            raise
    # What the text leaves out comes from the default, and then the two differ.
    one: datetime
    one, other = (
        parser.parse(text, _CALENDAR, default=datetime(n + 2000, n, n), tzinfos=_offset)
        for n in (1, 3)
    )
    if one != other:
        raise ValueError
    return one


def _offset(_: str | None, seconds: int | None) -> int | None:
    """A zone's name alone is not to be trusted, and is taken for the plant's own time."""
    return seconds
