"""Sensitivity analysis: solve an instance again with some of its values changed."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.pareto import Scale, points_of
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import FORMAT_VERSION, Outcome, Result, strict
from maintopt.instances.errors import InputError, quote, suggest
from maintopt.instances.overrides import values_at
from maintopt.instances.schema import Instance
from maintopt.solving import progress
from maintopt.solving.cases import Case, Objectives, load, open_case
from maintopt.studies.references import repriced

Changes = dict[str, Any]
Vary = Mapping[str, Sequence[Any]]

_MODES = ("one", "grid", "together")
_MOST_POINTS = 10_000


def curves_of(vary: Any, mode: str) -> list[list[Changes]]:
    """In a grid, a curve runs along the first path, with the other paths held."""
    if mode not in _MODES:
        raise InputError(f"mode: {quote(mode)} is unknown; {suggest(mode, _MODES)}")
    curves = [_in_step(group) for group in _groups(vary, mode)]
    sizes = [len(curve) for curve in curves]
    if (math.prod(sizes) if mode == "grid" else sum(sizes)) > _MOST_POINTS:
        raise InputError(f"vary: the sweep is past the limit of {_MOST_POINTS:,} points; use fewer")
    if mode != "grid":
        return curves
    held = [_merged(parts) for parts in itertools.product(*curves[1:])]
    return [[first | rest for first in curves[0]] for rest in held]


def _groups(vary: Any, mode: str) -> list[dict[str, list[Any]]]:
    """The paths of a group move together."""
    groups = [{path: values} for path, values in vary.items()] if isinstance(vary, dict) else vary
    if not (isinstance(groups, list) and groups and all(map(_is_group, groups))):
        raise InputError("vary: give a path with its values, as in --vary min_reliability=0.8,0.9")
    paths = [path for group in groups for path in group]
    if mode != "one" and len(set(paths)) < len(paths):
        raise InputError("vary: a path is there twice; give all its values at once")
    return [_merged(groups)] if mode == "together" else groups


def _is_group(group: Any) -> bool:
    lists = list(group.values()) if isinstance(group, dict) else []
    return bool(lists) and all(isinstance(values, list) and values for values in lists)


def _in_step(group: dict[str, list[Any]]) -> list[Changes]:
    if len({len(values) for values in group.values()}) > 1:
        raise InputError(f"vary: {' and '.join(group)} move together; give each as many values")
    return [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]


def _merged(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {path: value for part in parts for path, value in part.items()}


_NOT_MEASURES = ("method", "status", "change", "points")

_ROWS_TO_ASK = 200
"""On either side of a row. A sweep of no more rows than this shares every plan."""


@dataclass(frozen=True, repr=False)
class SweepRows:
    """A row for the instance as it is, then one for each set of `changes`.

    `series` are the rows that belong to one curve, and `measures` the columns worth plotting.
    """

    instance: str
    changes: list[Changes]
    rows: list[dict[str, Any]]
    series: list[list[int]]
    measures: list[str]
    notes: list[str]
    objectives: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document that the command line prints."""
        rows = [
            {"changes": changes} | row for changes, row in zip(self.changes, self.rows, strict=True)
        ]
        head = {"format_version": FORMAT_VERSION, "instance": self.instance}
        return head | {"rows": strict(rows), "notes": self.notes}


def run_sweep(
    base: Instance, objectives: Objectives, vary: Any, mode: str, solve: Callable[[Case], Result]
) -> SweepRows:
    curves = curves_of(vary, mode)
    changes = [{}, *itertools.chain(*curves)]
    instances = [load(base, change) for change in changes]  # all are checked before any is solved

    cases, results = [], []
    for number, changed in enumerate(instances, 1):
        progress.now.stage = f"point {number} of {len(instances)}"
        cases.append(case := open_case(changed, objectives))
        results.append(solve(case))
    progress.now.stage = "trying the rows' plans on each other"
    shared = [] if case.has_front else _share_plans(cases, results)
    rows = [
        {"method": result.method, "status": result.status} | _figures(case, result)
        for case, result in zip(cases, results, strict=True)
    ]
    fronts = [points_of(x.front or [], x.objectives, case.evaluator.senses) for x in results]
    notes = _add_hypervolumes(case, rows, fronts) if case.has_front else _add_changes(rows)
    notes += [*shared, f"Start: {results[0].start}."]

    keys = list(dict.fromkeys(key for row in rows for key in row))
    rows = [{key: row.get(key) for key in keys} for row in rows]
    rows = [own | row for own, row in zip(_varied(instances, changes), rows, strict=True)]
    ends = itertools.accumulate(map(len, curves), initial=1)
    series = [list(range(start, end)) for start, end in itertools.pairwise(ends)]
    measures = [key for key in keys if key not in _NOT_MEASURES and "_at_" not in key]
    return SweepRows(case.name, changes, rows, series, measures, notes, case.evaluator.objectives)


def _share_plans(cases: list[Case], results: list[Result]) -> list[str]:
    """Give each row the best of its neighbours' plans, so that a looser limit never costs more."""
    found, notes = list(results), []
    for row, (case, result) in enumerate(zip(cases, found, strict=True)):
        if result.status not in ("feasible", "no_solution"):
            continue
        evaluator, outcome = case.evaluator, Outcome(result.status, result.plan, result.bound)
        proof = Proof.of(outcome, evaluator)
        for other in range(max(0, row - _ROWS_TO_ASK), min(len(found), row + _ROWS_TO_ASK)):
            with suppress(InputError):  # it may have no plan, or one of another shape
                proof.consider(
                    evaluator, evaluator.decisions(found[other].plan), f"row {other + 1}"
                )
        if proof.plan_from:
            results[row] = replace(
                repriced(case, result.method, proof.outcome(evaluator)), start=result.start
            )
            notes.append(f"row {row + 1} has the plan of {proof.plan_from}")
    return [f"Where another row's plan was better, it is used: {'; '.join(notes)}."] * bool(notes)


def _varied(instances: list[Instance], changes: list[Changes]) -> list[Changes]:
    """For each instance, the value of every varied path: a list of them, if its rows differ."""
    paths, found = dict.fromkeys(path for own in changes for path in own), []
    for instance in instances:
        data = instance.to_dict()
        values = {path: values_at(data, path) for path in paths}
        found.append({path: _one_if_alike(own) for path, own in values.items()})
    return found


def _one_if_alike(values: list[Any]) -> Any:
    return values[0] if values and values.count(values[0]) == len(values) else values


def _figures(case: Case, result: Result) -> dict[str, Any]:
    if not case.has_front:
        headline = case.problem.headline(result) if result.plan is not None else {}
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
