"""The tables of a repair plan: its front, its repairs, and its years."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.views.plans.bridges.years import (
    by_year,
    calendar_years,
    first_year,
    is_planned_by_year,
    levels_by_bridge,
)
from maintopt.views.table import Format, Table, metrics_table, plain, rows_of

_FRONT_KEYS = ["cost", "performance", "reliability", "reliability_index", "poor", "peak_spend"]
"""The values that are shown of a front's points, where the points have them."""

_MOST_JOBS_SHOWN = 15
_LONGEST_NAME = 32


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    """Yield any front, and then the years, repairs and levels of the plan or the compromise.

    A screen shows either the years and the work programme, or the repairs by defect.
    """
    plan = result.plan or {}
    metrics = result.metrics or {}
    if result.front:
        yield from _front_tables(evaluator, result.front, metrics, bool(result.complete))
    else:
        yield metrics_table("Figures", metrics)

    decisions = evaluator.decisions(plan)
    is_yearly = is_planned_by_year(evaluator)
    whose = " of the compromise" if result.front else ""
    yield _years_table(evaluator, decisions, f"Years{whose}" if is_yearly else "")
    yield from _programme_tables(
        evaluator, decisions, f"Work programme{whose}" if is_yearly else ""
    )
    yield _repairs_table(plan, metrics["bridges"], "" if is_yearly else f"Repairs{whose}")

    levels = levels_by_bridge(evaluator, decisions)
    _, *year_ends = levels.mean.T.tolist()
    rows = [[year, *by_bridge] for year, by_bridge in enumerate(year_ends, 1)]
    yield Table("performance", "", ["year", *metrics["bridges"]], rows)
    if evaluator.stock.has_areas:
        yield _ratings_table(evaluator, levels.lowest)


def evaluation_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    """Yield an evaluated plan's spending against its budget, if it is planned by year."""
    if not is_planned_by_year(evaluator):
        return
    columns: dict[str, list[Any]] = {
        "year": calendar_years(evaluator).tolist(),
        "spend": metrics["spend"],
        "budget": evaluator.yearly_budget.tolist(),
    }
    formats: list[Format] = [str, _money, _money]
    if "deck_area" in metrics:
        columns["poor"] = metrics["deck_area"]["poor"]
        formats.append("{:.1%}".format)
    yield Table("", "Years", list(columns), rows_of(columns.values()), formats)


def _front_tables(
    evaluator: Evaluator, front: list[dict[str, Any]], compromise: dict[str, Any], complete: bool
) -> Iterator[Table]:
    """Yield the front's extremes and compromise, to be shown, and all its plans, to be saved."""
    keys = [key for key in _FRONT_KEYS if key in front[0]]
    notable = {}
    for name, sense in zip(evaluator.objectives, evaluator.senses, strict=True):
        best = int(np.argmin([sense * point[name] for point in front]))
        extreme = "least" if sense > 0 else "most"
        notable[f"{extreme} {name}"] = front[best]
    notable["compromise"] = compromise
    rows = [[name, *map(point.get, keys)] for name, point in notable.items()]
    title = "The complete front" if complete else "The front, which may lack points"
    yield Table("", title, ["point", *keys], rows)

    rows = [[*map(point.get, keys), *map(point["plan"].get, evaluator.ids)] for point in front]
    yield Table("front", "", [*keys, *evaluator.ids], rows)


