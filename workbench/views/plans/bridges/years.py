"""A repair plan year by year: what it spends, and the condition that it buys."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import Evaluator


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


def is_planned_by_year(evaluator: Evaluator) -> bool:
    """Whether the years are what a reader looks at first."""
    dated = any(programme.first_year for programme in evaluator.instance.programmes)
    return dated or bool(len(evaluator.limited_years))
