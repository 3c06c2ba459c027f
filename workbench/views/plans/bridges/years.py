"""A repair plan year by year: what it spends, and the condition that it buys."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array


class Years(NamedTuple):
    """The conditions, with the plan and with no repair, have one more figure first, for now."""

    years: Array
    spend: Array
    planned: dict[str, Array]
    untouched: dict[str, Array]


def by_year(evaluator: Evaluator, decisions: Array) -> Years:
    return Years(
        np.arange(evaluator.instance.horizon) + first_year(evaluator),
        evaluator.spend(decisions[None], evaluator.payments)[0],
        evaluator.stock.condition(decisions),
        evaluator.stock.condition(np.zeros_like(decisions)),
    )


def first_year(evaluator: Evaluator) -> int:
    return 1 if evaluator.instance.start_year is None else evaluator.instance.start_year


def names_of(evaluator: Evaluator) -> list[str] | None:
    """By bridge, if any has a name."""
    names = [bridge.name or "" for bridge in evaluator.instance.bridges]
    return names if any(names) else None


def levels_by_bridge(evaluator: Evaluator, decisions: Array) -> tuple[Array, Array]:
    """Bridges by years, with now first: the weighted mean of the defects' levels, and the
    lowest."""
    stock = evaluator.stock
    trajectories, row = stock.deterioration.trajectories(decisions)
    levels = np.column_stack([stock.deterioration.level_now, trajectories.levels[row]])
    mean = stock.bridge_levels(levels, stock.defects)
    lowest = mean.copy()
    lowest[~stock.is_sound] = stock.lowest(levels, stock.defects)
    return mean, lowest


def is_planned_by_year(evaluator: Evaluator) -> bool:
    """Whether the years are what a reader looks at first."""
    dated = any(programme.first_year for programme in evaluator.instance.programmes)
    return dated or evaluator.timing_matters
