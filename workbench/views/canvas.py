"""Figures in one style, made without pyplot so that no global state is touched."""

import math
from pathlib import Path
from typing import Any

from maintopt.instances.writing import atomic
from maintopt.views.table import plain

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c7a00", "#555555"]
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

LIMIT = {"color": "#b00020", "linestyle": "--", "linewidth": 1.2}
"""The style of a line that marks a limit."""

BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
"""The options of a legend that stands to the right of its panel."""

_ELLIPSIS = "\u2026"
_HAIR_SPACE = "\u200a"

_NUMBER_WORDS = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1.0, ""))


def colour(number: int) -> str:
    """Pick a colour of the palette, which starts again after its last."""
    return COLOURS[number % len(COLOURS)]


def label(text: Any, longest: int = 32) -> str:
    """Make a user's text safe to draw, and cut out its middle if it is too long."""
    shown = plain(text)
    if len(shown) > longest:
        half = longest // 2
        shown = shown[:half] + _ELLIPSIS + shown[-(half - 1) :]
    if shown.startswith("_"):  # matplotlib would leave it out of a legend
        shown = _HAIR_SPACE + shown
    return shown.replace("$", r"\$")  # and it would take this for a formula


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5), **options: Any
) -> tuple[Any, list[Any]]:
    """Make a figure of `size` inches, and a flat list of its panels. `options` go to `subplots`."""
    from maintopt.views.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def panel_grid(count: int, across: int = 3, **options: Any) -> tuple[Any, list[Any]]:
    """Make a figure of `count` small panels, with up to `across` in each row."""
    columns = max(1, min(across, count))
    rows = max(1, math.ceil(count / columns))
    width = max(6, 3.8 * columns)
    height = 0.8 + 2.7 * rows
    figure, panels = new_figure(rows, columns, (width, height), **options)
    for spare in panels[count:]:
        spare.set_visible(False)
    return figure, panels[:count]


def log_axis(axes: Any) -> None:
    """Make the x axis logarithmic, with plain numbers. Call it once the data are drawn."""
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    ticks_in_decade = (1, 2, 5) if high < 60 * low else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=ticks_in_decade))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def whole_ticks(axis: Any) -> None:
    """Put an axis's ticks at whole numbers only."""
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def ticks_in_words(axis: Any) -> None:
    """Write "20 million", and not 2 with 1e7 in a corner. Call it once the data are drawn."""
    largest = max(map(abs, axis.get_view_interval()))
    if largest < 1e4:
        return
    unit, word = next((unit, word) for unit, word in _NUMBER_WORDS if largest >= unit)
    axis.set_major_formatter(lambda value, _: f"{value / unit:,.10g}{word}" if value else "0")
    if axis.axis_name == "x":  # such a label is nearly an inch wide
        inches = int(axis.axes.bbox.width / axis.figure.dpi)
        axis.get_major_locator().set_params(nbins=max(2, inches))


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure as PDF or SVG if the file's name ends so, and else as PNG."""
    kind = path.suffix.lower().removeprefix(".")
    with atomic(path) as scratch:
        scratch.write_bytes(figure.to_bytes(kind if kind in ("pdf", "svg") else "png"))
