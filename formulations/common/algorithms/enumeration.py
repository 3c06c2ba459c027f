"""The method `enumerate`: price every plan."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import BATCH_CELLS, Array, Scores
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.instances.errors import UnsuitableError

MOST_PLANS = 20_000_000

_FINALISTS = 8
"""So many of a batch go to the evaluator, in case its rounding refuses the first."""


class Listing(NamedTuple):
    """Every plan, as a row of digits. Digit k has `choices[k]` values."""

    choices: Array
    evaluate_batch: Callable[[Array], Scores]
    decisions: Callable[[Array], Array]
    cells_a_plan: int

    @property
    def digits(self) -> float:
        """The logarithm of the number of plans, to base 10."""
        return float(np.log10(self.choices).sum())


def enumerate_plans(evaluator: BaseEvaluator[Any], listing: Listing, control: Control) -> Outcome:
    if listing.digits > math.log10(MOST_PLANS):
        size = f"about 10^{listing.digits:.0f} plans, and enumerate takes {MOST_PLANS:,}"
        raise UnsuitableError(f"there are {size}; name no method, and one that suits is chosen")
    count, at_once = (
        math.prod(listing.choices.tolist()),
        max(1, BATCH_CELLS // 4 // listing.cells_a_plan),
    )
    units = np.cumprod(np.append(1, listing.choices))[:-1]
    proof, front, is_whole = Proof(control), _Front(), False
    least, nearest = math.inf, (math.inf, np.empty(0))
    with suppress(LimitReached):
        for first in range(0, count, at_once):
            control.activity.step = f"plan {first + 1:,} of {count:,}"
            genes = (
                np.arange(first, min(first + at_once, count))[:, None] // units % listing.choices
            )
            objective, violation = listing.evaluate_batch(genes)
            if violation.min() < nearest[0]:
                nearest = violation.min(), listing.decisions(genes[[violation.argmin()]])[0]
            genes, objective = genes[violation == 0], objective[violation == 0]
            if len(evaluator.objectives) > 1:
                front.add(genes, objective)
            else:
                least = min(least, objective.min(initial=math.inf))
                for row in np.argsort(objective)[:_FINALISTS]:
                    if objective[row] < proof.value:
                        proof.consider(evaluator, listing.decisions(genes[[row]])[0], "enumerate")
            is_whole = first + at_once >= count
            control.check()
    if is_whole and nearest[0] > 0:
        note = "No plan keeps every limit. The violations are those of the plan that comes nearest."
        return Outcome(
            "infeasible", violations=evaluator.assess(nearest[1]).violations, notes=[note]
        )
    if front.genes:
        status: Any = "optimal" if is_whole else "feasible"
        return Outcome(status, front=listing.decisions(front.genes[0]), complete=is_whole)
    if is_whole:  # two ways of adding up may differ in the last digits, which matters at 0
        proof.claim(
            proof.value if math.isclose(least, proof.value, abs_tol=1e-12) else least, "enumerate"
        )
    return proof.outcome(evaluator)


class _Front:
    def __init__(self) -> None:
        self.genes: list[Array] = []
        self._points: list[Array] = []

    def add(self, genes: Array, points: Array) -> None:
        if len(genes):
            genes, points = (
                np.concatenate([*self.genes, genes]),
                np.concatenate([*self._points, points]),
            )
            kept = nondominated(points)
            self.genes, self._points = [genes[kept]], [points[kept]]
