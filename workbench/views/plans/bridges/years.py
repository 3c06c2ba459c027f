"""A repair plan year by year: what it spends, and the condition that it buys.

`decisions` has each defect's choice of programme, where 0 leaves it unrepaired.
"""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array


class Years(NamedTuple):
    """A plan's spending and the stock's condition, with the plan and with no repair.

    Shape: years. Each measure of condition has one more value first, for now.
    """

    years: Array
    spend: Array
    planned: dict[str, Array]
    untouched: dict[str, Array]


class Levels(NamedTuple):
    """Each bridge's weighted mean and lowest level. Shape: bridges by years, with now first."""

    mean: Array
    lowest: Array


def by_year(evaluator: Evaluator, decisions: Array) -> Years:
    """Work out what a plan spends in each year, and the condition of the whole stock."""
    return Years(
        years=calendar_years(evaluator),
        spend=evaluator.spend(decisions[None], evaluator.payments)[0],
        planned=evaluator.stock.condition(decisions),
        untouched=evaluator.stock.condition(np.zeros_like(decisions)),
    )


def first_year(evaluator: Evaluator) -> int:
    """Return the number by which the plan's first year is shown."""
    return 1 if evaluator.instance.start_year is None else evaluator.instance.start_year


def calendar_years(evaluator: Evaluator) -> Array:
    """Return the numbers by which all the plan's years are shown."""
    return np.arange(evaluator.instance.horizon) + first_year(evaluator)


def levels_by_bridge(evaluator: Evaluator, decisions: Array) -> Levels:
    """Work out each bridge's levels over time, from those of its defects."""
    stock = evaluator.stock
    trajectories, row = stock.deterioration.trajectories(decisions)
    defect_levels = np.column_stack([stock.deterioration.level_now, trajectories.levels[row]])
    mean = stock.bridge_levels(defect_levels, stock.defects)
    lowest = mean.copy()
    lowest[~stock.is_sound] = stock.lowest(defect_levels, stock.defects)
    return Levels(mean, lowest)


def is_planned_by_year(evaluator: Evaluator) -> bool:
    """Tell whether the years are what a reader looks at first."""
    has_dates = any(programme.first_year for programme in evaluator.instance.programmes)
    return has_dates or evaluator.timing_matters
