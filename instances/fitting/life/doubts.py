"""Columns that a fit would leave unread, though they may change its answer."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from maintopt.instances.errors import quote
from maintopt.instances.fitting.life.events import PLAIN_WORDS, YES_OR_NO, code_of
from maintopt.instances.reading.cells import possible_values
from maintopt.instances.reading.headings import bare_name, resembled
from maintopt.instances.reading.units import clock

_NAMED_LIKE = {
    "event": r"cens|susp|event|status|fail|outcome|surviv",
    "count": r"qty|quantit|count(?!r|y|er)|freq|weight|anzahl|(^|_)(n|cnt|wt)(_|$)"
    r"|^(number|num|no)_(of|in|units|failed|failures)|^(number|num|units|items|pcs|pieces|cases|failures|failed)$",
    "entry": r"entry|enter|trunc|start|begin|initial|^t0$",
    "upper": r"upper",
}
_WHAT_IT_MAY_SAY = {
    "event": "which units failed",
    "count": "how many units a row stands for",
    "entry": "the age at which watching began",
    "upper": "the age by which a unit had failed",
}
_COUNTS_OF_RUNNING = (
    r"((no|n|number)_(of_)?)?(susp[a-z]*|survived|survivors|censored|(still_)?running)"
)
_OTHER_CODES = "x + * nok ja nein oui non si corrective preventive cm pm unplanned removed replaced"
_MOST_CODES = 5
_FEWEST_ROW_NUMBERS = 5


def doubtful_columns(unused: Mapping[str, list[Any]], open_roles: Collection[str]) -> list[str]:
    """A fault for each of the `unused` columns that could have one of the roles that none has."""
    if faults := [fault for own in unused.items() if (fault := _of_another_layout(*own))]:
        return faults
    for heading, column in unused.items():
        codes = [code_of(cell) for cell in column]
        for role in (role for role in _NAMED_LIKE if role in open_roles):
            if _could_be(role, bare_name(heading), codes):
                how = f"--{role} {quote(heading)}"
                how += " with --failure VALUE" if role == "event" else ""
                how += " with --lower for its partner" if role == "upper" else ""
                fault = f"the column {quote(heading)} may say {_WHAT_IT_MAY_SAY[role]}"
                faults.append(f"{fault}; if so give {how}, and if not, --{role} none")
                break
    return faults


def _of_another_layout(heading: str, column: list[Any]) -> str | None:
    codes = {code_of(cell) for cell in column} - {""}
    if len(clocks := set(map(clock, codes))) > 1 and None not in clocks:
        remedy = "convert the ages to one unit, and remove the column"
        return f"the column {quote(heading)} has several units; {remedy}"
    are_counts = all(map(str.isdigit, codes)) and bool(codes - {"0", "1", "2"})
    if are_counts and re.fullmatch(_COUNTS_OF_RUNNING, bare_name(heading)):
        remedy = "give them rows of their own, with columns for the event and the count"
        return f"the column {quote(heading)} seems to count units that did not fail; {remedy}"
    return None


def rival_events(unused: Mapping[str, list[Any]]) -> list[str]:
    """The headings of the columns that speak of failures in plain words."""
    return [heading for heading, own in unused.items() if _has_plain_words({*map(code_of, own)})]


def _has_plain_words(codes: set[str]) -> bool:
    return len(codes) <= _MOST_CODES and any(len(own) > 1 and own in PLAIN_WORDS for own in codes)


def _could_be(role: str, name: str, codes: list[str]) -> bool:
    is_named_so = bool(re.search(_NAMED_LIKE[role], name) or resembled(name, [role]))
    if role == "event":
        return _is_coded(set(codes)) or (is_named_so and _is_few_codes(set(codes)))
    figures = [values[0] for code in codes if (values := possible_values(code))]
    if not is_named_so or len(figures) * 2 < sum(map(bool, codes)):
        return False
    if role != "count":
        return any(figures)
    is_numbering = len(figures) >= _FEWEST_ROW_NUMBERS and figures == [*range(1, len(figures) + 1)]
    is_count_by_name = name not in ("n", "num", "number")
    return any(figure != 1 for figure in figures) and (is_count_by_name or not is_numbering)


def _is_coded(codes: set[str]) -> bool:
    """Whether these are two codes such as 0 and 1, or have words such as "suspended"."""
    if _has_plain_words(codes):
        return True
    marks = codes - {""}
    if len(codes) != 2 and len(marks) != 2:
        return False
    are_digits = all(re.fullmatch(r"-?\d", code) for code in marks)
    return are_digits or any(
        code in (*PLAIN_WORDS, *YES_OR_NO, *_OTHER_CODES.split()) for code in marks
    )


def _is_few_codes(codes: set[str]) -> bool:
    """An empty cell among others may mark a unit that has not failed."""
    is_short = all(len(code) < 30 for code in codes)
    return len(codes) > 1 and ("" in codes or (len(codes) <= _MOST_CODES and is_short))
