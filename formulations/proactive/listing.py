"""Every portfolio of orders, for the method `enumerate`."""

import numpy as np

from maintopt.formulations.common.algorithms.enumeration import Listing
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.columns import worthwhile
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import MOST_VARIABLES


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
