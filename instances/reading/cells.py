"""From the text of a cell to the number or name that its author meant."""

import json
import math
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import quote

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c"))
"""A translation that drops zero-width spaces and marks of direction."""

_SIGNS = str.maketrans(
    {"\u2212": "-", "\u066a": "%"} | dict.fromkeys("\u066c\u00a0\u202f\u2009'\u2019", " ")
)
"""A translation of other minus and percent signs, and other separators of thousands, to ASCII."""

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""A translation of the wide forms that East Asian text uses to ASCII."""

_ARABIC_POINT = "\u066b"
_YES = ("1", "true", "yes", "y", "t")
_NO = ("0", "false", "no", "n", "f")

_NO_VALUE = ("na", "n/a", "nan", "nat", "null", "none", "<na>", "\\n")
"""What R, pandas and databases write in an empty cell."""

_LONGEST_NUMBER = 99


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", " ")
"""A space is among them because a reader of CSV files would drop it."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _number_pattern(point: str, separator: str) -> re.Pattern[str]:
    """Compile the pattern of numbers with this decimal `point` and `separator` of thousands."""
    thousands = rf"[1-9]\d{{0,2}}(?:[{separator} ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    whole = rf"(?P<whole>\d*|{thousands}|{lakhs})"
    fraction = rf"(?:[{point}{_ARABIC_POINT}](?P<fraction>\d*))?"
    exponent = r"(?P<exponent>[eE][+-]?\d{1,3})?"
    return re.compile(rf"(?P<sign>[+-]?){whole}{fraction}{exponent}", re.ASCII)


_PLAIN = re.compile(r"\d{1,30}(?P<fraction>\.(?:\d{1,2}|\d{4,30}))?", re.ASCII)
"""A number that has one reading. With three decimals, the point might separate thousands."""

_BY_DECIMAL_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a cell that could not be read, so that it is reported with the others."""

    text: str
    reason: str

    def __str__(self) -> str:
        return f"{quote(self.text)} {self.reason}"


class Share(float):
    """A number that a workbook shows as a percentage."""


Cell = str | float | datetime | Unreadable
"""What a grid holds. An empty cell is an empty text."""


def says_nothing(text: str) -> bool:
    """Tell whether a text such as NaN stands for an empty cell, in place of a number or a date."""
    return text.casefold() in _NO_VALUE


def speller(names: Iterable[str]) -> Callable[[str], str]:
    """Make a function that gives a name the letter case of the one of `names` that it can mean.

    A name that could mean several, or none, is left as it is.
    """
    exact = set(names)
    counts = Counter(name.casefold() for name in exact)
    only = {name.casefold(): name for name in exact if counts[name.casefold()] == 1}
    return lambda name: name if name in exact else only.get(name.casefold(), name)


def tidy(text: str) -> str:
    """Strip the spaces and the marks of direction that nobody sees."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def as_seen(text: str) -> str:
    """Give one spelling to all texts that look the same."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def ascii_digits(text: str) -> str:
    """Write the digits of any script, and full-width characters, in ASCII."""
    if text.isascii():
        return text
    return "".join(str(unicodedata.decimal(char, char)) for char in text.translate(_FULL_WIDTH))


def storable(text: str) -> str:
    """Put a mark in place of each character that would make a workbook unreadable."""
    return _NOT_IN_XML.sub("\ufffd", text)


def look_of(name: str) -> str:
    """Reduce a name to what survives any file or spreadsheet program that it passes through."""
    with_line_feeds = re.sub(r"\r\n?", "\n", name)
    return ascii_digits(as_seen(tidy(storable(with_line_feeds))))


def shield(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet program would take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def unshield(text: str) -> str:
    """Take off the apostrophe that `shield` puts on."""
    if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS):
        return text[1:]
    return text


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Find the decimal marks that these cells prove to be in use, by having no other reading."""
    marks: set[str] = set()
    for text in texts:
        readings = _readings(text)
        if len(readings) == 1:
            marks.update(readings)
    return marks


def read_flag(text: str) -> bool | Unreadable:
    """Read a cell that says yes or no."""
    word = ascii_digits(text).casefold().removesuffix(".0")  # as pandas writes a column with blanks
    if word in _YES:
        return True
    if word in _NO:
        return False
    return Unreadable(text, "is neither yes nor no; write one of those")


def read_number(text: str, marks: set[str]) -> Any:
    """Read a number, or a list or table of them, from a file that uses these decimal `marks`."""
    if text.startswith("["):
        return _read_list(text)
    if text.startswith("{"):
        return _read_inline_table(text)
    if text.casefold() in ("inf", "infinity", "\u221e"):
        return math.inf
    readings = _readings(text)
    values = set(readings.values())
    if not values:
        return Unreadable(text, "is not a number; write one, with no unit")
    if len(values) == 1:
        return values.pop()
    if len(marks) == 1:
        [mark] = marks
        return readings[mark]
    small, large = sorted(values)
    cause = "the file does not show which mark is its decimal one"
    remedy = f"write {large:.0f}, or add a decimal place"
    return Unreadable(text, f"is ambiguous, {small:g} or {large:g}, as {cause}; {remedy}")


def _read_list(text: str) -> list[float] | Unreadable:
    try:
        return [float(entry) for entry in json.loads(text)]
    except (ValueError, TypeError, OverflowError, RecursionError):
        return Unreadable(text, "is not a list of numbers; write it as [1, 2.5, 3]")


def _read_inline_table(text: str) -> Any:
    is_json = '":' in text
    try:
        return json.loads(text) if is_json else tomllib.loads(f"cell = {text}")["cell"]
    except (ValueError, RecursionError):
        return Unreadable(text, 'is not a table; write it as { default = 5, "3-4" = 0 }')


def _readings(text: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that it can be read with."""
    if plain := _PLAIN.fullmatch(text):  # most cells, and many times quicker
        value = float(text)
        return {".": value} if plain["fraction"] else {".": value, ",": value}
    text = ascii_digits(text).translate(_SIGNS)
    is_percentage = text.count("%") == 1 and "%" in (text[0], text[-1])
    digits = text.strip("% ") if is_percentage else text
    if len(digits) > _LONGEST_NUMBER:
        return {}
    readings = {}
    for mark, pattern in _BY_DECIMAL_MARK.items():
        match = pattern.fullmatch(digits)
        if match and (match["whole"] or match["fraction"]):
            whole = re.sub(r"\D", "", match["whole"])
            fraction = match["fraction"] or "0"
            exponent = match["exponent"] or ""
            exact = Decimal(f"{match['sign']}0{whole}.{fraction}{exponent}")
            readings[mark] = float(exact / 100 if is_percentage else exact)
    return readings


def possible_values(cell: Cell) -> list[float]:
    """List what a cell is as a number: with a decimal point first, and with a decimal comma."""
    if isinstance(cell, str):
        return list(_readings(cell).values()) if cell else []
    if isinstance(cell, int | float) and abs(cell) <= limits.LARGEST:
        return [cell]
    return []
