"""The tables of a maintenance plan: its jobs, its periods, its limits and its components."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.jobs import jobs_of
from maintopt.views.table import Table, metrics_table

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
    yield metrics_table("Costs", metrics)


def _jobs(evaluator: Evaluator, plan: dict[str, Any]) -> Table:
    """Every job that starts before the look-ahead, with its whole cost undiscounted."""
    instance, pm = evaluator.instance, evaluator.pm
    planned = pm.shape[1] - (instance.look_ahead or 0)
    jobs = [job for job in jobs_of(pm, evaluator.decisions(plan)) if job.period < planned]
    parts = [instance.components[job.component] for job in jobs]
    columns: dict[str, list[Any]] = {}
    if instance.start_date:
        columns["date"] = [instance.begins(job.period) for job in jobs]
    columns |= {
        "period": [job.period + 1 for job in jobs],
        "component": [part.id for part in parts],
    }
    for key in ("name", "description"):
        if any(getattr(part, key) for part in instance.components):
            columns[key] = [getattr(part, key) for part in parts]
    columns["action"] = [pm.action_ids[job.action] for job in jobs]
    if pm.machines.has_outages:
        columns["periods"] = [job.stop - job.period for job in jobs]

    spans = [
        (at, job.component, n, job.action)
        for at, job in enumerate(jobs)
        for n in range(job.period, job.stop)
    ]
    number, *cells = np.array(spans, dtype=int).reshape(-1, 4).T
    columns["cost"] = np.bincount(number, pm.undiscounted_cost[*cells]).tolist()
    for name, limit in _by_name(pm.binding_limits).items():
        use = np.bincount(number, limit.use_of(*cells))
        use = use if limit.long_jobs is None else np.minimum(use, 1.0)
        columns[f"{name} (limit)" if name in columns else name] = use.tolist()
    title = f"Jobs in the first {planned} periods" if instance.look_ahead else "Jobs"
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table("jobs", title, list(columns), rows, as_workbook=True, most_shown=_MOST_JOBS_SHOWN)


def _by_name(limits: list[SharedLimit]) -> dict[str, SharedLimit]:
    """A limit with both a max and a min is two in the model."""
    return {limit.name: limit for limit in limits}


def ends_of(limits: list[SharedLimit], name: str) -> dict[str, Array]:
    """By window: the `max` and the `min` that a limit has, with NaN where it has none."""
    return {
        "max" if limit.sign > 0 else "min": np.where(
            limit.capacity < np.inf, limit.sign * limit.capacity, np.nan
        )
        for limit in limits
        if limit.name == name
    }


def _limits(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    stated, every, fullest = evaluator.pm.stated_limits, [], []
    keys = ["max", "min"] if any(limit.sign < 0 for limit in stated) else ["max"]
    for name, limit in _by_name(stated).items():
        used, ends = np.array(metrics["limits"][name]), ends_of(stated, name)
        stated_ends = [ends.get(key, np.nan * used).tolist() for key in keys]
        rows = [
            [name, limit.where(w), load, *(None if np.isnan(end) else end for end in both)]
            for w, (load, *both) in enumerate(zip(used.tolist(), *stated_ends, strict=True))
        ]
        every += rows
        overruns = [
            (1 if key == "max" else -1) * (used - end) / np.maximum(np.abs(end), 1e-100)
            for key, end in ends.items()
        ]
        fullest.append(rows[int(np.nan_to_num(overruns, nan=-np.inf).max(axis=0).argmax())])
    if every:
        headings = ["limit", "window", "used", *keys]
        yield Table("loads", "", headings, every)
        yield Table("", "Each limit where it is tightest", headings, fullest)


def _margins(jobs: list[dict[str, Any]]) -> Table:
    def cell(margin: dict[str, Any]) -> str:
        return (
            f"no: {margin['forbidden_by']}"
            if margin["forbidden_by"]
            else f"{margin['change']:+,.6g}"
        )

    keys, changes = ["period", "component", "action"], ["drop", "earlier", "later"]
    rows = [[*(job[key] for key in keys), *(cell(job[key]) for key in changes)] for job in jobs]
    title = "The change in the objective if one job is dropped, or moved by a period"
    return Table("", title, [*keys, *changes], rows, most_shown=len(rows))


def evaluation_tables(evaluator: Evaluator, metrics: dict[str, Any]) -> Iterator[Table]:
    yield from _limits(evaluator, metrics)
    rows = []
    for name, figures in metrics["components"].items():
        ages, reliability = figures["age"], figures["reliability"]
        oldest = None if ages[0] is None else max(ages)
        lowest = int(np.argmin(reliability))
        rows.append([name, ages[-1], oldest, reliability[-1], reliability[lowest], lowest + 1])
    headings = ["component", "last age", "highest age", "last reliability", "lowest", "in period"]
    yield Table("", "Components (--json has every period)", headings, rows, most_shown=len(rows))
    if "jobs" in metrics:
        yield _margins(metrics["jobs"])
