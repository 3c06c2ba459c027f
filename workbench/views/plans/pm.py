"""A maintenance plan as tables, and as a grid above the system's reliability and limits' loads."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.jobs import jobs_of
from maintopt.views.canvas import BESIDE, LIMIT, colour, label, new_figure, whole_ticks
from maintopt.views.table import Table, metrics_table, rows_of

_WIDEST_PLAN = 14
"""A plan of more periods is too wide for a terminal, and is shown by its jobs alone."""

_MOST_JOBS_SHOWN = 200

_MOST_NAMED = 400
"""A picture grows with its components, so that each name can be read, up to so many."""

_NAMES_OF_MORE = 60
"""With more components than that, about so many are named."""

_MOST_MARKED_PERIODS = 60
"""With more periods, markers and the lines between cells would hide the data."""

_MOST_LIMITS = 8
_MOST_ACTIONS_IN_LEGEND = 12


# Tables


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    """Yield a plan's actions by period, its jobs, its periods, its limits and its costs."""
    plan = result.plan or {}
    metrics = result.metrics or {}
    _, periods = evaluator.pm.shape
    is_narrow = periods <= _WIDEST_PLAN
    if is_narrow:
        yield _plan_table(plan, periods, routine=evaluator.instance.actions[0].id)
    yield _jobs_table(evaluator, plan)
    keys = ["reliability", "resources", "downtime"]
    rows = [[period + 1, *(metrics[key][period] for key in keys)] for period in range(periods)]
    yield Table("periods", "Periods" if is_narrow else "", ["period", *keys], rows)
    yield from _limit_tables(evaluator, metrics)
    yield metrics_table("Costs", metrics)


def evaluation_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    """Yield an evaluated plan's limits, its components, and any margins of its jobs."""
    yield from _limit_tables(evaluator, metrics)
    yield _components_table(metrics["components"])
    if "jobs" in metrics:
        yield _margins_table(metrics["jobs"])


def _plan_table(plan: dict[str, Any], periods: int, routine: str) -> Table:
    rows = []
    for component, actions in plan.items():
        rows.append([component, *("." if action == routine else action for action in actions)])
    headings = ["component", *map(str, range(1, periods + 1))]
    return Table("", f"Plan by period (a dot is {routine})", headings, rows)


def _jobs_table(evaluator: Evaluator, plan: dict[str, Any]) -> Table:
    """List every job that starts before the look-ahead, with its whole cost undiscounted."""
    instance = evaluator.instance
    pm = evaluator.pm
    _, periods = pm.shape
    planned_periods = periods - (instance.look_ahead or 0)
    jobs = [job for job in jobs_of(pm, evaluator.decisions(plan)) if job.period < planned_periods]
    components = [instance.components[job.component] for job in jobs]

    columns: dict[str, list[Any]] = {}
    if instance.start_date:
        columns["date"] = [instance.begins(job.period) for job in jobs]
    columns["period"] = [job.period + 1 for job in jobs]
    columns["component"] = [component.id for component in components]
    for key in ("name", "description"):
        if any(getattr(component, key) for component in instance.components):
            columns[key] = [getattr(component, key) for component in components]
    columns["action"] = [pm.action_ids[job.action] for job in jobs]
    if pm.machines.has_outages:
        columns["periods"] = [job.stop - job.period for job in jobs]

    # A job has a cell of the plan for each period that it lasts, and its totals are over those.
    cells = [
        (number, job.component, period, job.action)
        for number, job in enumerate(jobs)
        for period in range(job.period, job.stop)
    ]
    job_number, component, period, action = np.array(cells, dtype=int).reshape(-1, 4).T
    costs = pm.undiscounted_cost[component, period, action]
    columns["cost"] = np.bincount(job_number, costs).tolist()
    for name, limit in _by_name(pm.binding_limits).items():
        use = np.bincount(job_number, limit.use_of(component, period, action))
        if limit.long_jobs is not None:  # it counts jobs, each once however long it lasts
            use = np.minimum(use, 1.0)
        heading = f"{name} (limit)" if name in columns else name
        columns[heading] = use.tolist()

    title = f"Jobs in the first {planned_periods} periods" if instance.look_ahead else "Jobs"
    rows = rows_of(columns.values())
    return Table("jobs", title, list(columns), rows, as_workbook=True, most_shown=_MOST_JOBS_SHOWN)


