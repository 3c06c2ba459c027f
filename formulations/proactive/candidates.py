"""The orders that a best plan might hold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.milp.building import model_too_large
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.orders import Orders
from maintopt.instances.errors import UnsuitableError

MOST_VARIABLES = 300_000
"""A model with more orders is refused, not built."""

_CELLS_A_COST = 4
"""The memory allowed for each pair and step, in sizing a batch."""


class Candidates(NamedTuple):
    """Possible orders, sorted by risk, choice and step. Each field has an entry for each order."""

    risk: Array
    choice: Array
    step: Array
    cost: Array
    """The risk's expected cost with this order."""
    price: Array
    """The order's purchase price, which counts against the budget."""

    @property
    def size(self) -> int:
        """The number of orders."""
        return len(self.risk)

    def only(self, kept: Array) -> "Candidates":
        """The orders that this mask keeps."""
        return Candidates(*(field[kept] for field in self))


class CrewSpans(NamedTuple):
    """When some candidates need a crew."""

    instants: Array
    """The times at which work can start, in order. There are none unless crews can bind."""
    first: Array
    """By candidate: the first instant at which it is under way."""
    after: Array
    """By candidate: the first instant at which it has ended."""


def cost_curves(orders: Orders) -> Iterator[tuple[Array, Array, Array]]:
    """The expected cost at each step, for a batch of allowed pairs of risk and action at a time.

    Each batch has the risks and the choices, as pairs by 1; and the costs, as pairs by steps.
    """
    risks, actions = np.nonzero(orders.allowed[:, 1:])
    choices = actions + 1
    steps = np.arange(len(orders.times))
    batches = 1 + _CELLS_A_COST * len(risks) * len(steps) // BATCH_CELLS
    for batch in np.array_split(np.arange(len(risks)), batches):
        some_risks = risks[batch, None]
        some_choices = choices[batch, None]
        yield some_risks, some_choices, orders.expected_cost(some_risks, some_choices, steps)


def worthwhile(
    evaluator: Evaluator, most: int, control: Control, *, prune: bool = True
) -> Candidates:
    """The affordable orders that cost less than no action. More than `most` are refused.

    With `prune`, and while crews cannot bind, those that another time beats are left out too.
    """
    orders = evaluator.orders
    steps = np.arange(len(orders.times))
    batches = []
    count = 0
    for risks, choices, cost in cost_curves(orders):
        control.check()
        price = orders.price(risks, choices, steps)
        if evaluator.keeps_every_order:
            kept = np.ones(cost.shape, dtype=bool)
        else:
            kept = (cost < orders.no_action_cost[risks]) & (price <= evaluator.budget)
        if prune and not evaluator.crews_can_bind:
            kept &= _nondominated_steps(np.where(kept, cost, np.inf), price, evaluator.budget)

        pair, step = np.nonzero(kept)
        batches.append(Candidates(risks[pair, 0], choices[pair, 0], step, cost[kept], price[kept]))
        count += len(pair)
        if count > most:
            risks_so_far = int(risks[-1, 0]) + 1
            raise too_large(count * len(orders.risks) // risks_so_far, most)
    return Candidates(*(np.concatenate(field) for field in zip(*batches, strict=True)))


def plain_candidates(evaluator: Evaluator) -> Candidates:
    """The orders of the model that users see, none of which is pruned."""
    return worthwhile(evaluator, MOST_VARIABLES, Control(), prune=False)


def _nondominated_steps(cost: Array, price: Array, budget: float) -> Array:
    """The steps that no other for the same pair beats on cost, and with a budget on price too.

    Shape of each array: pairs by steps.
    """
    is_cheapest: Array = np.arange(cost.shape[1]) == cost.argmin(axis=1)[:, None]
    if budget == np.inf:
        return is_cheapest
    # Prices only fall with time, so where they do, only a later step can beat a step.
    price_falls = price[:, :1] > price[:, -1:]
    least_from_here = np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1]
    nondominated: Array = np.where(price_falls, cost == least_from_here, is_cheapest)
    return nondominated


def too_large(size: int, most: int) -> UnsuitableError:
    """The error for about `size` orders, where the `most` are allowed."""
    return model_too_large(f"{size:,}", most, "use sa, or a longer time_step")


def crew_spans(evaluator: Evaluator, candidates: Candidates) -> CrewSpans:
    """The instants at which crews may run short, and those at which each order holds one."""
    starts, ends = evaluator.orders.busy(candidates.risk, candidates.choice, candidates.step)
    instants = np.unique(starts[ends > starts]) if evaluator.crews_can_bind else np.empty(0)
    return CrewSpans(instants, np.searchsorted(instants, starts), np.searchsorted(instants, ends))
