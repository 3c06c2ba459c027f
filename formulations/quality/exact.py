"""The methods `exact` and `separate`, which search a dense grid for every sample size.

`exact` designs the chart and the maintenance together. `separate` is its baseline: the chart is
designed as if there were no machine, and the maintenance as if there were no chart.
"""

import math
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome, Status
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.quality.evaluation import Evaluator, failure_rate, job_costs
from maintopt.formulations.quality.grid import Minimum, minimise

_POINTS = {"sample_interval": 60, "limit_width": 41, "pm_interval": 30}
"""The grid's points for each decision but the sample size."""

_INTERVAL_POINTS = 400
"""The points of the grid over the maintenance interval alone."""

_SIZES_AT_ONCE = 20
"""Sample sizes that are polished together. The clock is read only between such batches."""

_QUICK_SAMPLE_SIZES = 2_000
"""Each sample size takes a grid of its own; over a wider range the method is not quick."""


def is_quick(evaluator: Evaluator) -> bool:
    """Say whether there are few enough sample sizes for `exact` to be the default."""
    fewest, most = evaluator.instance.bounds.sample_size
    return most - fewest <= _QUICK_SAMPLE_SIZES


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    """Find the best joint design, and what it saves beside the separate one."""
    decisions, is_complete = _best_design(evaluator, control)
    grid = _grid_of(evaluator)
    metrics: dict[str, Any] = {"grid": grid}
    if is_complete and evaluator.instance.machine and evaluator.instance.external.rate:
        separate, _ = _separate_design(evaluator, control)
        metrics |= _saving(evaluator, decisions, separate)

    sizes = "every sample_size" if is_complete else "the smaller sample sizes, as time ran out,"
    sides = " by ".join(f"{points} of {name}" for name, points in grid.items())
    notes = [f"The grid has {sizes} by {sides}."]
    status: Status = "grid_optimal" if is_complete else "feasible"
    return Outcome(status, evaluator.plan(decisions), metrics=metrics, notes=notes)


def solve_separately(evaluator: Evaluator, control: Control) -> Outcome:
    """Design the chart and the maintenance apart, and find what a joint design would save."""
    if not evaluator.instance.external.rate:
        note = (
            "With external.rate at 0 and no machine, nothing shifts: there is no chart to design."
        )
        return Outcome("no_solution", notes=[note])
    decisions, costs = _separate_design(evaluator, control)
    if evaluator.instance.machine:
        joint, _ = _best_design(evaluator, control)
        costs |= _saving(evaluator, joint, decisions)
    return Outcome("feasible", evaluator.plan(decisions), metrics=costs)


def _grid_of(evaluator: Evaluator) -> dict[str, int]:
    return {name: _POINTS[name] for name in evaluator.names if name in _POINTS}


def _best_design(evaluator: Evaluator, control: Control) -> tuple[Array, bool]:
    """Return the best decisions, and whether there was time for every sample size."""

    def decisions_at(sample_size: Any, shares: Any) -> list[Any]:
        others = [evaluator.within_bounds(at, share) for at, share in enumerate(shares, 1)]
        return [sample_size, *others]

    def cost(sample_size: Any, *shares: Any) -> Any:
        return evaluator.cost(*decisions_at(sample_size, shares))

    fewest, most = evaluator.instance.bounds.sample_size
    sizes = np.arange(fewest, most + 1, dtype=float)
    batches = np.array_split(sizes, math.ceil(len(sizes) / _SIZES_AT_ONCE))
    points = list(_grid_of(evaluator).values())
    minima: list[Minimum] = []
    for batch in batches:
        if minima and not control.remaining:
            break
        minima.append(minimise(cost, batch, points))
    best = min(minima, key=lambda minimum: minimum.value)
    return np.array(decisions_at(best.case, best.shares)), len(minima) == len(batches)


def _separate_design(evaluator: Evaluator, control: Control) -> tuple[Array, dict[str, float]]:
    """Return the decisions of the two separate models, and what each takes its own to cost."""
    given = evaluator.instance
    machine = given.machine
    chart_only = Evaluator(given.model_copy(update={"machine": None}))
    chart, _ = _best_design(chart_only, control)
    costs = {"chart_only_cost": float(chart_only.cost(*chart))}
    if machine is None:
        return chart, costs

    corrective, preventive = job_costs(given, machine)
    pm_interval = evaluator.names.index("pm_interval")

    def maintenance_cost(_: Any, share: Any) -> Any:
        interval = evaluator.within_bounds(pm_interval, share)
        return corrective * failure_rate(machine.failures, interval) + preventive / interval

    best = minimise(maintenance_cost, cases=np.zeros(1), points=[_INTERVAL_POINTS])
    costs["maintenance_only_cost"] = best.value
    (share,) = best.shares
    return np.append(chart, evaluator.within_bounds(pm_interval, share)), costs


def _saving(evaluator: Evaluator, joint: Array, separate: Array) -> dict[str, float]:
    """Compare the two designs, both under the joint model."""
    together = float(evaluator.cost(*joint))
    apart = float(evaluator.cost(*separate))
    return {
        "joint_design_cost": together,
        "separate_design_cost": apart,
        "joint_saving": apart - together,
    }
