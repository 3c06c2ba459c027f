"""What goes wrong with users' input, and how it is put to them."""

import difflib
import json
import reprlib
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

KeyPath = tuple[str | int, ...]

_MOST_LISTED = 50


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy."""


class UnsuitableError(InputError):
    """The instance is sound, but too large for what was asked, or of the wrong kind."""


class InputWarning(UserWarning):
    """Input that was read, with a doubt that its author should hear of."""


class FieldError(NamedTuple):
    """One thing wrong at one place in a document."""

    path: KeyPath
    message: str


def raise_if_any(subject: str, faults: Sequence[str]) -> None:
    """Raise one error that lists the faults, so that one round of editing can mend them all."""
    if len(faults) == 1:
        raise InputError(f"{subject}: {faults[0]}")
    if faults:
        lines = [f"{subject} has {len(faults)} faults:"]
        lines += [f"  - {fault}" for fault in faults[:_MOST_LISTED]]
        if len(faults) > _MOST_LISTED:
            lines.append(f"  ... and {len(faults) - _MOST_LISTED} more")
        raise InputError("\n".join(lines))


def warn(subject: object, doubt: str) -> None:
    warnings.warn(f"{subject}: {doubt}", InputWarning, stacklevel=3)


def listed(values: Iterable[object]) -> str:
    """Users' values in a sentence: quoted, and not too many."""
    shown = [quote(value) for value in islice(values, _MOST_LISTED + 1)]
    if len(shown) > _MOST_LISTED:
        shown[-1] = "more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choice."""
    names = list(islice(known, 200))
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(str(word)[:100].casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {quote(by_folded[nearest[0]])}?"
    if not names:
        return "none is defined"
    return f"use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"


def quote(value: object) -> str:
    """A user's value as a message shows it: short, and with control characters escaped."""
    if isinstance(value, str):
        return json.dumps(value if len(value) <= 80 else value[:77] + "...", ensure_ascii=False)
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a number of hundreds of digits"
    return reprlib.repr(value)
