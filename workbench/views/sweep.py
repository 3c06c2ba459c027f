"""A sweep's table, its curves, and its tornado chart.

A curve is a list of the sweep's row numbers. It runs along the first path that its rows change.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.instances.checks import is_number
from maintopt.instances.overrides import relative_change
from maintopt.instances.writing import toml_value
from maintopt.studies.sweeps import Changes, SweepRows
from maintopt.views.canvas import (
    BESIDE,
    LIMIT,
    colour,
    label,
    new_figure,
    panel_grid,
    ticks_in_words,
)
from maintopt.views.table import Table, plain

_MOST_PANELS = 36

_MOST_PATHS_WITH_ALL_MEASURES = 3
"""With more paths than this, only the first measure is plotted."""

_MOST_CURVES_IN_LEGEND = 8


def sweep_table(sweep: SweepRows, brief: bool) -> Table:
    """Tabulate a sweep. A `brief` table has the changes in one column, and only the main values."""
    paths = list(dict.fromkeys(path for changes in sweep.changes for path in changes))
    keys = [key for key in sweep.rows[0] if key not in paths]
    if brief:
        keys = [key for key in keys if key in ("status", "change", *sweep.measures)]
        headings = ["changed", *keys]
    else:
        headings = [*paths, *keys]
    rows = []
    for changes, row in zip(sweep.changes, sweep.rows, strict=True):
        if brief:
            changed = [describe(changes) or "nothing"]
        else:
            changed = [_cell(changes.get(path)) for path in paths]
        rows.append(changed + [row[key] for key in keys])
    formats = [_signed_percent if heading == "change" else plain for heading in headings]
    return Table("sweep", sweep.instance, headings, rows, formats)


def _signed_percent(share: float) -> str:
    return f"{100 * share:+.2f} %"


def _cell(value: Any) -> Any:
    return toml_value(value) if isinstance(value, dict | list | bool) else value


def describe(changes: Changes) -> str:
    """Write one or two changes in full, and of any more only the first."""
    shown = [f"{path}={_cell(value)}" for path, value in changes.items()]
    return ", ".join(shown) if len(shown) < 3 else f"{shown[0]} and {len(shown) - 1} more"


def figures(sweep: SweepRows) -> Iterator[tuple[str, Any]]:
    """Yield the curves, and a tornado chart if the sweep makes relative changes one at a time."""
    yield "sweep", _curves_figure(sweep)
    measure = "hypervolume" if "hypervolume" in sweep.measures else sweep.measures[0]
    relative_curves = [curve for curve in sweep.series if _is_relative(sweep, curve)]
    paths = {_path_of(sweep, curve) for curve in sweep.series}
    has_one_curve_a_path = len(paths) == len(sweep.series)
    if relative_curves and has_one_curve_a_path and sweep.rows[0][measure]:
        yield "tornado", _tornado(sweep, relative_curves, measure)


def _path_of(sweep: SweepRows, curve: list[int]) -> str:
    """Name the path that a curve runs along."""
    return next(iter(sweep.changes[curve[0]]))


def _stated_values(sweep: SweepRows, curve: list[int]) -> list[Any]:
    """List the values of a curve's path, as the user stated them."""
    path = _path_of(sweep, curve)
    return [sweep.changes[row][path] for row in curve]


def _is_relative(sweep: SweepRows, curve: list[int]) -> bool:
    """Tell whether all a curve's values are relative, like "+10%"."""
    return all(relative_change(value) is not None for value in _stated_values(sweep, curve))


def _relative_changes(sweep: SweepRows, curve: list[int]) -> list[float]:
    return [relative_change(value) or 0.0 for value in _stated_values(sweep, curve)]


def _held_changes(sweep: SweepRows, curve: list[int]) -> Changes:
    """Return the changes to other paths at a curve's first point."""
    path = _path_of(sweep, curve)
    return {other: value for other, value in sweep.changes[curve[0]].items() if other != path}


def _measured(sweep: SweepRows, rows: list[int], measure: str) -> Any:
    return np.array([sweep.rows[row][measure] for row in rows], dtype=float)


def _curves_figure(sweep: SweepRows) -> Any:
    """Draw a panel for each path and measure."""
    curves_by_path: dict[str, list[list[int]]] = {}
    for curve in sweep.series:
        curves_by_path.setdefault(_path_of(sweep, curve), []).append(curve)
    measures = sweep.measures
    if len(curves_by_path) > _MOST_PATHS_WITH_ALL_MEASURES:
        measures = measures[:1]
    pairs = [(path, measure) for path in curves_by_path for measure in measures][:_MOST_PANELS]
    across = len(measures) if 1 < len(measures) <= 4 else 3
    figure, panels = panel_grid(len(pairs), across)
    for axes, (path, measure) in zip(panels, pairs, strict=True):
        curves = curves_by_path[path]
        _draw_panel(axes, sweep, curves, measure)
        if 1 < len(curves) <= _MOST_CURVES_IN_LEGEND and measure == measures[0]:
            axes.legend(fontsize=7, framealpha=0.8, edgecolor="none")
    figure.suptitle(f"{label(sweep.instance)} (dashed: as it is)")
    return figure


