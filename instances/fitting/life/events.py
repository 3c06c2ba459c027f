"""What each row of life records says happened. A coding that could mean either is asked about."""

import re
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, warn
from maintopt.instances.reading.cells import as_seen, ascii_digits
from maintopt.instances.reading.headings import bare_name
from maintopt.instances.reading.tables import ParsedTable
from maintopt.instances.reading.units import split_heading
from maintopt.instances.schema import as_id


class Event(Enum):
    """Each has the words in which the output says how a value was taken."""

    FAILURE = "a failure"
    SUSPENSION = "no failure"
    LEFT = "a failure at some time before that age"
    INTERVAL = "a failure between the two ages"
    RENEWAL = "a renewal without a failure"
    REPAIR = "a failure that leaves the age as it was"
    RETIRE = "the end of the asset's service"
    IGNORE = "no event"


def _meaning(event: Event, words: str) -> dict[str, Event]:
    return dict.fromkeys(words.split(", "), event)


YES_OR_NO = dict.fromkeys(["1", "true", "yes", "y"], True) | dict.fromkeys(
    ["0", "false", "no", "n"], False
)

PLAIN_WORDS = (
    _meaning(Event.FAILURE, "f, fail, failed, failure, broken, breakdown, dead, died")
    | _meaning(
        Event.SUSPENSION,
        "s, c, running, still running, censored, right censored, suspended, suspension, survived,"
        " still in service, survivor, working, operating, in service, alive, not failed, unfailed",
    )
    | _meaning(Event.LEFT, "left censored, found failed")
    | _meaning(Event.INTERVAL, "interval censored")
)
"""What each means under any heading."""

_KINDS_OF_CENSORING = {
    "left": Event.LEFT,
    "interval": Event.INTERVAL,
    "right": Event.SUSPENSION,
    "exact": Event.FAILURE,
}
"""As in the tables of Meeker and Escobar (1998). In another column, "left" may be a side."""

_FOUND_FAILED = (Event.LEFT, Event.INTERVAL)
_HEADED_AS_RUNNING = r"censored|susp|surviv|running|working|alive|in_service|^(ok|active)$"

_SOUNDS_LIKE = {
    "retire": r"scrap|retire|decommission|dispos|\bsold\b|withdraw|written off",
    "ignore": r"inspect|check|reading|lubric|greas|clean|calibrat|\btest",
    "repair": r"repair|patch",
    "failure": r"fail|break|broke|corrective|fault",
}
"""Jobs that would hardly be planned renewals, by the option that would name them."""


def code_of(value: Any) -> str:
    """One spelling for a code in any letter case, and for 1, 1.0 and 1,00."""
    text = ascii_digits(as_seen(str(as_id(value)))).casefold()
    word = " ".join(re.sub(r"_|-(?=censored)", " ", text).split())
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", word).rstrip(".") or word


def read_events(
    table: ParsedTable,
    values: Mapping[str, Sequence[str]],
    is_log: bool,
    may_be_empty: Collection[int],
) -> list[Event | None]:
    """Each row's event; or None if its cell is empty, at a place that allows it.

    `values` has the codes that the user has named, by option.
    """
    heading = table.headings["event"]
    codes = [code_of(row.get("event", "")) for row in table.rows]
    present = list(dict.fromkeys(code for code in codes if code))
    if not present and len(may_be_empty) < len(codes):
        remedy = "fill it in, or give --event none"
        raise InputError(f"{table.path}: the column {quote(heading)} is empty; {remedy}")
    told = _as_told(table, present, values)
    # What was found failed stays so, even if the user adds that it is a failure.
    meaning = _kinds_of_censoring(present, is_log)
    meaning = meaning | {c: e for c, e in told.items() if meaning.get(c) not in _FOUND_FAILED}
    others = [code for code in present if code not in meaning]
    names_failures = any(meaning[code] is Event.FAILURE for code in told)
    unclear = [code for code in _sounding_like("failure", others) if code not in PLAIN_WORDS]
    if names_failures or (Event.REPAIR in told.values() and not unclear):
        # Where only failures are marked, the other cells are empty.
        if not others and Event.SUSPENSION not in meaning.values():
            meaning.setdefault("", Event.SUSPENSION)
        meaning |= dict.fromkeys(others, Event.SUSPENSION)
        if not names_failures:
            meaning |= {code: _plain_meaning(heading).get(code, meaning[code]) for code in others}
        _warn_of_others(table, [c for c in others if meaning[c] is Event.SUSPENSION], is_log)
    else:
        meaning |= _as_plain(table, others, codes, is_log)
    _check_none_is_empty(table, codes, meaning, may_be_empty)
    if is_log:
        renewing = {Event.SUSPENSION: Event.RENEWAL, Event.INTERVAL: Event.LEFT}
        meaning = {code: renewing.get(event, event) for code, event in meaning.items()}
    return [
        None if not code and at in may_be_empty else meaning[code] for at, code in enumerate(codes)
    ]


