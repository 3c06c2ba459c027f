"""Values by period: one number, a list, or a table of exceptions such as { "30-31" = 0 }."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from maintopt.instances.errors import FieldError, KeyPath, quote
from maintopt.instances.schema import Fraction, NonNegative, as_id


def _form(value: Any) -> str:
    if isinstance(value, dict):
        return "<table>"
    return "<list>" if isinstance(value, list | tuple) else "<one>"


Amounts = Annotated[
    Annotated[NonNegative, Tag("<one>")]
    | Annotated[tuple[NonNegative, ...], Tag("<list>")]
    | Annotated[dict[str, NonNegative], Tag("<table>")],
    Discriminator(_form),
]
Fractions = Annotated[
    Annotated[Fraction, Tag("<one>")]
    | Annotated[tuple[Fraction, ...], Tag("<list>")]
    | Annotated[dict[str, Fraction], Tag("<table>")],
    Discriminator(_form),
]


def span(stated: Any) -> range | None:
    """The periods, counted from 0, of a number or an inclusive range such as "48-52"."""
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?", str(as_id(stated)))
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        return None
    return range(int(match[1]) - 1, int(match[2] or match[1]))


def by_period(value: Any, count: int, default: float) -> list[float]:
    """A checked value, with an entry for each of `count` periods. None is the `default`."""
    if isinstance(value, list | tuple):
        return list(value)
    if not isinstance(value, dict):
        return [default if value is None else value] * count
    values = [value.get("default", default)] * count
    for key, exception in value.items():
        for period in span(key) or ():
            values[period] = exception
    return values


def span_errors(
    stated: Any, path: KeyPath, count: int, unit: str = "period"
) -> Iterator[FieldError]:
    if (periods := span(stated)) is None:
        remedy = 'give a number from 1, or a rising range such as "30-31"'
        yield FieldError(path, f"{quote(stated)} is no {unit}; {remedy}")
    elif periods.stop > count:
        yield FieldError(path, f"{quote(stated)} passes the last {unit}; keep within 1 to {count}")


def period_errors(
    value: Any, path: KeyPath, count: int, *, has_default: bool = True, unit: str = "period"
) -> Iterator[FieldError]:
    """Of a value by period. Unless its key `has_default`, a table must cover every period."""
    if isinstance(value, list) and len(value) != count:
        remedy = f"give one number, or one for each of the {count} {unit}s"
        yield FieldError(path, f"has {len(value)} entries; {remedy}")
    if not isinstance(value, dict):
        return
    covered: dict[int, str] = {}
    for key in (key for key in value if key != "default"):
        if faults := list(span_errors(key, (*path, key), count, unit)):
            yield from faults
            return
        for period in span(key) or ():
            if (other := covered.setdefault(period, key)) != key:
                yield FieldError(
                    (*path, key), f"overlaps {quote(other)}; give each {unit} one value"
                )
                return
    if not has_default and "default" not in value and len(covered) < count:
        first = min(set(range(count)) - covered.keys()) + 1
        yield FieldError(path, f"has no value for {unit} {first}; add one, or a default")
