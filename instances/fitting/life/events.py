"""Which rows of life records are failures. A coding that could mean either is asked about."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, warn
from maintopt.instances.reading.cells import as_seen, ascii_digits
from maintopt.instances.reading.headings import bare_name
from maintopt.instances.reading.tables import Table
from maintopt.instances.reading.units import split_heading
from maintopt.instances.schema import as_id

YES_OR_NO = dict.fromkeys(["1", "true", "yes", "y"], True) | dict.fromkeys(
    ["0", "false", "no", "n"], False
)

_FAILED = "f, fail, failed, failure, broken, breakdown, dead, died"
_RUNNING = (
    "s, c, running, still running, censored, right censored, suspended, suspension, survived,"
    " still in service, survivor, working, operating, in service, alive, not failed, unfailed"
)
PLAIN_WORDS = dict.fromkeys(_FAILED.split(", "), True) | dict.fromkeys(_RUNNING.split(", "), False)
"""Whether each means a failure, under any heading."""

_HEADED_AS_RUNNING = r"censored|susp|surviv|running|working|alive|in_service|^(ok|active)$"


def code_of(value: Any) -> str:
    """One spelling for a code in any letter case, and for 1, 1.0 and 1,00."""
    word = " ".join(ascii_digits(as_seen(str(as_id(value)))).casefold().replace("_", " ").split())
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", word).rstrip(".") or word


def read_events(
    table: Table, heading: str, failure: Sequence[str], may_be_empty: Collection[int] = ()
) -> list[bool | None]:
    """Whether each row is a failure; or None if its cell is empty, at a place that allows it.

    `failure` has the codes that the user says are failures, if any.
    """
    codes = [code_of(row.get("event", "")) for row in table.rows]
    present = list(dict.fromkeys(code for code in codes if code))
    if not present and len(may_be_empty) < len(codes):
        remedy = "fill it in, or give --event none"
        raise InputError(f"{table.path}: the column {quote(heading)} is empty; {remedy}")
    if failure:
        meaning = _as_told(table, heading, present, [code_of(own) for own in failure])
    else:
        meaning = _as_plain(table, heading, present, codes)
    # Where only failures are marked, the other cells are empty.
    if failure and all(meaning.values()):
        meaning.setdefault("", False)
    empty = [at for at, code in enumerate(codes) if code not in meaning and at not in may_be_empty]
    remedy = "fill it in, or if only failures are marked, name their mark with --failure"
    remedy = (
        remedy if all(meaning.values()) else 'fill it in, or if it is a failure, give --failure ""'
    )
    raise_if_any(
        str(table.path),
        [f"{table.place(table.lines[at], 'event')}: is empty; {remedy}" for at in empty],
    )
    return [
        None if not code and at in may_be_empty else meaning[code] for at, code in enumerate(codes)
    ]


def _as_told(table: Table, heading: str, present: list[str], failure: list[str]) -> dict[str, bool]:
    failure = [
        code_of(part) for own in failure for part in ([own] if own in present else own.split(","))
    ]
    if absent := [code for code in failure if code and code not in present]:
        fault = f"the column {quote(heading)} has no {listed(absent)}; it holds {listed(present)}"
        raise InputError(f"{table.path}: {fault}; give --failure one of those")
    others = [code for code in present if code not in failure]
    if len(others) > 1:
        warn(table.path, f"in the column {quote(heading)}, {listed(others)} count as no failure")
    return {code: code in failure for code in present} | ({"": True} if "" in failure else {})


def _as_plain(table: Table, heading: str, present: list[str], codes: list[str]) -> dict[str, bool]:
    is_opposite = bare_name(heading) == "censored"
    meaning = {code: is_yes != is_opposite for code, is_yes in YES_OR_NO.items()} | PLAIN_WORDS
    remedy = "say which marks a failure with --failure VALUE, or give --event none"
    if unclear := [code for code in present if code not in meaning]:
        place = table.place(table.lines[codes.index(unclear[0])], "event")
        fault = f"{quote(unclear[0])} does not say whether the unit failed"
        if len(present) > 2 and all(map(str.isdigit, present)):
            remedy += f" and, if these are numbers of failures, --count {quote(heading)}"
        raise InputError(f"{table.path}: {place}: {fault}; of {listed(present)}, {remedy}")
    if _is_explained_otherwise(heading, meaning):
        raise InputError(f"{table.path}: the heading {quote(heading)} has its own coding; {remedy}")
    if not is_opposite and (marks := [code for code in present if code in YES_OR_NO]):
        _check_that_yes_is_a_failure(table, heading, [code for code in marks if YES_OR_NO[code]])
    return {code: meaning[code] for code in present}


def _is_explained_otherwise(heading: str, meaning: Mapping[str, bool]) -> bool:
    """Whether a note such as (0 = failed) says anything but what would be assumed."""
    pairs = re.findall(
        r"(\w+)\s*[=:]\s*([^,;/=]+?)(?=\s*(?:[,;/]|\w+\s*[=:]|$))", split_heading(heading)[1]
    )
    return any(meaning.get(code_of(one)) != meaning.get(code_of(other)) for one, other in pairs)


def _check_that_yes_is_a_failure(table: Table, heading: str, yeses: list[str]) -> None:
    if re.search(_HEADED_AS_RUNNING, bare_name(heading)):
        fault = f"under the heading {quote(heading)}, yes seems to mean no failure"
        raise InputError(f"{table.path}: {fault}; say which value marks one with --failure")
    if "cens" in bare_name(heading) and yeses:
        doubt = f"in the column {quote(heading)}, {quote(yeses[0])} is read as a failure"
        warn(table.path, f"{doubt}; if it is the opposite, give --failure")
