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
    """What a row says happened. The value is how the output says that a code was taken."""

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


YES_OR_NO = {
    **dict.fromkeys(["1", "true", "yes", "y"], True),
    **dict.fromkeys(["0", "false", "no", "n"], False),
}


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
"""The codes that mean the same under any heading."""

_KINDS_OF_CENSORING = {
    "left": Event.LEFT,
    "interval": Event.INTERVAL,
    "right": Event.SUSPENSION,
    "exact": Event.FAILURE,
}
"""As in the tables of Meeker and Escobar (1998). In another column, "left" may be a side."""

_FOUND_FAILED = (Event.LEFT, Event.INTERVAL)

_IN_A_LOG = {Event.SUSPENSION: Event.RENEWAL, Event.INTERVAL: Event.LEFT}
"""In a log, a job without a failure is a renewal, and an interval starts at the job before."""

_HEADED_AS_RUNNING = r"censored|susp|surviv|running|working|alive|in_service|^(ok|active)$"
"""Headings under which a yes would mean that the unit has not failed."""

_KEY_IN_HEADING = re.compile(r"(\w+)\s*[=:]\s*([^,;/=]+?)(?=\s*(?:[,;/]|\w+\s*[=:]|$))")
"""One pair of a key to the codes, such as 0 = failed."""


_SOUNDS_LIKE = {
    "retire": r"scrap|retire|decommission|dispos|\bsold\b|withdraw|written off",
    "ignore": r"inspect|check|reading|lubric|greas|clean|calibrat|\btest",
    "repair": r"repair|patch",
    "failure": r"fail|break|broke|corrective|fault",
}
"""Jobs that would hardly be planned renewals, by the option that would name them."""


def code_of(value: Any) -> str:
    """Give one spelling to a code in any letter case, and to 1, 1.0 and 1,00."""
    text = ascii_digits(as_seen(str(as_id(value)))).casefold()
    words = " ".join(re.sub(r"_|-(?=censored)", " ", text).split())
    trimmed = re.sub(r"^(-?\d+)[.,]0*$", r"\1", words).rstrip(".")
    return trimmed or words


def read_events(
    table: ParsedTable,
    named_codes: Mapping[str, Sequence[str]],
    is_log: bool,
    may_be_empty: Collection[int],
) -> list[Event | None]:
    """List each row's event, or None if its cell is empty and its position is in `may_be_empty`.

    `named_codes` has the codes that the user has named, by option.
    """
    codes = [code_of(row.get("event", "")) for row in table.rows]
    if not any(codes) and len(may_be_empty) < len(codes):
        heading = quote(table.headings["event"])
        remedy = "fill it in, or give --event none"
        raise InputError(f"{table.path}: the column {heading} is empty; {remedy}")
    meaning = _meaning_of_codes(table, codes, named_codes, is_log)
    _check_none_is_empty(table, codes, meaning, may_be_empty)
    if is_log:
        meaning = {code: _IN_A_LOG.get(event, event) for code, event in meaning.items()}
    return [
        None if not code and at in may_be_empty else meaning[code] for at, code in enumerate(codes)
    ]


