"""How numbers and text are shown, in every table, line and page."""

import math
from collections.abc import Callable
from typing import Any

Format = Callable[[Any], str]


def plain(value: Any) -> str:
    if isinstance(value, float) and 0.9999 < value < 1 - 1e-13:  # the nines, and what follows them
        return f"{value:.{3 - int(math.log10(1 - value))}f}".rstrip("0")
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.7g}"
    return "".join(c if c.isprintable() or c == "\u200c" else " " for c in str(value))


def percent(places: int) -> Format:
    return lambda value: f"{100 * value:.{places}f} %"


def gap(share: float) -> str:
    """A run's distance from a reference, or a plan's from its bound."""
    return percent(3)(share)


def seconds(value: float) -> str:
    return f"{value:.3f} s"
