"""What the report's plots share: an axis for gaps, names for methods, and a legend."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from maintopt.views.canvas import label
from maintopt.views.comparison import telling_names

_SMALLEST_GAP = 0.01
"""In per cent. Below this, an axis is never logarithmic."""

_WIDEST_LINEAR = 20
"""Gaps that differ by a larger factor get a logarithmic axis, so that no method flattens it."""

_MARGIN = 0.06
_LONGEST_NAME = 48
_LEGEND_LETTERS, _LETTERS_A_HANDLE, _INCHES_A_ROW = 125, 9, 0.24


def gap_axis(axes: Any, which: str, gaps: Any) -> None:
    """Fit the axis "x" or "y" to these `gaps`, in per cent. It reaches 0 only if they do."""
    from matplotlib import ticker

    gaps = np.asarray(gaps, dtype=float)
    gaps = gaps[np.isfinite(gaps)] if np.isfinite(gaps).any() else np.zeros(1)
    low, high = gaps.min(), max(gaps.max(), _SMALLEST_GAP)
    least = max(gaps[gaps > 0].min(initial=high), _SMALLEST_GAP)
    axis, set_limits = getattr(axes, f"{which}axis"), getattr(axes, f"set_{which}lim")
    if high <= _WIDEST_LINEAR * least:
        margin = _MARGIN * (high - low if high > 1.01 * low else high)
        set_limits(low - margin, high + margin)
        return
    # It is linear up to the power of ten that is under the least gap.
    first, last = math.floor(math.log10(least)), math.ceil(math.log10(high))
    getattr(axes, f"set_{which}scale")("symlog", linthresh=10.0**first, linscale=0.5)
    steps = (1, 2, 5) if last - first <= 3 else (1,)
    ticks = [0.0, *(step * 10.0**power for power in range(first, last + 1) for step in steps)]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(ticker.NullLocator())
    set_limits(low / 1.25 if low >= least else -0.25 * 10.0**first, 1.4 * high)


def short_names(methods: Iterable[str]) -> dict[str, str]:
    """Labels for a plot. They are cut short only if they still differ then."""
    names = telling_names(methods)
    shortened = {method: label(name, _LONGEST_NAME) for method, name in names.items()}
    if len(set(shortened.values())) == len(names):
        return shortened
    return {method: label(name, len(name)) for method, name in names.items()}


def legend_below(figure: Any, axes: Any, **style: Any) -> None:
    """Under all the panels, where it covers nothing. The figure grows by its height."""
    handles, names = axes.get_legend_handles_labels()
    widest = _LETTERS_A_HANDLE + max(map(len, names))
    columns = max(1, min(len(names), _LEGEND_LETTERS // widest))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, **style)
    figure.set_figheight(figure.get_figheight() + _INCHES_A_ROW * math.ceil(len(names) / columns))
