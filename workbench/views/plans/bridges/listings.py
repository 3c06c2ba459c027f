"""The tables of a repair plan: its front, its repairs, and its years."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.views.plans.bridges.years import (
    by_year,
    first_year,
    is_planned_by_year,
    levels_by_bridge,
    names_of,
)
from maintopt.views.table import Format, Table, metrics_table, plain

_FIGURES = ["cost", "performance", "reliability", "reliability_index", "poor", "peak_spend"]

_MOST_JOBS_SHOWN, _LONGEST_NAME = 15, 32


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    if result.front:
        yield from _front(evaluator, result.front, metrics, bool(result.complete))
    else:
        yield metrics_table("Figures", metrics)

    decisions, yearly = evaluator.decisions(plan), is_planned_by_year(evaluator)
    whose = " of the compromise" if result.front else ""
    yield _years(evaluator, decisions, f"Years{whose}" if yearly else "")
    yield from _programme(evaluator, decisions, f"Work programme{whose}" if yearly else "")
    bridges = metrics["bridges"]
    rows = [
        [defect, name, plan[defect], " ".join(map(str, years))]
        for name, bridge in bridges.items()
        for defect, years in bridge["repair_years"].items()
    ]
    title = "" if yearly else f"Repairs{whose}"
    yield Table("repairs", title, ["defect", "bridge", "programme", "years"], rows)
    mean, lowest = levels_by_bridge(evaluator, decisions)
    rows = [[year, *row] for year, row in enumerate(mean.T[1:].tolist(), 1)]
    yield Table("performance", "", ["year", *bridges], rows)
    if evaluator.stock.has_areas:
        yield _ratings(evaluator, lowest)


def _front(
    evaluator: Evaluator, front: list[dict[str, Any]], chosen: dict[str, Any], complete: bool
) -> Iterator[Table]:
    keys, notable = [key for key in _FIGURES if key in front[0]], {}
    for name, sense in zip(evaluator.objectives, evaluator.senses, strict=True):
        best = int(np.argmin([sense * point[name] for point in front]))
        notable[f"{'least' if sense > 0 else 'most'} {name}"] = front[best]
    rows = [[name, *map(own.get, keys)] for name, own in (notable | {"compromise": chosen}).items()]
    title = "The complete front" if complete else "The front, which may lack points"
    yield Table("", title, ["point", *keys], rows)
    rows = [[*map(own.get, keys), *map(own["plan"].get, evaluator.ids)] for own in front]
    yield Table("front", "", [*keys, *evaluator.ids], rows)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1000 else plain(amount)


def _years(evaluator: Evaluator, decisions: Array, title: str) -> Table:
    years, spend, planned, untouched = by_year(evaluator, decisions)
    budgets = [None if budget == np.inf else budget for budget in evaluator.yearly_budget.tolist()]
    repairs = evaluator.stock.deterioration.timetables[
        evaluator.timetable[evaluator.defects, decisions]
    ]
    columns: dict[str, list[Any]] = {
        "year": ["now", *years.tolist()],
        "repairs": [None, *repairs.sum(axis=0).tolist()],
        "spend": [None, *spend.tolist()],
        "budget": [None, *budgets],
    }
    formats: list[Format] = [str, plain, _money, _money]
    shown = {key: own.tolist() for key, own in planned.items()}
    shown |= {
        f"{key}_if_left": untouched[key].tolist() for key in ("level", "poor") if key in shown
    }
    if len(evaluator.target_years):
        shown["max_poor"] = [None, *(None if x == 1 else x for x in evaluator.max_poor.tolist())]
    formats += ["{:.2f}".format if "level" in key else "{:.1%}".format for key in shown]
    rows = list(zip(*(columns | shown).values(), strict=True))
    return Table("years", title, [*columns, *shown], rows, formats, as_workbook=True)


def _programme(evaluator: Evaluator, decisions: Array, title: str) -> Iterator[Table]:
    """Every repair, in order of year, with what is paid for it undiscounted."""
    (decayed, levels, repairs), trajectory = evaluator.stock.deterioration.trajectories(decisions)
    year, defect = np.nonzero(repairs[trajectory].T)
    timetable, defects = evaluator.timetable[defect, decisions[defect]], evaluator.instance.defects
    columns = {
        "year": (year + first_year(evaluator)).tolist(),
        "bridge": [defects[at].bridge for at in defect],
        "defect": evaluator.ids[defect].tolist(),
        "repair_type": [defects[at].repair_type for at in defect],
        "cost": (evaluator.repair_cost[defect] * evaluator.payments[timetable, year]).tolist(),
        "level_before": decayed[trajectory[defect], year].round(9).tolist(),
        "level_after": levels[trajectory[defect], year].round(9).tolist(),
    }
    if names := names_of(evaluator):
        columns["name"] = [names[bridge] for bridge in evaluator.bridge[defect]]
    yield Table("programme", "", list(columns), list(zip(*columns.values(), strict=True)), (), True)
    # A terminal has no room for both, and the bridge and the repair type say which defect it is.
    shown = ["year", "bridge", "name" if names else "defect", "repair_type", "cost"]
    shown += ["level_before", "level_after"]
    rows = list(zip(*(columns[key] for key in shown), strict=True))
    formats: list[Format] = [str, plain, _short if names else plain, plain, _money, plain, plain]
    yield Table("", title, shown, rows, formats, most_shown=_MOST_JOBS_SHOWN)


def _short(name: str) -> str:
    return plain(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")


def _ratings(evaluator: Evaluator, lowest: Array) -> Table:
    """Each bridge's lowest rating, now and at the end of each year, with the worst bridges
    first."""
    stock, bridges = evaluator.stock, evaluator.instance.bridges
    ratings = stock.deterioration.ratings(lowest)
    order = np.lexsort((-stock.area, ratings.sum(axis=1), ratings[:, 0]))
    rows = [
        [bridges[at].id, bridges[at].name, bridges[at].deck_area, *ratings[at].tolist()]
        for at in order[~stock.is_sound[order]].tolist()
    ]
    years = map(str, np.arange(evaluator.instance.horizon) + first_year(evaluator))
    return Table("ratings", "", ["bridge", "name", "deck_area", "now", *years], rows, (), True)


def evaluation_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    if is_planned_by_year(evaluator):
        budgets = evaluator.yearly_budget.tolist()
        pairs = enumerate(zip(metrics["spend"], budgets, strict=True), first_year(evaluator))
        rows = [[year, *pair] for year, pair in pairs]
        headings = ["year", "spend", "budget"]
        formats: list[Format] = [str, _money, _money]
        if "deck_area" in metrics:
            shares = metrics["deck_area"]["poor"]
            rows = [[*row, share] for row, share in zip(rows, shares, strict=True)]
            headings, formats = [*headings, "poor"], [*formats, "{:.1%}".format]
        yield Table("", "Years", headings, rows, formats)
