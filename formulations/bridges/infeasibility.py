"""Why no repair plan exists, and what would have to give: the findings that need no solver."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.budgets import cheapest_plan
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome, Violation

BestPoint = Callable[[int, Array], Array | None]
"""The point that is best in a column among those under a ceiling; None if that is not known."""


def mandatory_repairs_in_words(evaluator: Evaluator) -> str:
    """The kinds of mandatory repair that the instance has, as a message names them."""
    kinds = []
    if evaluator.min_repairs.any():
        kinds.append("min_repairs")
    if len(evaluator.committed):
        kinds.append("the committed repairs")
    return " and ".join(kinds)


def overspent_years(evaluator: Evaluator, decisions: Array) -> list[Violation]:
    """The plan's violations of the yearly budgets."""
    return [found for found in evaluator.violations(decisions) if found.limit == "yearly_budget"]


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """The outcome if the mandatory repairs plainly cannot be made or paid for, and else None."""
    broken = evaluator.violations(cheapest_plan(evaluator))
    too_few = [found for found in broken if found.limit == "min_repairs"]
    if too_few:
        note = "No programme repairs more of that bridge's defects within the horizon."
        if len(evaluator.committed):
            note += " A committed defect cannot change its programme."
        return Outcome("infeasible", violations=too_few, notes=[note])

    if broken and broken[0].limit == "budget":
        repairs = mandatory_repairs_in_words(evaluator)
        note = f"The least budget that pays for {repairs} is {broken[0].actual:.12g}."
        return Outcome("infeasible", violations=[broken[0]], notes=[note])

    if not len(evaluator.committed):
        return None
    overspent = overspent_years(evaluator, evaluator.commitment)
    if overspent:
        note = "The committed repairs alone cost more than the budget of the year that is shown."
        return Outcome("infeasible", violations=overspent, notes=[note])
    return None


def explain_floors(evaluator: Evaluator, best_point: BestPoint) -> Outcome:
    """Say which floor is out of reach, and by how much.

    It is for an instance proved infeasible, whose mandatory repairs and targets can be paid for.
    """
    ceiling = evaluator.budget_ceiling
    for column in (PERFORMANCE, RELIABILITY):
        if not evaluator.limits[column]:
            continue
        point = best_point(column, ceiling)
        if point is None:
            break
        if point[column] > evaluator.ceiling[column]:
            kept = "budgets" if len(evaluator.limited_years) else "budget"
            if len(evaluator.target_years):
                kept += " and max_poor"
            if ceiling[PERFORMANCE] < np.inf:
                kept += " and min_performance"
            note = f"The figure shown is the most that any plan reaches within the {kept}."
            violation = evaluator.broken_limit(column, point[column])
            return Outcome("infeasible", violations=[violation], notes=[note])
        ceiling[column] = evaluator.ceiling[column]
    note = "The floors cannot be reached within the budget. Finding by how much needs more time."
    return Outcome("infeasible", notes=[note])
