"""The tables of a maintenance plan: its jobs, its periods, its limits and its components."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.result import Result
from maintopt.views.table import Table, figures_table

_WIDEST = 14
"""A plan of more periods is too wide for a terminal, and is shown by its jobs alone."""

_MOST_JOBS_SHOWN = 200


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    periods, routine = evaluator.pm.shape[1], evaluator.instance.actions[0].id
    if periods <= _WIDEST:
        rows = [[name, *("." if a == routine else a for a in row)] for name, row in plan.items()]
        headings = ["component", *map(str, range(1, periods + 1))]
        yield Table("", f"Plan by period (a dot is {routine})", headings, rows)
    yield _jobs(evaluator, plan)
    keys = ["reliability", "resources", "downtime"]
    rows = [[n + 1, *(metrics[key][n] for key in keys)] for n in range(periods)]
    yield Table("periods", "Periods" if periods <= _WIDEST else "", ["period", *keys], rows)
    yield from _limits(evaluator, metrics)
    yield figures_table("Costs", metrics)


def _jobs(evaluator: Evaluator, plan: dict[str, Any]) -> Table:
    """Every action but the routine one, with its cost undiscounted."""
    instance, pm, decisions = evaluator.instance, evaluator.pm, evaluator.decisions(plan)
    periods, components = np.nonzero(decisions.T)
    cells = components, periods, decisions[components, periods]
    figures = [pm.undiscounted_cost[cells], *(limit.use_of(*cells) for limit in pm.binding_limits)]
    rows = [
        [instance.begins(n), n + 1, pm.ids[i], pm.action_ids[action], *numbers]
        for i, n, action, *numbers in zip(
            *(column.tolist() for column in (*cells, *figures)), strict=True
        )
    ]
    headings = ["date", "period", "component", "action", "cost"]
    for limit in evaluator.pm.binding_limits:
        headings.append(f"{limit.name} (limit)" if limit.name in headings else limit.name)
    first = 0 if instance.start_date else 1
    rows = [row[first:] for row in rows]
    return Table(
        "jobs", "Jobs", headings[first:], rows, as_workbook=True, most_shown=_MOST_JOBS_SHOWN
    )


def _limits(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    every, fullest = [], []
    for limit in evaluator.pm.stated_limits:
        used = metrics["limits"][limit.name]
        rows: list[list[Any]] = [
            [limit.name, limit.where(w), used[w], most]
            for w, most in enumerate(limit.capacity.tolist())
        ]
        every += [[*row[:3], row[3] if row[3] < np.inf else None] for row in rows]
        fullest.append(max(rows, key=lambda row: row[2] / (row[3] or 1e-300)))
    if every:
        yield Table("loads", "", ["limit", "window", "used", "max"], every)
        yield Table(
            "", "Each limit where it is fullest", ["limit", "window", "used", "max"], fullest
        )


def evaluation_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    yield from _limits(evaluator, metrics)
    rows = []
    for name, own in metrics["components"].items():
        ages, reliability = own["age"], own["reliability"]
        oldest = None if ages[0] is None else max(ages)
        lowest = int(np.argmin(reliability))
        rows.append([name, ages[-1], oldest, reliability[-1], reliability[lowest], lowest + 1])
    headings = ["component", "last age", "highest age", "last reliability", "lowest", "in period"]
    yield Table("", "Components (--json has every period)", headings, rows, most_shown=len(rows))
