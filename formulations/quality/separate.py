"""The baseline: the chart designed as if there were no machine, and the reverse."""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.quality.causes import failure_rate, job_costs
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.formulations.quality.grid import best_design, least

_INTERVAL_POINTS = 400
"""The grid over the maintenance interval alone, before the polish."""


def separate_design(evaluator: Evaluator, control: Control) -> tuple[Array, dict[str, float]]:
    """The decisions, and what each separate model takes them to cost."""
    given, machine = evaluator.instance, evaluator.instance.machine
    chart = Evaluator(given.model_copy(update={"machine": None}))
    decisions, _ = best_design(chart, control)
    costs = {"chart_only_cost": float(chart.cost(*decisions))}
    if machine is None:
        return decisions, costs
    corrective, preventive = job_costs(given, machine)

    def maintenance_cost(_: Any, share: Any) -> Any:
        interval = evaluator.within_bounds(3, share)
        return corrective * failure_rate(machine.failures, interval) + preventive / interval

    lowest, _, (share,) = least(maintenance_cost, np.zeros(1), [_INTERVAL_POINTS])
    costs["maintenance_only_cost"] = lowest
    return np.append(decisions, evaluator.within_bounds(3, share)), costs


def saving(evaluator: Evaluator, joint: Array, separate: Array) -> dict[str, float]:
    together, apart = float(evaluator.cost(*joint)), float(evaluator.cost(*separate))
    return {
        "joint_design_cost": together,
        "separate_design_cost": apart,
        "joint_saving": apart - together,
    }


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    if not evaluator.instance.external.rate:
        note = (
            "With external.rate at 0 and no machine, nothing shifts: there is no chart to design."
        )
        return Outcome("no_solution", notes=[note])
    decisions, costs = separate_design(evaluator, control)
    if evaluator.instance.machine:
        costs |= saving(evaluator, best_design(evaluator, control)[0], decisions)
    return Outcome("feasible", evaluator.plan(decisions), metrics=costs)
