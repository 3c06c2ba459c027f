"""A sweep's table, its curves, and its tornado chart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.instances.checks import is_number
from maintopt.instances.overrides import relative_change
from maintopt.instances.writing import toml_value
from maintopt.studies.sweeps import Changes, SweepRows
from maintopt.views.canvas import LIMIT, colour, label, new_figure, panel_grid, ticks_in_words
from maintopt.views.table import Table, plain

_MOST_PANELS = 36


def sweep_table(sweep: SweepRows, brief: bool) -> Table:
    """A `brief` table has the changes in one column, and only the main figures."""
    varied = {path for changes in sweep.changes for path in changes}
    keys = [key for key in sweep.rows[0] if key not in varied]
    if brief:
        keys = [key for key in keys if key in ("status", "change", *sweep.measures)]
        paths, starts = ["changed"], [[describe(own) or "nothing"] for own in sweep.changes]
    else:
        paths = list(dict.fromkeys(path for changes in sweep.changes for path in changes))
        starts = [[_cell(changes.get(path)) for path in paths] for changes in sweep.changes]
    pairs = zip(starts, sweep.rows, strict=True)
    rows = [[*start, *(row[key] for key in keys)] for start, row in pairs]
    formats = [_signed_percent if key == "change" else plain for key in [*paths, *keys]]
    return Table("sweep", sweep.instance, [*paths, *keys], rows, formats)


def _signed_percent(share: float) -> str:
    return f"{100 * share:+.2f} %"


def _cell(value: Any) -> Any:
    return toml_value(value) if isinstance(value, dict | list | bool) else value


def describe(changes: Changes) -> str:
    shown = [f"{path}={_cell(value)}" for path, value in changes.items()]
    return ", ".join(shown) if len(shown) < 3 else f"{shown[0]} and {len(shown) - 1} more"


def figures(sweep: SweepRows) -> Iterator[tuple[str, Any]]:
    yield "sweep", _curves(sweep)
    steps = [[relative_change(_first(sweep, row)[1]) for row in rows] for rows in sweep.series]
    measure = "hypervolume" if "hypervolume" in sweep.measures else sweep.measures[0]
    axes = {_first(sweep, rows[0])[0] for rows in sweep.series}
    relative = [rows for rows, own in zip(sweep.series, steps, strict=True) if None not in own]
    if relative and len(axes) == len(sweep.series) and sweep.rows[0][measure]:
        yield "tornado", _tornado(sweep, relative, measure)


def _first(sweep: SweepRows, row: int) -> tuple[str, Any]:
    return next(iter(sweep.changes[row].items()))


def _values(sweep: SweepRows, rows: list[int], measure: str) -> Any:
    return np.array([sweep.rows[row][measure] for row in rows], dtype=float)


def _curves(sweep: SweepRows) -> Any:
    """A panel for each path and measure; with many paths, for the first measure alone."""
    by_path: dict[str, list[list[int]]] = {}
    for rows in sweep.series:
        by_path.setdefault(_first(sweep, rows[0])[0], []).append(rows)
    measures = sweep.measures[:1] if len(by_path) > 3 else sweep.measures
    pairs = [(path, measure) for path in by_path for measure in measures][:_MOST_PANELS]
    figure, panels = panel_grid(len(pairs), across=len(measures) if 1 < len(measures) <= 4 else 3)
    for axes, (path, measure) in zip(panels, pairs, strict=True):
        for rows in by_path[path]:
            values = [_first(sweep, row)[1] for row in rows]
            shares = [relative_change(value) for value in values]
            names = [describe({"": value})[1:] for value in values]
            relative = None not in shares
            places: list[Any] = values if all(map(is_number, values)) else _short(names)
            if relative:
                places = [100 * (share or 0) for share in shares]
            held = {key: value for key, value in sweep.changes[rows[0]].items() if key != path}
            as_it_is = 0.0 if relative else sweep.rows[0].get(path)
            if not held and all(map(is_number, [as_it_is, *places])):
                points = sorted([(as_it_is, 0), *zip(places, rows, strict=True)])
                places, rows = [place for place, _ in points], [row for _, row in points]
            axes.plot(
                places,
                _values(sweep, rows, measure),
                marker="o",
                markersize=4,
                label=label(describe(held), 40),
            )
        if sweep.rows[0][measure] is not None:
            axes.axhline(sweep.rows[0][measure], **LIMIT)
        axes.ticklabel_format(axis="y", useOffset=False)
        if "reliability" in (sweep.objectives[0] if measure == "objective" else measure):
            _show_nines(axes.yaxis, axes.set_yscale, [row[measure] for row in sweep.rows])
        if "reliability" in path and not relative:
            _show_nines(axes.xaxis, axes.set_xscale, places)
        others = len(held) if len(by_path[path]) == 1 else 0
        axes.set(
            xlabel=label(path, 36)
            + (", change in %" if relative else "")
            + f"\nand {others} more" * bool(others),
            ylabel=measure,
        )
        ticks_in_words(axes.xaxis)
        ticks_in_words(axes.yaxis)
        if 1 < len(by_path[path]) <= 8 and measure == measures[0]:
            axes.legend(fontsize=7, framealpha=0.8, edgecolor="none")
    figure.suptitle(f"{label(sweep.instance)} (dashed: as it is)")
    return figure


def _show_nines(axis: Any, set_scale: Any, values: list[Any]) -> None:
    """Where risks differ tenfold, each further nine gets as much of the axis as the last."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    known = [value for value in values if value is not None]
    if known and all(is_number(value) and 0 < value < 1 for value in known):
        risks = 1 - np.array(known)
        if risks.max() >= 10 * risks.min():
            set_scale("logit")
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.15g}"))
            axis.set_minor_formatter(NullFormatter())


def _short(names: list[str]) -> list[str]:
    """Without what all the names begin and end with, which tells nothing."""
    words = [name.split() for name in names]
    differing = [at for at in range(min(map(len, words))) if len({own[at] for own in words}) > 1]
    alike = differing and len(set(map(len, words))) == 1
    return [
        label(" ".join(own[at] for at in differing) if alike else " ".join(own), 24)
        for own in words
    ]


def _tornado(sweep: SweepRows, series: list[list[int]], measure: str) -> Any:
    base = sweep.rows[0][measure]
    effects = [
        np.nan_to_num(100 * (_values(sweep, rows, measure) - base) / abs(base)) for rows in series
    ]
    order = np.argsort([np.ptp([0, *effect]) for effect in effects])
    steps = sorted(
        {relative_change(_first(sweep, row)[1]) or 0.0 for rows in series for row in rows}
    )
    figure, (axes,) = new_figure(size=(8, 1.8 + 0.45 * len(series)))
    keys = {}
    for place, at in enumerate(order):
        for row, effect in sorted(
            zip(series[at], effects[at], strict=True), key=lambda pair: -abs(pair[1])
        ):
            step = relative_change(_first(sweep, row)[1]) or 0.0
            keys[step] = axes.barh(place, effect, 0.65, color=colour(steps.index(step)))
    axes.set_yticks(range(len(order)), [label(_first(sweep, series[at][0])[0], 40) for at in order])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xlabel=f"change in {measure}, %", title=label(sweep.instance))
    axes.legend(
        [keys[step] for step in steps],
        [f"{100 * step:+g} %" for step in steps],
        title="input",
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    return figure