def _meaning_of_codes(
    table: ParsedTable, codes: list[str], named_codes: Mapping[str, Sequence[str]], is_log: bool
) -> dict[str, Event]:
    """Settle the event of each of the rows' `codes`. An empty one may be left without.

    Once the user has said which codes are failures, the others are not. Otherwise each must be
    plain by itself.
    """
    present = list(dict.fromkeys(code for code in codes if code))
    told = _as_told(table, present, named_codes)
    meaning = _kinds_of_censoring(present, is_log)
    for code, event in told.items():
        # What was found failed stays so, even if the user adds that it is a failure.
        if meaning.get(code) not in _FOUND_FAILED:
            meaning[code] = event
    others = [code for code in present if code not in meaning]

    names_failures = any(meaning[code] is Event.FAILURE for code in told)
    names_repairs = Event.REPAIR in told.values()
    may_hide_failures = any(
        _sounds_like("failure", code) and code not in PLAIN_WORDS for code in others
    )
    others_are_settled = names_failures or (names_repairs and not may_hide_failures)
    if not others_are_settled:
        return meaning | _as_plain(table, others, codes, is_log)

    # Where only failures are marked, the other cells are empty.
    if not others and Event.SUSPENSION not in meaning.values():
        meaning.setdefault("", Event.SUSPENSION)
    # Beside named repairs alone, a plain word such as "failed" keeps its meaning.
    plain = {} if names_failures else _plain_meaning(table.headings["event"])
    for code in others:
        meaning[code] = plain.get(code, Event.SUSPENSION)
    _warn_of_others(table, [code for code in others if meaning[code] is Event.SUSPENSION], is_log)
    return meaning


def _as_told(
    table: ParsedTable, present: list[str], named_codes: Mapping[str, Sequence[str]]
) -> dict[str, Event]:
    """Return the event of each code that the user has named, which must be `present`."""
    heading = quote(table.headings["event"])
    option_of_code: dict[str, str] = {}
    for option, values in named_codes.items():
        codes = _split_codes(values, present)
        absent = [code for code in codes if code and code not in present]
        if absent:
            error = f"the column {heading} has no {listed(absent)}; it holds {listed(present)}"
            raise InputError(f"{table.path}: {error}; give --{option} one of those")
        for code in codes:
            options = {option_of_code.get(code, option), option}
            # A repair is a failure too, so those two do not clash.
            if len(options) > 1 and options != {"failure", "repair"}:
                given_to = " and ".join(f"--{name}" for name in sorted(options))
                raise InputError(f"{quote(code)} is given to {given_to}; keep one")
            option_of_code[code] = "repair" if "repair" in options else option
    return {code: Event[option.upper()] for code, option in option_of_code.items()}


def _split_codes(values: Sequence[str], present: list[str]) -> list[str]:
    """List the codes in an option's values. Commas part them, unless the whole is `present`."""
    codes: list[str] = []
    for value in map(code_of, values):
        parts = [value] if value in present else value.split(",")
        codes += map(code_of, parts)
    return codes


def _kinds_of_censoring(present: list[str], is_log: bool) -> dict[str, Event]:
    """Return the event of each code that names a kind of censoring, such as "left" or "L"."""
    words = {word: event for word, event in PLAIN_WORDS.items() if event in _FOUND_FAILED}
    if not is_log or "right" in present:  # a job called "interval" is more likely a service
        words |= _KINDS_OF_CENSORING
    initials = {word[0]: event for word, event in _KINDS_OF_CENSORING.items()}
    # Without an L or an I beside it, R may be a repair or a replacement.
    has_telling_initial = "l" in present or "i" in present
    all_are_known = all(code in initials or code in PLAIN_WORDS for code in present)
    if not is_log and has_telling_initial and all_are_known:
        words |= initials
    return {code: words[code] for code in present if code in words}


def _sounds_like(option: str, code: str) -> bool:
    """Tell whether a code sounds like a job that this option would name."""
    if PLAIN_WORDS.get(code) is Event.SUSPENSION:  # such as "not failed"
        return False
    return re.search(_SOUNDS_LIKE[option], code) is not None


def _warn_of_others(table: ParsedTable, others: list[str], is_log: bool) -> None:
    """Warn if the codes that no option names, and that so count as no failure, may be more."""
    place = f"in the column {quote(table.headings['event'])}"
    if not is_log:
        if len(others) > 1:
            warn(table.path, f"{place}, {listed(others)} count as no failure")
        return
    for code in others:
        for option in _SOUNDS_LIKE:
            if _sounds_like(option, code):
                doubt = f"{place}, {quote(code)} is taken for {Event.RENEWAL.value}"
                remedy = f"if it is {Event[option.upper()].value}, give --{option} {quote(code)}"
                warn(table.path, f"{doubt}; {remedy}")
                break


