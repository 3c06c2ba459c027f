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
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u066a": "%"} | dict.fromkeys("\u066c\u00a0\u202f\u2009'\u2019", " ")
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_ARABIC_POINT = "\u066b"
YES, NO = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n", "f")
_NO_VALUE = ("na", "n/a", "nan", "nat", "null", "none", "<na>", "\\n")
"""What R, pandas and databases write in an empty cell."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", " ")
"""A space is among them because a reader of CSV files would drop it."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _pattern(point: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{separator} ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    whole = rf"\d*|{thousands}|{lakhs}"
    fraction = rf"[{point}{_ARABIC_POINT}](\d*)"
    return re.compile(rf"([+-]?)({whole})(?:{fraction})?([eE][+-]?\d{{1,3}})?", re.ASCII)


_PLAIN = re.compile(r"\d{1,30}(\.(?:\d{1,2}|\d{4,30}))?", re.ASCII)
"""With three decimals, the point might be a separator of thousands."""

_BY_DECIMAL_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a cell that could not be read, so that it is told with the other faults."""

    text: str
    reason: str

    def __str__(self) -> str:
        return f"{quote(self.text)} {self.reason}"


class Share(float):
    """A number that a workbook shows as a percentage."""


Cell = str | float | datetime | Unreadable


def says_nothing(text: str) -> bool:
    """Whether this stands for an empty cell, where a number or a date belongs."""
    return text.casefold() in _NO_VALUE


def speller(names: Iterable[str]) -> Callable[[str], str]:
    """A function that gives a name the letter case of the only one that it can mean."""
    exact = set(names)
    counts = Counter(name.casefold() for name in exact)
    only = {name.casefold(): name for name in exact if counts[name.casefold()] == 1}
    return lambda name: name if name in exact else only.get(name.casefold(), name)


def tidy(text: str) -> str:
    """Without the spaces and direction marks that nobody sees."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def as_seen(text: str) -> str:
    """One spelling for texts that look the same."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def ascii_digits(text: str) -> str:
    if text.isascii():
        return text
    return "".join(str(unicodedata.decimal(char, char)) for char in text.translate(_FULL_WIDTH))


def storable(text: str) -> str:
    """With a mark in place of each character that would make a workbook unreadable."""
    return _NOT_IN_XML.sub("\ufffd", text)


def look_of(name: str) -> str:
    """What is left of a name whichever file or spreadsheet program it has been through."""
    return ascii_digits(as_seen(tidy(storable(re.sub(r"\r\n?", "\n", name)))))


def shield(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def unshield(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {next(iter(found)) for text in texts if len(found := _readings(text)) == 1}


def read_flag(text: str) -> bool | Unreadable:
    word = ascii_digits(text).casefold().removesuffix(".0")  # as pandas writes a column with blanks
    if word in YES or word in NO:
        return word in YES
    return Unreadable(text, "is neither yes nor no; write one of those")


def read_number(text: str, marks: set[str]) -> Any:
    """The number in a cell of a file that uses these decimal `marks`."""
    if text.startswith("["):
        try:
            return [float(entry) for entry in json.loads(text)]
        except (ValueError, TypeError, OverflowError, RecursionError):
            return Unreadable(text, "is not a list of numbers; write it as [1, 2.5, 3]")
    if text.startswith("{"):
        try:
            return json.loads(text) if '":' in text else tomllib.loads(f"cell = {text}")["cell"]
        except (ValueError, RecursionError):
            return Unreadable(text, 'is not a table; write it as { default = 5, "3-4" = 0 }')
    if text.casefold() in ("inf", "infinity", "\u221e"):
        return math.inf
    readings = _readings(text)
    if not readings:
        return Unreadable(text, "is not a number; write one, with no unit")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if len(marks) == 1:
        return readings[next(iter(marks))]
    small, large = sorted(readings.values())
    cause = "the file does not show which mark is its decimal one"
    remedy = f"write {large:.0f}, or add a decimal place"
    return Unreadable(text, f"is ambiguous, {small:g} or {large:g}, as {cause}; {remedy}")


def _readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it can be read with."""
    if plain := _PLAIN.fullmatch(text):  # most cells, and many times quicker
        return dict.fromkeys("." if plain[1] else ".,", float(text))
    text = ascii_digits(text).translate(_SIGNS)
    percent = text.count("%") == 1 and "%" in (text[0], text[-1])
    digits = text.strip("% ") if percent else text
    readings = {}
    for mark, pattern in _BY_DECIMAL_MARK.items():
        match = pattern.fullmatch(digits) if len(digits) < 100 else None
        if match and (match[2] or match[3]):
            whole = re.sub(r"\D", "", match[2])
            exact = Decimal(f"{match[1]}0{whole}.{match[3] or 0}{match[4] or ''}")
            readings[mark] = float(exact / 100 if percent else exact)
    return readings


def possible_values(cell: Cell) -> list[float]:
    """What the cell is as a number, under either decimal mark."""
    if isinstance(cell, str):
        return list(_readings(cell).values()) if cell else []
    return [cell] if isinstance(cell, int | float) and abs(cell) <= limits.LARGEST else []
