"""Every portfolio of orders, for the method `enumerate`."""

from functools import lru_cache
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.enumeration import Listing
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.milp.declarations import Model
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import Candidates, crew_spans, worthwhile
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import MOST_VARIABLES, _public_columns


def listing(evaluator: Evaluator) -> Listing:
    """A digit for each risk: 0 for no action, or else the number of one of its orders."""
    orders, columns = (
        evaluator.orders,
        worthwhile(evaluator, MOST_VARIABLES, Control(), prune=False),
    )
    counts = np.bincount(columns.risk, minlength=len(orders.risks))
    choice_and_step = np.append([[0], [0]], [columns.choice, columns.step], axis=1).astype(int)

    def decisions(genes: Array) -> Array:
        return np.asarray(
            choice_and_step[:, (counts.cumsum() - counts + genes) * (genes > 0)].swapaxes(0, 1)
        )

    def price(genes: Array) -> Scores:
        choices, steps = decisions(genes).swapaxes(0, 1)
        uses = (choices[..., None] == np.arange(len(evaluator.max_uses))).sum(axis=1)
        starts, ends = orders.busy(orders.risks, choices, steps)
        at_work = (
            (starts[:, None] <= starts[..., None]) & (starts[..., None] < ends[:, None])
        ).sum(axis=2)
        broken = (uses > evaluator.max_uses).sum(axis=1) + (at_work > evaluator.crews).sum(axis=1)
        broken += orders.price(orders.risks, choices, steps).sum(axis=1) > evaluator.budget
        return Scores(evaluator.costs(choices, steps).sum(axis=1), 1.0 * broken)

    return Listing(
        counts + 1, price, decisions, len(counts) * (len(counts) + len(evaluator.max_uses))
    )


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """For a model from `build_model`."""
    return choices_of(model, _public_columns(evaluator))


def choices_of(model: Model, columns: Candidates) -> Choices:
    def decode(ones: Array) -> Array:
        decisions = np.zeros((2, len(model.risks)), dtype=int)
        chosen = columns.only(ones[: len(columns.risk)])
        decisions[:, chosen.risk] = chosen.choice, chosen.step
        return decisions

    def encode(decisions: Array) -> Array | None:
        ones = (decisions[:, columns.risk] == [columns.choice, columns.step]).all(axis=0)
        whole = ones.sum() == np.count_nonzero(decisions[0])
        return np.append(ones, decisions[0] == 0) if whole else None

    return Choices([*model.order.values(), *model.no_action.values()], decode, encode)


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the model's variables for the crews at work."""
    instants = _instants(evaluator)[:, None]
    starts, ends = evaluator.orders.busy(evaluator.orders.risks, *decisions)
    return {
        "under_way": dict(
            enumerate(((starts <= instants) & (instants < ends)).sum(axis=1).tolist())
        )
    }


@lru_cache(maxsize=1)
def _instants(evaluator: Evaluator) -> Array:
    return crew_spans(evaluator, _public_columns(evaluator))[0]