def _by_name(limits: list[SharedLimit]) -> dict[str, SharedLimit]:
    """Keep one limit of each name. One with both a max and a min is two in the model."""
    return {limit.name: limit for limit in limits}


def _ends_of(limits: list[SharedLimit], name: str) -> dict[str, Array]:
    """Find the "max" and the "min" that a limit has. Shape: windows, with NaN where it has none."""
    ends = {}
    for limit in limits:
        if limit.name == name:
            key = "max" if limit.sign > 0 else "min"
            ends[key] = np.where(limit.capacity < np.inf, limit.sign * limit.capacity, np.nan)
    return ends


def _limit_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    """Yield every limit's load in every window, to be saved, and where each is tightest."""
    limits = evaluator.pm.stated_limits
    keys = ["max", "min"] if any(limit.sign < 0 for limit in limits) else ["max"]
    all_rows = []
    tightest_rows = []
    for name, limit in _by_name(limits).items():
        used = np.array(metrics["limits"][name])
        ends = _ends_of(limits, name)
        no_end = np.full(len(used), np.nan)
        end_columns = [ends.get(key, no_end).tolist() for key in keys]
        rows = []
        for window, (load, *window_ends) in enumerate(rows_of([used.tolist(), *end_columns])):
            shown_ends = [None if np.isnan(end) else end for end in window_ends]
            rows.append([name, limit.where(window), load, *shown_ends])
        all_rows += rows
        tightest_rows.append(rows[_tightest_window(used, ends)])
    if all_rows:
        headings = ["limit", "window", "used", *keys]
        yield Table("loads", "", headings, all_rows)
        yield Table("", "Each limit where it is tightest", headings, tightest_rows)


def _tightest_window(used: Array, ends: dict[str, Array]) -> int:
    """Find the window whose load is nearest to an end, or farthest past it, as a share of it."""
    overruns = []
    for key, end in ends.items():
        excess = used - end if key == "max" else end - used
        overruns.append(excess / np.maximum(np.abs(end), 1e-100))  # an end may be 0
    by_window = np.nan_to_num(overruns, nan=-np.inf).max(axis=0)
    return int(by_window.argmax())


def _components_table(components: dict[str, Any]) -> Table:
    rows = []
    for name, by_period in components.items():
        ages = by_period["age"]
        reliability = by_period["reliability"]
        oldest = None if ages[0] is None else max(ages)
        lowest = int(np.argmin(reliability))
        rows.append([name, ages[-1], oldest, reliability[-1], reliability[lowest], lowest + 1])
    headings = ["component", "last age", "highest age", "last reliability", "lowest", "in period"]
    return Table("", "Components (--json has every period)", headings, rows, most_shown=len(rows))


def _margins_table(jobs: list[dict[str, Any]]) -> Table:
    keys = ["period", "component", "action"]
    moves = ["drop", "earlier", "later"]
    rows = []
    for job in jobs:
        rows.append([job[key] for key in keys] + [_margin_cell(job[move]) for move in moves])
    title = "The change in the objective if one job is dropped, or moved by a period"
    return Table("", title, keys + moves, rows, most_shown=len(rows))


def _margin_cell(margin: dict[str, Any]) -> str:
    if margin["forbidden_by"]:
        return f"no: {margin['forbidden_by']}"
    return f"{margin['change']:+,.6g}"


# The plot


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    """Yield the plan as a grid of components by periods, above its reliability and its loads."""
    components, periods = evaluator.pm.shape
    decisions = evaluator.decisions(result.plan)
    all_limits = list(_by_name(evaluator.pm.binding_limits).values())
    limits = all_limits[:_MOST_LIMITS]
    edges = np.arange(periods + 1) + 0.5  # so that period 1 is centred on 1

    heights = [_grid_height(components), 1.6] + [1.1] * len(limits)
    size = (9 if periods <= 30 else 11, sum(heights) + 1)
    figure, panels = new_figure(len(heights), size=size, sharex=True, height_ratios=heights)
    grid, reliability_panel, *load_panels = panels

    _draw_grid(grid, evaluator, decisions, edges)
    status = "not feasible" if result.violations else result.status
    objective = f"{result.objectives[0]} {result.objective:.7g} ({status})"
    grid.set_title(f"{label(result.instance or 'Plan', 60)}: {objective}")
    reliability = (result.metrics or {})["reliability"]
    _draw_reliability(reliability_panel, reliability, evaluator.pm.floor, edges)
    _draw_loads(load_panels, evaluator, limits, decisions, edges)
    if evaluator.instance.look_ahead:
        _veil_look_ahead(panels, evaluator.instance.look_ahead, edges)

    x_label = "period"
    first_date = evaluator.instance.begins(0)
    if first_date is not None:
        x_label += f", from {first_date}"
    if len(limits) < len(all_limits):
        x_label += f" ({len(all_limits) - len(limits)} more limits are in loads.csv)"
    panels[-1].set_xlabel(x_label)
    whole_ticks(panels[-1].xaxis)
    yield "plan", figure


