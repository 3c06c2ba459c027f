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

_CELLS_A_COST = 4
"""The memory allowed for each pair and step, in sizing a batch."""


class Candidates(NamedTuple):
    """In order of risk, choice and step."""

    risk: Array
    choice: Array
    step: Array
    cost: Array
    price: Array

    def only(self, kept: Array) -> "Candidates":
        return Candidates(*(column[kept] for column in self))


def cost_curves(orders: Orders) -> Iterator[tuple[Array, Array, Array]]:
    """Some allowed pairs at a time: risks and choices as columns, and the cost at each step."""
    pairs = np.argwhere(orders.allowed[:, 1:]) + np.array([0, 1])
    batches = 1 + _CELLS_A_COST * len(pairs) * len(orders.times) // BATCH_CELLS
    for some in np.array_split(pairs, batches):
        risks, choices = some.T[..., None]
        yield risks, choices, orders.expected_cost(risks, choices, np.arange(len(orders.times)))


def worthwhile(
    evaluator: Evaluator, most: int, control: Control, *, prune: bool = True
) -> Candidates:
    """The orders that cost less than no action.

    With `prune`, and while crews cannot bind, also without those that another time for the same
    pair beats: on cost, and if there is a budget on price too. Prices only fall with time.
    """
    orders, pieces, count = evaluator.orders, [], 0
    steps = np.arange(len(orders.times))
    for risks, choices, cost in cost_curves(orders):
        control.check()
        price = orders.price(risks, choices, steps)
        kept = (cost < orders.no_action_cost[risks]) & (price <= evaluator.budget)
        kept |= evaluator.keeps_every_order
        if prune and evaluator.crews >= len(orders.risks):
            costs = np.where(kept, cost, np.inf)
            by_price = (price[:, :1] > price[:, -1:]) & (evaluator.budget < np.inf)
            unbeaten = costs == np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
            kept &= np.where(by_price, unbeaten, steps == costs.argmin(axis=1)[:, None])
        pair, step = np.nonzero(kept)
        pieces.append(Candidates(risks[pair, 0], choices[pair, 0], step, cost[kept], price[kept]))
        if (count := count + len(pair)) > most:
            size = count * len(orders.risks) // (int(risks[-1, 0]) + 1)
            raise too_large(size, most)
    return Candidates(*map(np.concatenate, zip(*pieces, strict=True)))


def too_large(size: int, most: int) -> UnsuitableError:
    return model_too_large(f"{size:,}", most, "use sa, or a longer time_step")


def crew_spans(evaluator: Evaluator, columns: Candidates) -> tuple[Array, Array, Array]:
    """The instants at which work can start; each column's first, and the first after it."""
    starts, ends = evaluator.orders.busy(*columns[:3])
    binding = evaluator.crews < len(evaluator.orders.risks)
    instants = np.unique(starts[(ends > starts) & binding])
    return instants, np.searchsorted(instants, starts), np.searchsorted(instants, ends)
