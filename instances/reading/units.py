"""Units as people write them beside numbers. None is converted, but a clash is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from maintopt.instances.errors import quote

# The units in which an age is counted, each with the ways in which it is written.
_CLOCKS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours std stunden heures horas",
    "days": "d day days tage jours",
    "weeks": "wk wks week weeks",
    "months": "mo month months",
    "years": "y yr yrs year years jahre ans",
    "cycles": "cycle cycles",
    "kilometres": "km kilometres kilometers",
    "miles": "mi mile miles",
}
_CLOCK_OF = {word: clock for clock, words in _CLOCKS.items() for word in words.split()}
_SIGN_OF = {"usd": "$", "us$": "$", "eur": "€", "euro": "€", "euros": "€", "gbp": "£", "jpy": "¥"}
_CURRENCY_CODES = "aud brl cad chf cny czk dkk inr irr kr nok nzd pln r$ rial sek toman zar zł"
_OTHER_UNITS = (
    "% percent - \u2013 / unit units pcs no. count kg t m m2 m² mm l kw text id name date"
)
_MULTIPLE = re.compile(r"thousand|million|billion|\b(?:mio|mn|tsd|[kmt])\b|000|\b[kmt](?=eur|usd)")
"""What marks money as counted in thousands or more."""


_AGES = ("time", "entry", "lower", "upper", "scale", "mean", "age", "max_age")
"""The columns that are on one clock wherever they meet."""

# Longer texts are not searched for a unit, as the patterns below would be slow on them.
_LONGEST_CELL = 80
_LONGEST_HEADING = 160

_IN_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[](.*)[)\]]", re.DOTALL)
_AFTER_A_NAME = re.compile(r"(.+?)(?:[\s_]in)?[\s_,/]+([^\s_,/]+)")
_AROUND_A_NUMBER = re.compile(r"([+-]?)([^\d.,+-]*)([+-]?[.,]?\d(?:.*\d)?)(\D*)")


class WithUnit(NamedTuple):
    """A heading or a cell, parted from its unit. The unit is empty if there is none."""

    bare: str
    unit: str


def currency(unit: str) -> str | None:
    """Return one spelling for the currency that a unit names, or None if it names none."""
    unit = _SIGN_OF.get(unit.casefold(), unit.casefold())
    is_sign = len(unit) == 1 and unicodedata.category(unit) == "Sc"
    return unit if is_sign or unit in _CURRENCY_CODES.split() else None


def clock(unit: str) -> str | None:
    """Return one name for a unit of age, such as "hours" for `h`, or None for any other unit."""
    return _CLOCK_OF.get(unit.casefold().strip("()[]. "))


def is_percent(unit: str) -> bool:
    """Tell whether a unit says that its numbers are percentages."""
    return unit.casefold().removeprefix("in ") in ("%", "percent", "per cent")


def is_unit(text: str) -> bool:
    """Tell whether a cell holds only a unit: a known one, or anything but numbers in brackets."""
    ends = text[:1] + text[-1:]
    if ends in ("()", "[]"):
        inside = text[1:-1]
        return inside == "-" or not re.fullmatch(r"[\d\s.,eE+-]*", inside)
    words = re.split(r"(?<=.)/(?=.)", text.casefold().removeprefix("in ").removeprefix("1/"))
    known = (*_CLOCK_OF, *_OTHER_UNITS.split())
    return all(
        word in known or currency(word.removeprefix("k")) or currency(word) for word in words
    )


def split_heading(heading: str, loosely: bool = False) -> WithUnit:
    """Part the name from the unit in `Time (h)` or `Cost €`, and `loosely` in `time_h` too."""
    if len(heading) > _LONGEST_HEADING:
        return WithUnit(heading, "")
    if match := _IN_BRACKETS.fullmatch(heading):
        name, unit = match.groups()
        return WithUnit(name, unit.strip())
    if match := _AFTER_A_NAME.fullmatch(heading):
        name, unit = match.groups()
        is_sign = unit == "%" or (len(unit) == 1 and currency(unit))
        is_word = unit.casefold() in _CLOCK_OF or currency(unit)
        if is_sign or (loosely and is_word):
            return WithUnit(name, unit)
    return WithUnit(heading, "")


def split_number(text: str) -> tuple[str, str]:
    """Part the number from the unit in a cell such as `$ 1,200` or `340 h`, which is not empty."""
    if (text[0].isdigit() and text[-1].isdigit()) or len(text) > _LONGEST_CELL:
        return text, ""
    if match := _AROUND_A_NUMBER.fullmatch(text):
        sign, before, digits, after = (part.strip() for part in match.groups())
        if currency(before + after) or (not before and after.casefold() in _CLOCK_OF):
            return sign + digits, before + after
    return text, ""


def clashes(units: Mapping[str, set[str]]) -> Iterator[str]:
    """Yield an error for each clash among the units stated for columns of numbers, by key."""
    # Each of these has, by unit, the key of a column that is in that unit.
    clocks_of_ages: dict[str, str] = {}
    currencies: dict[str, str] = {}
    for key, stated in units.items():
        clocks: dict[str, str] = {}
        for unit in sorted(stated):
            numerator = unit.casefold().partition("/")[0]
            words = re.findall(r"[^\W\d_]+|\S", numerator)
            money = _first_found(currency, [*words, unit[1:]])  # the last is for such as kUSD
            if (money or key.endswith("cost")) and _MULTIPLE.search(unit.casefold()):
                yield f"{key} is in {quote(unit)}; write its figures in full, and drop the multiple"
            elif money:
                currencies.setdefault(money, key)
            elif name := _first_found(clock, words):
                clocks[name] = key
        if key in _AGES:
            clocks_of_ages = clocks | clocks_of_ages
        elif len(clocks) > 1:
            yield f"{key} is in {' and in '.join(clocks)}; convert it to one unit"
    for found in (clocks_of_ages, currencies):
        if len(found) > 1:
            listed = " and ".join(f"{key} is in {unit}" for unit, key in found.items())
            yield f"{listed}; convert them to one unit"


def _first_found(look_up: Callable[[str], str | None], words: list[str]) -> str | None:
    for word in words:
        if found := look_up(word):
            return found
    return None
