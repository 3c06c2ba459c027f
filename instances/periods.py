"""Values by period: one number, a list, or a table of exceptions such as { "30-31" = 0 }."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from maintopt.instances.errors import FieldError, KeyPath, quote
from maintopt.instances.schema import Fraction, NonNegative, as_id

_SPAN = re.compile(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?")
"""One number, or two with a hyphen or a dash between them."""


def _union_tag(value: Any) -> str:
    if isinstance(value, dict):
        return "<table>"
    return "<list>" if isinstance(value, list | tuple) else "<one>"


Amounts = Annotated[
    Annotated[NonNegative, Tag("<one>")]
    | Annotated[tuple[NonNegative, ...], Tag("<list>")]
    | Annotated[dict[str, NonNegative], Tag("<table>")],
    Discriminator(_union_tag),
]
Fractions = Annotated[
    Annotated[Fraction, Tag("<one>")]
    | Annotated[tuple[Fraction, ...], Tag("<list>")]
    | Annotated[dict[str, Fraction], Tag("<table>")],
    Discriminator(_union_tag),
]


def span(stated: Any) -> range | None:
    """Read a period, or an inclusive range such as "48-52", as periods counted from 0.

    Anything else gives None.
    """
    match = _SPAN.fullmatch(str(as_id(stated)))
    if not match:
        return None
    first = int(match[1])
    last = int(match[2] or match[1])
    if not 1 <= first <= last:
        return None
    return range(first - 1, last)


def by_period(value: Any, count: int, default: float) -> list[float]:
    """Expand a validated value to one entry for each of `count` periods. None is the `default`."""
    if value is None:
        return [default] * count
    if isinstance(value, list | tuple):
        return list(value)
    if not isinstance(value, dict):
        return [value] * count
    values = [value.get("default", default)] * count
    for key, exception in value.items():
        for period in span(key) or ():
            values[period] = exception
    return values


def span_errors(
    stated: Any, path: KeyPath, count: int, unit: str = "period"
) -> Iterator[FieldError]:
    """Yield an error unless `stated` is a period, or a range, among the first `count`."""
    periods = span(stated)
    if periods is None:
        remedy = 'give a number from 1, or a rising range such as "30-31"'
        yield FieldError(path, f"{quote(stated)} is no {unit}; {remedy}")
    elif periods.stop > count:
        yield FieldError(path, f"{quote(stated)} passes the last {unit}; keep within 1 to {count}")


def period_errors(
    value: Any, path: KeyPath, count: int, *, has_default: bool = True, unit: str = "period"
) -> Iterator[FieldError]:
    """Yield the first error in a value by period, for a horizon of `count` periods.

    Unless the value's key `has_default`, a table must cover every period. `unit` is what the
    messages call a period.
    """
    if isinstance(value, list) and len(value) != count:
        remedy = f"give one number, or one for each of the {count} {unit}s"
        yield FieldError(path, f"has {len(value)} entries; {remedy}")
    if not isinstance(value, dict):
        return
    key_of_period: dict[int, str] = {}
    for key in value:
        if key == "default":
            continue
        errors = list(span_errors(key, (*path, key), count, unit))
        if errors:
            yield from errors
            return
        for period in span(key) or ():
            other = key_of_period.setdefault(period, key)
            if other != key:
                message = f"overlaps {quote(other)}; give each {unit} one value"
                yield FieldError((*path, key), message)
                return
    if not has_default and "default" not in value and len(key_of_period) < count:
        first = min(set(range(count)) - key_of_period.keys()) + 1
        yield FieldError(path, f"has no value for {unit} {first}; add one, or a default")
