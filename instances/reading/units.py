"""Units as people write them beside figures. None is converted, but a clash is refused."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from maintopt.instances.errors import quote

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

_AGES = ("time", "entry", "lower", "upper", "scale", "mean", "age", "max_age")
"""The columns that are on one clock wherever they meet."""

_LONGEST = 80
_IN_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[](.*)[)\]]", re.DOTALL)
_AFTER_A_NAME = re.compile(r"(.+?)(?:[\s_]in)?[\s_,/]+([^\s_,/]+)")
_AROUND_A_FIGURE = re.compile(r"([+-]?)([^\d.,+-]*)([+-]?[.,]?\d(?:.*\d)?)(\D*)")


def currency(unit: str) -> str | None:
    """One spelling for the currency that this names, if it names one."""
    unit = _SIGN_OF.get(unit.casefold(), unit.casefold())
    is_sign = len(unit) == 1 and unicodedata.category(unit) == "Sc"
    return unit if is_sign or unit in _CURRENCY_CODES.split() else None


def clock(unit: str) -> str | None:
    """One name for the unit of age that this is, such as "hours" for `h`."""
    return _CLOCK_OF.get(unit.casefold().strip("()[]. "))


def is_percent(unit: str) -> bool:
    return unit.casefold().removeprefix("in ") in ("%", "percent", "per cent")


def is_unit(text: str) -> bool:
    if text[:1] + text[-1:] in ("()", "[]"):
        return not re.fullmatch(r"[\d\s.,eE+-]*", text[1:-1]) or text[1:-1] == "-"
    words = re.split(r"(?<=.)/(?=.)", text.casefold().removeprefix("in ").removeprefix("1/"))
    known = (*_CLOCK_OF, *_OTHER_UNITS.split())
    return all(
        word in known or currency(word.removeprefix("k")) or currency(word) for word in words
    )


def split_heading(heading: str, loosely: bool = False) -> tuple[str, str]:
    """The name and the unit of `Time (h)` or `Cost €`, and `loosely` of `time_h` too."""
    if len(heading) > _LONGEST * 2:
        return heading, ""
    if match := _IN_BRACKETS.fullmatch(heading):
        return match[1], match[2].strip()
    if match := _AFTER_A_NAME.fullmatch(heading):
        is_sign = match[2] == "%" or (len(match[2]) == 1 and currency(match[2]))
        if is_sign or (loosely and (match[2].casefold() in _CLOCK_OF or currency(match[2]))):
            return match[1], match[2]
    return heading, ""


def split_figure(text: str) -> tuple[str, str]:
    """The figure and the unit of `$ 1,200` or `340 h`."""
    if (text[0].isdigit() and text[-1].isdigit()) or len(text) > _LONGEST:
        return text, ""
    if match := _AROUND_A_FIGURE.fullmatch(text):
        sign, before, figure, after = (part.strip() for part in match.groups())
        if currency(before + after) or (not before and after.casefold() in _CLOCK_OF):
            return sign + figure, before + after
    return text, ""


def clashes(units: Mapping[str, set[str]]) -> Iterator[str]:
    """Faults between the units that are stated for each column of figures."""
    clocks: dict[str, str] = {}
    currencies: dict[str, str] = {}
    for key, stated in units.items():
        own: dict[str, str] = {}
        for unit in sorted(stated):
            words = re.findall(r"[^\W\d_]+|\S", unit.casefold().partition("/")[0])
            money = next(filter(None, map(currency, [*words, unit[1:]])), None)
            if (money or key.endswith("cost")) and _MULTIPLE.search(unit.casefold()):
                yield f"{key} is in {quote(unit)}; write its figures in full, and drop the multiple"
            elif money:
                currencies.setdefault(money, key)
            elif name := next(filter(None, map(clock, words)), None):
                own[name] = key
        if key in _AGES:
            clocks = own | clocks
        elif len(own) > 1:
            yield f"{key} is in {' and in '.join(own)}; convert it to one unit"
    for found in (clocks, currencies):
        if len(found) > 1:
            listed = " and ".join(f"{key} is in {unit}" for unit, key in found.items())
            yield f"{listed}; convert them to one unit"
