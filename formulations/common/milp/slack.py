"""Coefficients and limits that a solver gets with some slack in them.

Where a reliability is within about 1e-6 of 0 or 1, or a plan only just keeps a limit, the presolve
of HiGHS, CBC and GLPK alike can cut off true plans. So a model marks such numbers, and a solver
gets each loosened. The model is then a relaxation: its bound holds, and `prove` checks its plans.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from maintopt.formulations.common.milp.building import is_ours, our_block, pyo

NEAR_AN_END = 1e-5
"""A reliability this near 0 or 1 is rounded up."""

SLACK = 1e-6
"""By so much a limit is loosened, in a row whose coefficients are about 1."""


def with_slack(block: Any, exact: float, loose: float) -> Any:
    """A number for the block's rows that is `exact`, but is `loose` while `slack_added` lasts."""
    if loose == exact:
        return exact
    ours = our_block(block)
    if ours.component("exact_figure") is None:
        numbers = partial(pyo.Param, pyo.Any, mutable=True, within=pyo.Reals)
        ours.exact_figure = numbers(doc="A number that a solver gets with some slack in it")
        ours.loose_figure = numbers(doc="What the solver gets in its place")
    number = len(ours.exact_figure)
    ours.exact_figure[number] = exact
    ours.loose_figure[number] = loose
    return ours.exact_figure[number]


def rounded_up(reliability: float) -> float:
    """A reliability that is very near 0 or 1, raised to one that a solver tells apart."""
    if 0 < reliability < NEAR_AN_END:
        return NEAR_AN_END
    return 1.0 if reliability > 1 - NEAR_AN_END else reliability


@contextmanager
def slack_added(model: Any) -> Iterator[None]:
    """For a while, the model has the loose value of each number that was given `with_slack`."""
    _exchange_numbers(model)
    try:
        yield
    finally:
        _exchange_numbers(model)


def _exchange_numbers(model: Any) -> None:
    for block in model.block_data_objects():
        if is_ours(block) and block.component("exact_figure") is not None:
            exact = block.exact_figure.extract_values()
            loose = block.loose_figure.extract_values()
            block.exact_figure.store_values(loose)
            block.loose_figure.store_values(exact)
