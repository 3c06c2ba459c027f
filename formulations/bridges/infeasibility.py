"""Why no repair plan exists, and what would have to give."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COLUMNS, COST, PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.budgets import cheapest_plan
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome

Best = Callable[[int, Array], Array | None]
"""The point that is best in a column among those under a ceiling; None if that is not known."""

NEEDS_TIME = "Finding which limit must give needs more time."


def _duties(evaluator: Evaluator) -> str:
    duties = ["min_repairs"] * bool(evaluator.min_repairs.any())
    return " and ".join(duties + ["the committed repairs"] * bool(len(evaluator.committed)))


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    broken = evaluator.violations(cheapest_plan(evaluator))
    if too_few := [found for found in broken if found.limit == "min_repairs"]:
        note = "No programme repairs more of that bridge's defects within the horizon."
        note += " A committed defect cannot change its programme." * bool(len(evaluator.committed))
        return Outcome("infeasible", violations=too_few, notes=[note])
    if broken and broken[0].limit == "budget":
        note = f"The least budget that pays for {_duties(evaluator)} is {broken[0].actual:.12g}."
        return Outcome("infeasible", violations=broken[:1], notes=[note])
    broken = evaluator.violations(evaluator.commitment) if len(evaluator.committed) else []
    if overspent := [found for found in broken if found.limit == "yearly_budget"]:
        note = "The committed repairs alone cost more than the budget of the year that is shown."
        return Outcome("infeasible", violations=overspent, notes=[note])
    return None


def explain_yearly(evaluator: Evaluator, cheapest: Proof, frugal: Array) -> Outcome | None:
    """If the duties are to blame. The `cheapest` plan minds them and the yearly budgets alone."""
    if cheapest.impossible:
        note = (
            f"No plan pays for {_duties(evaluator)} within the yearly budgets. The figures shown "
            "are of a plan that spreads those repairs evenly."
        )
        overspent = [own for own in evaluator.violations(frugal) if own.limit == "yearly_budget"]
        return Outcome("infeasible", violations=overspent, notes=[note])
    if cheapest.decisions is not None and cheapest.value <= evaluator.ceiling[COST]:
        return None
    if not cheapest.gap_closed:
        return Outcome("infeasible", notes=[NEEDS_TIME])
    duties = _duties(evaluator)
    note = f"The figure shown is the least budget that pays for {duties} within the yearly ones."
    violation = evaluator.broken(COST, np.array([cheapest.value]))
    return Outcome("infeasible", violations=[violation], notes=[note])


def explain(evaluator: Evaluator, best: Best) -> Outcome:
    """For an instance proved infeasible, whose duties and targets can be paid for."""
    ceiling = np.where(np.array(COLUMNS) == COST, evaluator.ceiling, np.inf)
    for column in (PERFORMANCE, RELIABILITY):
        if evaluator.limits[column]:
            point = best(column, ceiling)
            if point is None:
                break
            if point[column] > evaluator.ceiling[column]:
                kept = "budgets" if len(evaluator.limited_years) else "budget"
                kept += " and max_poor" * bool(len(evaluator.target_years))
                kept += "" if ceiling[PERFORMANCE] == np.inf else " and min_performance"
                note = f"The figure shown is the most that any plan reaches within the {kept}."
                violation = evaluator.broken(column, point)
                return Outcome("infeasible", violations=[violation], notes=[note])
            ceiling[column] = evaluator.ceiling[column]
    note = "The floors cannot be reached within the budget. Finding by how much needs more time."
    return Outcome("infeasible", notes=[note])
