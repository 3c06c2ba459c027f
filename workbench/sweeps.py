"""Sensitivity analysis: solve an instance again with some of its values changed."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from maintopt import progress
from maintopt.cases import Case, Objectives, load, open_case
from maintopt.formulations.pareto import Scale, points_of
from maintopt.formulations.result import FORMAT_VERSION, Result, strict
from maintopt.instances.errors import InputError, quote, suggest
from maintopt.instances.loading import Source
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.validation import validate
from maintopt.instances.writing import toml_value, write_csv
from maintopt.methods import MethodName, find_method
from maintopt.running import run_default, run_method
from maintopt.settings import Settings
from maintopt.views.table import Table, plain

Changes = dict[str, Any]
Vary = Mapping[str, Sequence[Any]]

_MODES = ("one", "grid", "together")
_MOST_POINTS = 10_000


@dataclass(frozen=True, repr=False)
class Sweep:
    """A row for the instance as it is, then one for each set of `changes`.

    `series` are the rows that belong to one curve, and `measures` the columns worth plotting.
    """

    instance: str
    changes: list[Changes]
    rows: list[dict[str, Any]]
    series: list[list[int]]
    measures: list[str]
    notes: list[str]

    def table(self, *, brief: bool = False) -> Table:
        paths = list(dict.fromkeys(path for changes in self.changes for path in changes))
        keys = [
            key for key in self.rows[0] if not brief or key in ("status", "change", *self.measures)
        ]
        if brief:
            paths, starts = (
                ["changed"],
                [[describe(changes) or "nothing"] for changes in self.changes],
            )
        else:
            starts = [[_cell(changes.get(path)) for path in paths] for changes in self.changes]
        rows = [
            [*start, *(row.get(key) for key in keys)]
            for start, row in zip(starts, self.rows, strict=True)
        ]
        formats = [
            (lambda share: f"{100 * share:+.2f} %") if key == "change" else plain
            for key in [*paths, *keys]
        ]
        return Table("sweep", self.instance, [*paths, *keys], rows, formats)

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"changes": changes} | row for changes, row in zip(self.changes, self.rows, strict=True)
        ]
        head = {"format_version": FORMAT_VERSION, "instance": self.instance}
        return head | {"rows": strict(rows), "notes": self.notes}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table as CSV, its plot, and for relative changes a tornado chart."""
        from maintopt.views.canvas import save_figure
        from maintopt.views.sweep import figures

        table, written = self.table(), [Path(folder) / "sweep.csv"]
        write_csv(written[0], [table.headings, *table.rows])
        for name, figure in figures(self):
            written.append(Path(folder) / f"{name}.png")
            save_figure(figure, written[-1])
        return written

    def __repr__(self) -> str:
        return "\n".join([str(self.table(brief=True)), *self.notes])


def _cell(value: Any) -> Any:
    return toml_value(value) if isinstance(value, dict | list | bool) else value


def describe(changes: Changes) -> str:
    shown = [f"{path}={_cell(value)}" for path, value in changes.items()]
    return ", ".join(shown) if len(shown) < 3 else f"{shown[0]} and {len(shown) - 1} more"


def sweep(
    instance: Source,
    vary: Vary | Sequence[Vary],
    *,
    mode: str = "one",
    method: MethodName | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    objectives: Objectives = None,
) -> Sweep:
    """`vary` gives values for paths, absolute or like "+10%"; the rest is as for `solve`.

    The `mode` is "one" path at a time, a "grid" of all combinations, or all moved "together".
    In a list of such dicts, the paths of each dict always move together.
    """
    given = {"seed": seed, "time_limit": time_limit, "evaluations": evaluations}
    settings = validate(Settings, plain_copy(given, "sweep"), "sweep")
    if params and method is None:
        raise InputError("parameters belong to a method; name the method too")
    curves = _curves(plain_copy(vary, "vary"), mode)
    changes, base = [{}, *itertools.chain(*curves)], load(instance)
    instances = [load(base, change) for change in changes]  # all are checked before any is solved

    rows, fronts = [], []
    for number, changed in enumerate(instances, 1):
        progress.now.stage = f"point {number} of {len(instances)}"
        case = open_case(changed, objectives)
        if method is None:
            result = run_default(case, settings.seed, settings)
        else:
            result = run_method(case, find_method(case, method, params), settings.seed, settings)
        rows.append({"method": result.method, "status": result.status} | _figures(case, result))
        fronts.append(points_of(result.front or [], result.objectives, case.evaluator.senses))
    notes = _add_hypervolumes(case, rows, fronts) if case.has_front else _add_changes(rows)

    keys = list(dict.fromkeys(key for row in rows for key in row))
    ends = list(itertools.accumulate(map(len, curves), initial=1))
    series = [list(range(start, end)) for start, end in itertools.pairwise(ends)]
    measures = [
        key
        for key in keys
        if key not in ("method", "status", "change", "points") and "_at_" not in key
    ]
    return Sweep(
        case.name,
        changes,
        [{key: row.get(key) for key in keys} for row in rows],
        series,
        measures,
        notes,
    )