def _as_told(
    table: ParsedTable, present: list[str], values: Mapping[str, Sequence[str]]
) -> dict[str, Event]:
    heading, options = quote(table.headings["event"]), dict[str, str]()
    for option, given in values.items():
        wholes = map(code_of, given)
        codes = [
            code_of(c) for own in wholes for c in ([own] if own in present else own.split(","))
        ]
        if absent := [code for code in codes if code and code not in present]:
            fault = f"the column {heading} has no {listed(absent)}; it holds {listed(present)}"
            raise InputError(f"{table.path}: {fault}; give --{option} one of those")
        for code in codes:
            # A repair is a failure too, so those two do not clash.
            both = {options.get(code, option), option}
            if len(both) > 1 and both != {"failure", "repair"}:
                given_to = " and ".join(f"--{name}" for name in sorted(both))
                raise InputError(f"{quote(code)} is given to {given_to}; keep one")
            options[code] = "repair" if "repair" in both else option
    return {code: Event[option.upper()] for code, option in options.items()}


def _kinds_of_censoring(present: list[str], is_log: bool) -> dict[str, Event]:
    words = {word: event for word, event in PLAIN_WORDS.items() if event in _FOUND_FAILED}
    if not is_log or "right" in present:  # a job called "interval" is more likely a service
        words |= _KINDS_OF_CENSORING
    initials = {word[0]: event for word, event in _KINDS_OF_CENSORING.items()}
    # Alone, R may be a repair or a replacement.
    if not is_log and {"l", "i"} & {*present} and {*present} <= {*initials, *PLAIN_WORDS}:
        words |= initials
    return {code: words[code] for code in present if code in words}


def _sounding_like(option: str, codes: list[str]) -> list[str]:
    doubted = [code for code in codes if PLAIN_WORDS.get(code) is not Event.SUSPENSION]
    return [code for code in doubted if re.search(_SOUNDS_LIKE[option], code)]


def _warn_of_others(table: ParsedTable, others: list[str], is_log: bool) -> None:
    """Of the values that no option names."""
    place = f"in the column {quote(table.headings['event'])}"
    if not is_log:
        if len(others) > 1:
            warn(table.path, f"{place}, {listed(others)} count as no failure")
        return
    for code in others:
        if option := next((own for own in _SOUNDS_LIKE if _sounding_like(own, [code])), None):
            doubt = f"{place}, {quote(code)} is taken for {Event.RENEWAL.value}"
            remedy = f"if it is {Event[option.upper()].value}, give --{option} {quote(code)}"
            warn(table.path, f"{doubt}; {remedy}")


def _plain_meaning(heading: str) -> dict[str, Event]:
    is_opposite = bare_name(heading) == "censored"
    return PLAIN_WORDS | {
        code: Event.FAILURE if is_yes != is_opposite else Event.SUSPENSION
        for code, is_yes in YES_OR_NO.items()
    }


def _as_plain(
    table: ParsedTable, present: list[str], codes: list[str], is_log: bool
) -> dict[str, Event]:
    heading = table.headings["event"]
    meaning = _plain_meaning(heading)
    remedy = "say which marks a failure with --failure VALUE"
    if unclear := [code for code in present if code not in meaning]:
        place = table.place(table.lines[codes.index(unclear[0])], "event")
        fault = f"{quote(unclear[0])} does not say whether the unit failed"
        if is_log:
            remedy += ", and name any job that renews nothing with --ignore, --repair or --retire"
        else:
            remedy += (
                "; if it means that the unit had failed at some earlier age, write Left for it"
            )
            if len(present) > 2 and all(map(str.isdigit, present)):
                counting = f"--event none --count {quote(heading)}"
                remedy += f"; if so many units failed at that very age, give {counting}"
        remedy += "; if the column says nothing of failures, give --event none"
        raise InputError(f"{table.path}: {place}: {fault}; of {listed(present)}, {remedy}")
    if _is_explained_otherwise(heading, meaning):
        raise InputError(f"{table.path}: the heading {quote(heading)} has its own coding; {remedy}")
    if bare_name(heading) != "censored" and (marks := [c for c in present if c in YES_OR_NO]):
        _check_that_yes_is_a_failure(table, heading, [code for code in marks if YES_OR_NO[code]])
    return {code: meaning[code] for code in present}


def _check_none_is_empty(
    table: ParsedTable,
    codes: list[str],
    meaning: Mapping[str, Event],
    may_be_empty: Collection[int],
) -> None:
    empty = [at for at, code in enumerate(codes) if code not in meaning and at not in may_be_empty]
    remedy = "if only failures are marked, name their mark with --failure"
    if Event.SUSPENSION in meaning.values():
        remedy = 'if it is a failure, give --failure ""'
    places = [table.place(table.lines[at], "event") for at in empty]
    raise_if_any(str(table.path), [f"{at}: is empty; fill it in, or {remedy}" for at in places])


def _is_explained_otherwise(heading: str, meaning: Mapping[str, Event]) -> bool:
    """Whether a note such as (0 = failed) says anything but what would be assumed."""
    pairs = re.findall(
        r"(\w+)\s*[=:]\s*([^,;/=]+?)(?=\s*(?:[,;/]|\w+\s*[=:]|$))", split_heading(heading)[1]
    )
    return any(meaning.get(code_of(one)) != meaning.get(code_of(other)) for one, other in pairs)


def _check_that_yes_is_a_failure(table: ParsedTable, heading: str, yeses: list[str]) -> None:
    if re.search(_HEADED_AS_RUNNING, bare_name(heading)):
        fault = f"under the heading {quote(heading)}, yes seems to mean no failure"
        raise InputError(f"{table.path}: {fault}; say which value marks one with --failure")
    if "cens" in bare_name(heading) and yeses:
        doubt = f"in the column {quote(heading)}, {quote(yeses[0])} is read as a failure"
        warn(table.path, f"{doubt}; if it is the opposite, give --failure")
