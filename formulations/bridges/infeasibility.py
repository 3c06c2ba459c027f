"""Why no repair plan exists, and what would have to give."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.budgets import cheapest_plan
from maintopt.formulations.bridges.evaluation import COST, PERFORMANCE, RELIABILITY, Evaluator
from maintopt.formulations.proof import Proof
from maintopt.formulations.result import Outcome

Best = Callable[[int, Array], Array | None]
"""The point that is best in a column among those under a ceiling; None if that is not known."""


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    broken = evaluator.violations(cheapest_plan(evaluator))
    if too_few := [found for found in broken if found.limit == "min_repairs"]:
        note = "No programme repairs more of that bridge's defects within the horizon."
        return Outcome("infeasible", violations=too_few, notes=[note])
    if broken and broken[0].limit == "budget":
        note = f"The least budget that pays for min_repairs is {broken[0].actual:.12g}."
        return Outcome("infeasible", violations=broken[:1], notes=[note])
    return None


def explain_yearly(evaluator: Evaluator, cheapest: Proof, frugal: Array) -> Outcome | None:
    """If `min_repairs` is to blame. The `cheapest` plan keeps that and the yearly budgets alone."""
    if cheapest.impossible:
        note = (
            "No plan pays for min_repairs within the yearly budgets. The figures shown are of a "
            "plan that spreads those repairs evenly."
        )
        overspent = [own for own in evaluator.violations(frugal) if own.limit == "yearly_budget"]
        return Outcome("infeasible", violations=overspent, notes=[note])
    if cheapest.decisions is not None and cheapest.value <= evaluator.ceiling[COST]:
        return None
    if not cheapest.settled:
        return Outcome("infeasible", notes=["Finding which limit must give needs more time."])
    note = "The figure shown is the least budget that pays for min_repairs within the yearly ones."
    violation = evaluator.broken(COST, np.array([cheapest.value]))
    return Outcome("infeasible", violations=[violation], notes=[note])


def explain(evaluator: Evaluator, best: Best) -> Outcome:
    """For an instance proved infeasible, in which `min_repairs` alone can be paid for."""
    ceiling = np.array([evaluator.ceiling[COST], np.inf, np.inf])
    for column in (PERFORMANCE, RELIABILITY):
        if evaluator.limits[column]:
            point = best(column, ceiling)
            if point is None:
                break
            if point[column] > evaluator.ceiling[column]:
                kept = "budgets" if len(evaluator.limited_years) else "budget"
                kept += "" if ceiling[PERFORMANCE] == np.inf else " and min_performance"
                note = f"The figure shown is the most that any plan reaches within the {kept}."
                violation = evaluator.broken(column, point)
                return Outcome("infeasible", violations=[violation], notes=[note])
            ceiling[column] = evaluator.ceiling[column]
    note = "The floors cannot be reached within the budget. Finding by how much needs more time."
    return Outcome("infeasible", notes=[note])
