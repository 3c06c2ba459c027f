"""Why no repair plan exists, and what would have to give."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import COST, PERFORMANCE, RELIABILITY, Evaluator
from maintopt.formulations.result import Outcome

Best = Callable[[int, Array], Array | None]
"""The point that is best in a column among those under a ceiling; None if that is not known."""


def cheapest_plan(evaluator: Evaluator) -> Array:
    """The least that `min_repairs` can cost, or as near to keeping it as can be."""
    cost = np.where(evaluator.repaired, evaluator.cost, np.inf)
    choice, least = cost.argmin(axis=1), cost.min(axis=1)
    decisions = np.zeros(len(cost), dtype=np.int16)
    for defects, needed in zip(evaluator.defects_of, evaluator.min_repairs, strict=True):
        chosen = defects[np.argsort(least[defects], kind="stable")[:needed]]
        decisions[chosen] = choice[chosen]
    return decisions


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    broken = evaluator.assess(cheapest_plan(evaluator)).violations
    if too_few := [found for found in broken if found.limit == "min_repairs"]:
        note = "No programme repairs more of that bridge's defects within the horizon."
        return Outcome("infeasible", violations=too_few, notes=[note])
    if broken and broken[0].limit == "budget":
        note = f"The least budget that pays for min_repairs is {broken[0].actual:.12g}."
        return Outcome("infeasible", violations=broken[:1], notes=[note])
    return None


def explain(evaluator: Evaluator, best: Best) -> Outcome:
    """For an instance proved infeasible, in which `min_repairs` alone can be paid for."""
    ceiling = np.array([evaluator.ceiling[COST], np.inf, np.inf])
    for column in (PERFORMANCE, RELIABILITY):
        if evaluator.limits[column]:
            point = best(column, ceiling)
            if point is None:
                break
            if point[column] > evaluator.ceiling[column]:
                kept = "budget" if ceiling[PERFORMANCE] == np.inf else "budget and min_performance"
                note = f"The figure shown is the most that any plan reaches within the {kept}."
                violation = evaluator.broken(column, point)
                return Outcome("infeasible", violations=[violation], notes=[note])
            ceiling[column] = evaluator.ceiling[column]
    note = "The floors cannot be reached within the budget. Finding by how much needs more time."
    return Outcome("infeasible", notes=[note])