def _curves(vary: Any, mode: str) -> list[list[Changes]]:
    if mode not in _MODES:
        raise InputError(f"mode: {quote(mode)} is unknown; {suggest(mode, _MODES)}")
    groups = [{path: values} for path, values in vary.items()] if isinstance(vary, dict) else vary
    well_formed = (
        isinstance(groups, list) and groups and all(isinstance(g, dict) and g for g in groups)
    )
    if not well_formed or not all(isinstance(v, list) and v for g in groups for v in g.values()):
        raise InputError("vary: give a path with its values, as in --vary min_reliability=0.8,0.9")
    paths = [path for group in groups for path in group]
    if mode != "one" and len(set(paths)) < len(paths):
        raise InputError("vary: a path is there twice; give all its values at once")
    if mode == "together":
        groups = [{path: values for group in groups for path, values in group.items()}]
    for group in groups:
        if len({len(values) for values in group.values()}) > 1:
            raise InputError(f"vary: {' and '.join(group)} move together; give each as many values")
    curves = [
        [dict(zip(g, row, strict=True)) for row in zip(*g.values(), strict=True)] for g in groups
    ]
    if (math.prod if mode == "grid" else sum)(map(len, curves)) > _MOST_POINTS:
        raise InputError(f"vary: the sweep is past the limit of {_MOST_POINTS:,} points; use fewer")
    if mode != "grid":
        return curves
    held = [
        {path: value for part in parts for path, value in part.items()}
        for parts in itertools.product(*curves[1:])
    ]
    return [[first | rest for first in curves[0]] for rest in held]


def _figures(case: Case, result: Result) -> dict[str, Any]:
    if not case.has_front:
        headline = case.problem.module("views").headline(result) if result.plan is not None else {}
        return {"objective": result.objective, "change": None} | headline
    figures: dict[str, Any] = {"points": len(result.front or [])}
    for name, sense in zip(result.objectives, case.evaluator.senses, strict=True):
        extreme = f"{'least' if sense > 0 else 'most'}_{name}"
        point = min(result.front or [], key=lambda point: sense * point[name], default={})
        figures[extreme] = point.get(name)
        figures |= {
            f"{other}_at_{extreme}": point.get(other)
            for other in result.objectives
            if other != name
        }
    return figures


def _add_changes(rows: list[dict[str, Any]]) -> list[str]:
    base = rows[0]["objective"]
    for row in rows:
        row["change"] = (
            (row["objective"] - base) / abs(base) if base and row["objective"] is not None else None
        )
    searched = any(row["status"] in ("feasible", "no_solution") for row in rows)
    return ["Some rows are not proved best, so small differences may be the search's."] * searched


def _add_hypervolumes(case: Case, rows: list[dict[str, Any]], fronts: list[Any]) -> list[str]:
    if not len(everything := np.concatenate(fronts)):
        return []
    scale = Scale.of(everything)
    for row, front in zip(rows, fronts, strict=True):
        row["hypervolume"] = scale.hypervolume(front)
    ranges = scale.describe(case.evaluator.objectives, case.evaluator.senses)
    return [f"Hypervolumes share one scale, from all the fronts: {ranges}."]