def _draw_panel(axes: Any, sweep: SweepRows, curves: list[list[int]], measure: str) -> None:
    """Draw one measure along the curves of one path. The last curve decides the x axis's form."""
    for curve in curves:
        places, rows = _points(sweep, curve)
        name = label(describe(_held_changes(sweep, curve)), 40)
        axes.plot(places, _measured(sweep, rows, measure), marker="o", markersize=4, label=name)
    if sweep.rows[0][measure] is not None:
        axes.axhline(sweep.rows[0][measure], **LIMIT)

    path = _path_of(sweep, curves[-1])
    is_relative = _is_relative(sweep, curves[-1])
    axes.ticklabel_format(axis="y", useOffset=False)
    quantity = sweep.objectives[0] if measure == "objective" else measure
    if "reliability" in quantity:
        _show_nines(axes.yaxis, axes.set_yscale, [row[measure] for row in sweep.rows])
    if "reliability" in path and not is_relative:
        _show_nines(axes.xaxis, axes.set_xscale, places)

    x_label = label(path, 36)
    if is_relative:
        x_label += ", change in %"
    other_paths = _held_changes(sweep, curves[-1])
    if len(curves) == 1 and other_paths:
        x_label += f"\nand {len(other_paths)} more"
    axes.set(xlabel=x_label, ylabel=measure)
    ticks_in_words(axes.xaxis)
    ticks_in_words(axes.yaxis)


def _points(sweep: SweepRows, curve: list[int]) -> tuple[list[Any], list[int]]:
    """Place a curve's points on the x axis, and return the places with their rows.

    The instance as it is joins a curve of numbers that changes nothing else.
    """
    values = _stated_values(sweep, curve)
    place_as_it_is = sweep.rows[0].get(_path_of(sweep, curve))
    places: list[Any]
    if _is_relative(sweep, curve):
        places = [100 * change for change in _relative_changes(sweep, curve)]
        place_as_it_is = 0.0
    elif all(map(is_number, values)):
        places = values
    else:
        places = _short_names([f"{_cell(value)}" for value in values])
    if _held_changes(sweep, curve) or not all(map(is_number, [place_as_it_is, *places])):
        return places, curve
    points = sorted([(place_as_it_is, 0), *zip(places, curve, strict=True)])
    return [place for place, _ in points], [row for _, row in points]


def _show_nines(axis: Any, set_scale: Any, reliabilities: list[Any]) -> None:
    """Where risks differ tenfold, give each further nine as much of the axis as the last."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    known = [value for value in reliabilities if value is not None]
    if known and all(is_number(value) and 0 < value < 1 for value in known):
        risks = 1 - np.array(known)
        if risks.max() >= 10 * risks.min():
            set_scale("logit")
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.15g}"))
            axis.set_minor_formatter(NullFormatter())


def _short_names(names: list[str]) -> list[str]:
    """Make labels of some names. If they have as many words each, drop the words that all share."""
    phrases = [name.split() for name in names]
    if len({len(words) for words in phrases}) == 1:
        by_position = zip(*phrases, strict=True)
        differing = [position for position, words in enumerate(by_position) if len(set(words)) > 1]
        if differing:
            phrases = [[words[position] for position in differing] for words in phrases]
    return [label(" ".join(words), 24) for words in phrases]


def _tornado(sweep: SweepRows, curves: list[list[int]], measure: str) -> Any:
    """Draw each path's effects on the measure as bars, with the path that matters most on top."""
    base = sweep.rows[0][measure]
    effects = [
        np.nan_to_num(100 * (_measured(sweep, curve, measure) - base) / abs(base))
        for curve in curves
    ]
    narrowest_first = np.argsort([np.ptp([0, *of_curve]) for of_curve in effects])
    all_changes = sorted({change for curve in curves for change in _relative_changes(sweep, curve)})

    figure, (axes,) = new_figure(size=(8, 1.8 + 0.45 * len(curves)))
    bar_by_change = {}
    for place, index in enumerate(narrowest_first):
        bars = zip(_relative_changes(sweep, curves[index]), effects[index], strict=True)
        # The longest is drawn first, so that it hides no other.
        for change, effect in sorted(bars, key=lambda bar: -abs(bar[1])):
            shade = colour(all_changes.index(change))
            bar_by_change[change] = axes.barh(place, effect, 0.65, color=shade)
    names = [label(_path_of(sweep, curves[index]), 40) for index in narrowest_first]
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xlabel=f"change in {measure}, %", title=label(sweep.instance))
    axes.legend(
        [bar_by_change[change] for change in all_changes],
        [f"{100 * change:+g} %" for change in all_changes],
        title="input",
        **BESIDE,
    )
    return figure