def _plain_meaning(heading: str) -> dict[str, Event]:
    """Return the event of each plain code. Yes is a failure, except under "censored"."""
    yes_is_failure = bare_name(heading) != "censored"
    return PLAIN_WORDS | {
        code: Event.FAILURE if is_yes == yes_is_failure else Event.SUSPENSION
        for code, is_yes in YES_OR_NO.items()
    }


def _as_plain(
    table: ParsedTable, present: list[str], codes: list[str], is_log: bool
) -> dict[str, Event]:
    """Return the plain meaning of the `present` codes, or raise if any of them is in doubt."""
    heading = table.headings["event"]
    meaning = _plain_meaning(heading)
    remedy = "say which marks a failure with --failure VALUE"
    for code in present:
        if code not in meaning:
            place = table.place(table.lines[codes.index(code)], "event")
            error = f"{quote(code)} does not say whether the unit failed"
            remedy += _other_remedies(heading, present, is_log)
            raise InputError(f"{table.path}: {place}: {error}; of {listed(present)}, {remedy}")
    if _is_explained_otherwise(heading, meaning):
        raise InputError(f"{table.path}: the heading {quote(heading)} has its own coding; {remedy}")
    marks = [code for code in present if code in YES_OR_NO]
    if marks and bare_name(heading) != "censored":
        _check_that_yes_is_a_failure(table, heading, [code for code in marks if YES_OR_NO[code]])
    return {code: meaning[code] for code in present}


def _other_remedies(heading: str, present: list[str], is_log: bool) -> str:
    """Word what else to do about an unclear code, to follow the advice to give --failure."""
    if is_log:
        remedies = ", and name any job that renews nothing with --ignore, --repair or --retire"
    else:
        remedies = "; if it means that the unit had failed at some earlier age, write Left for it"
        if len(present) > 2 and all(map(str.isdigit, present)):
            counting = f"--event none --count {quote(heading)}"
            remedies += f"; if so many units failed at that very age, give {counting}"
    return f"{remedies}; if the column says nothing of failures, give --event none"


def _check_none_is_empty(
    table: ParsedTable,
    codes: list[str],
    meaning: Mapping[str, Event],
    may_be_empty: Collection[int],
) -> None:
    """Refuse the empty cells that have been given no meaning, and need one."""
    if Event.SUSPENSION in meaning.values():
        remedy = 'if it is a failure, give --failure ""'
    else:
        remedy = "if only failures are marked, name their mark with --failure"
    errors = [
        f"{table.place(table.lines[at], 'event')}: is empty; fill it in, or {remedy}"
        for at, code in enumerate(codes)
        if code not in meaning and at not in may_be_empty
    ]
    raise_if_any(str(table.path), errors)


def _is_explained_otherwise(heading: str, meaning: Mapping[str, Event]) -> bool:
    """Tell whether a note such as (0 = failed) says anything but what would be assumed."""
    pairs = _KEY_IN_HEADING.findall(split_heading(heading).unit)
    return any(meaning.get(code_of(one)) != meaning.get(code_of(other)) for one, other in pairs)


def _check_that_yes_is_a_failure(table: ParsedTable, heading: str, yeses: list[str]) -> None:
    """Raise if the heading suggests that yes means no failure, and warn if it might."""
    if re.search(_HEADED_AS_RUNNING, bare_name(heading)):
        error = f"under the heading {quote(heading)}, yes seems to mean no failure"
        raise InputError(f"{table.path}: {error}; say which value marks one with --failure")
    if "cens" in bare_name(heading) and yeses:
        doubt = f"in the column {quote(heading)}, {quote(yeses[0])} is read as a failure"
        warn(table.path, f"{doubt}; if it is the opposite, give --failure")