def _grid_height(components: int) -> float:
    if components > _MOST_NAMED:
        return 9.0
    return 0.8 + min(0.28 * components, 3 + 0.125 * components)


def _draw_grid(axes: Any, evaluator: Evaluator, decisions: Array, edges: Array) -> None:
    """Colour each cell by its action. Shape of `decisions`: components by periods."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    actions = evaluator.instance.actions
    components, periods = evaluator.pm.shape
    is_each_named = components <= _MOST_NAMED
    colours = ["#eeeeee", *map(colour, range(len(actions) - 1))]
    axes.pcolormesh(
        edges,
        np.arange(components + 1) + 0.5,
        decisions,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(actions) - 0.5,
        edgecolors="white" if is_each_named and periods <= _MOST_MARKED_PERIODS else "none",
        linewidth=0.4,
    )
    axes.invert_yaxis()
    stride = 1 if is_each_named else math.ceil(components / _NAMES_OF_MORE)
    names = [label(name) for name in evaluator.pm.ids[::stride]]
    axes.set_yticks(range(1, components + 1, stride), names, fontsize=10 if components <= 30 else 7)
    axes.set_ylabel("component")
    axes.tick_params(labeltop=components > 40)
    patches = [
        Patch(color=shade, label=label(action.id))
        for action, shade in zip(actions[:_MOST_ACTIONS_IN_LEGEND], colours, strict=False)
    ]
    axes.legend(handles=patches, **BESIDE)


def _draw_reliability(axes: Any, reliability: list[float], floor: Array, edges: Array) -> None:
    marker = "o" if len(reliability) <= _MOST_MARKED_PERIODS else ""
    axes.plot(edges[:-1] + 0.5, reliability, marker=marker, markersize=4, label="system")
    if floor.any():
        axes.stairs(floor, edges, baseline=None, label="floor", **LIMIT)
    axes.set_ylabel("reliability")
    axes.legend(**BESIDE)


def _draw_loads(
    panels: list[Any],
    evaluator: Evaluator,
    limits: list[SharedLimit],
    decisions: Array,
    edges: Array,
) -> None:
    """Draw each limit's load in its windows, with its max and its min, in a panel each."""
    pm = evaluator.pm
    batch_of_one = decisions[..., None]
    load_by_row = pm.rows.loads(batch_of_one)[:, 0]
    rows_by_limit = dict(zip(pm.limits, pm.rows.of_limits, strict=True))
    for axes, limit in zip(panels, limits, strict=True):
        used = limit.sign * load_by_row[rows_by_limit[limit]]
        ends = _ends_of(pm.binding_limits, limit.name)
        window_starts = edges[: -1 : limit.every]
        windows = np.append(window_starts, edges[-1])
        widths = np.diff(windows) - 0.12
        name = label(limit.name, 20)
        axes.bar(window_starts + 0.06, used, widths, align="edge", color="#8a8a8a", label=name)
        for key, end in ends.items():
            style = LIMIT if key == "max" else LIMIT | {"linestyle": ":"}
            axes.stairs(end, windows, baseline=None, label=key, **style)
        top = 1.15 * np.nanmax([used, *ends.values()])
        axes.set(ylabel="used", ylim=(0, top or 1))
        axes.legend(**BESIDE)


def _veil_look_ahead(panels: list[Any], look_ahead: int, edges: Array) -> None:
    start = edges[-1 - look_ahead]
    for axes in panels:
        axes.axvspan(start, edges[-1], color="white", alpha=0.6, zorder=3, lw=0)
        axes.axvline(start, color="black", linewidth=0.8, zorder=4)
    panels[0].text(edges[-1], 0.4, "look-ahead", ha="right", va="bottom", fontsize=9)
