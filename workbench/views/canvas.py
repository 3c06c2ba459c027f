"""Figures in one style, made without pyplot so that no global state is touched."""

from pathlib import Path
from typing import Any

from maintopt.instances.writing import atomic
from maintopt.views.table import plain

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c7a00", "#555555"]
LIMIT = {"color": "#b00020", "linestyle": "--", "linewidth": 1.2}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def label(text: Any, longest: int = 32) -> str:
    """A user's text, such that matplotlib takes it neither for a formula nor for a hidden label."""
    shown = plain(text)
    shown = (
        shown
        if len(shown) <= longest
        else f"{shown[: longest // 2]}\u2026{shown[1 - longest // 2 :]}"
    )
    return ("\u200a" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5), **options: Any
) -> tuple[Any, list[Any]]:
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
    """`count` small panels, in rows."""
    columns = max(1, min(across, count))
    rows = max(1, -(-count // columns))
    figure, panels = new_figure(rows, columns, (max(6, 3.8 * columns), 0.8 + 2.7 * rows), **options)
    for spare in panels[count:]:
        spare.set_visible(False)
    return figure, panels[:count]


def log_axis(axes: Any) -> None:
    """A logarithmic x axis with plain numbers, to be set once the data are drawn."""
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


_WORDS = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1.0, ""))


def ticks_in_words(axis: Any) -> None:
    """20 million, and not 2 with 1e7 in a corner. To be set once the data are drawn."""
    largest = max(map(abs, axis.get_view_interval()))
    if largest < 1e4:
        return
    size, word = next((size, word) for size, word in _WORDS if largest >= size)
    axis.set_major_formatter(lambda x, _: f"{x / size:,.10g}{word}" if x else "0")
    if axis.axis_name == "x":  # such a label is nearly an inch wide
        axis.get_major_locator().set_params(
            nbins=max(2, int(axis.axes.bbox.width / axis.figure.dpi))
        )


def save_figure(figure: Any, path: Path) -> None:
    """As PDF or SVG if the name ends so, and else as PNG."""
    kind = path.suffix.lower()[1:]
    with atomic(path) as scratch:
        scratch.write_bytes(figure.to_bytes(kind if kind in ("pdf", "svg") else "png"))