def _years_table(evaluator: Evaluator, decisions: Array, title: str) -> Table:
    """Tabulate the repairs, spending and condition in each year, after a row for now."""
    yearly = by_year(evaluator, decisions)
    budgets = [None if budget == np.inf else budget for budget in evaluator.yearly_budget.tolist()]
    timetables = evaluator.timetable[evaluator.defects, decisions]
    repairs = evaluator.stock.deterioration.timetables[timetables]  # shape: defects by years
    work: dict[str, list[Any]] = {
        "year": ["now", *yearly.years.tolist()],
        "repairs": [None, *repairs.sum(axis=0).tolist()],
        "spend": [None, *yearly.spend.tolist()],
        "budget": [None, *budgets],
    }

    condition = {key: values.tolist() for key, values in yearly.planned.items()}
    for key in ("level", "poor"):
        if key in yearly.planned:
            condition[f"{key}_if_left"] = yearly.untouched[key].tolist()
    if len(evaluator.target_years):
        targets = [None if share == 1 else share for share in evaluator.max_poor.tolist()]
        condition["max_poor"] = [None, *targets]

    formats: list[Format] = [str, plain, _money, _money]
    formats += ["{:.2f}".format if "level" in key else "{:.1%}".format for key in condition]
    columns = work | condition
    rows = rows_of(columns.values())
    return Table("years", title, list(columns), rows, formats, as_workbook=True)


def _programme_tables(evaluator: Evaluator, decisions: Array, title: str) -> Iterator[Table]:
    """Yield every repair by year, with its payment undiscounted: to be saved, then to be shown."""
    trajectories, trajectory_of_defect = evaluator.stock.deterioration.trajectories(decisions)
    # These four have an entry for each repair.
    year, defect = np.nonzero(trajectories.repairs[trajectory_of_defect].T)
    trajectory = trajectory_of_defect[defect]
    timetable = evaluator.timetable[defect, decisions[defect]]

    defects = [evaluator.instance.defects[index] for index in defect]
    columns = {
        "year": (year + first_year(evaluator)).tolist(),
        "bridge": [repaired.bridge for repaired in defects],
        "defect": evaluator.ids[defect].tolist(),
        "repair_type": [repaired.repair_type for repaired in defects],
        "cost": (evaluator.repair_cost[defect] * evaluator.payments[timetable, year]).tolist(),
        "level_before": trajectories.decayed[trajectory, year].round(9).tolist(),
        "level_after": trajectories.levels[trajectory, year].round(9).tolist(),
    }
    names = [bridge.name or "" for bridge in evaluator.instance.bridges]
    if any(names):
        columns["name"] = [names[bridge] for bridge in evaluator.bridge[defect]]
    yield Table("programme", "", list(columns), rows_of(columns.values()), as_workbook=True)

    # A terminal is too narrow for both, and the bridge and the repair type say which defect it is.
    shown: dict[str, Format] = {"year": str, "bridge": plain}
    if any(names):
        shown["name"] = _short
    else:
        shown["defect"] = plain
    shown |= {"repair_type": plain, "cost": _money, "level_before": plain, "level_after": plain}
    rows = rows_of(columns[key] for key in shown)
    yield Table("", title, list(shown), rows, list(shown.values()), most_shown=_MOST_JOBS_SHOWN)


def _repairs_table(plan: dict[str, Any], bridges: dict[str, Any], title: str) -> Table:
    rows = []
    for bridge, bridge_metrics in bridges.items():
        for defect, years in bridge_metrics["repair_years"].items():
            rows.append([defect, bridge, plan[defect], " ".join(map(str, years))])
    return Table("repairs", title, ["defect", "bridge", "programme", "years"], rows)


def _ratings_table(evaluator: Evaluator, lowest_levels: Array) -> Table:
    """Tabulate each bridge's lowest rating, now and at the end of each year, the worst first."""
    stock = evaluator.stock
    ratings = stock.deterioration.ratings(lowest_levels)
    # By today's rating, then by the sum over the years, then with the larger deck first.
    worst_first = np.lexsort((-stock.area, ratings.sum(axis=1), ratings[:, 0]))
    rows = []
    for index in worst_first[~stock.is_sound[worst_first]].tolist():
        bridge = evaluator.instance.bridges[index]
        rows.append([bridge.id, bridge.name, bridge.deck_area, *ratings[index].tolist()])
    headings = ["bridge", "name", "deck_area", "now", *map(str, calendar_years(evaluator))]
    return Table("ratings", "", headings, rows, as_workbook=True)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1000 else plain(amount)


def _short(name: str) -> str:
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - len("...")] + "..."
    return plain(name)
