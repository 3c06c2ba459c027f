"""Solve, round, price again, and cut off a plan that was not as good as the solver thought."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.adapter import solve_model
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.proof import Judge, Proof
from maintopt.formulations.result import OPTIMAL_GAP

SLACK = 1e-7
"""By so much a model's limits are loosened, so that rounding cannot lose a plan that just fits."""

_MOST_JUDGED = 300
"""After so many plans that the solver could not tell apart, no more are tried."""


class Choices(NamedTuple):
    """A model's binary variables, and how they stand for decisions."""

    variables: list[Any]
    decode: Callable[[Array], Array]
    """From which of the variables are 1 to decisions."""
    encode: Callable[[Array], Array | None]
    """The reverse; None if the model does not hold these decisions."""
    true_bound: Callable[[float], float] = float
    """From a bound on the model's objective to one on the true value, if the two differ."""

    def ones(self) -> Array:
        """Which of the variables the solver has left at 1, after rounding."""
        return np.array([(variable.value or 0) > 0.5 for variable in self.variables])


def prove(
    model: Any,
    choices: Choices,
    judge: Judge,
    control: Control,
    proof: Proof,
    *,
    explore: bool = True,
) -> Proof:
    """Improve `proof` in place, until it is settled or the time is up.

    The model must hold every plan that is better than the proof's own, at no more than its true
    value. A plan is cut off only once it has been judged, so the bound stays valid.
    Without `explore`, the solver does little but branch, as the plan in hand is likely the best.
    """
    model.del_component("judged")
    model.judged = pyo.ConstraintList()
    known_bound, presolve = proof.bound, True
    start = None if proof.decisions is None else choices.encode(proof.decisions)
    while not proof.settled and control.remaining and len(model.judged) < _MOST_JUDGED:
        if start is not None:
            for variable, value in zip(choices.variables, start.tolist(), strict=True):
                if not variable.fixed:
                    variable.set_value(int(value), skip_validation=True)
        size = 0.0 if proof.decisions is None else proof.value
        try:
            answer = solve_model(
                model,
                control,
                size=size,
                warm=start is not None,
                presolve=presolve,
                explore=explore,
            )
        except LimitReached:
            break
        answer.bound = choices.true_bound(answer.bound)
        if answer.found:
            ones = choices.ones()
            decisions = choices.decode(ones)
            if proof.offer(decisions, judge(decisions)):
                start = ones
        # A bound above a plan that the model holds is wrong, and so may a claim of no plan be.
        refuted = start is not None and answer.bound > proof.value + OPTIMAL_GAP * abs(proof.value)
        doubtful = answer.bound == math.inf and proof.decisions is None and presolve
        if refuted or doubtful:
            proof.bound = known_bound
            if not presolve:
                break
            presolve = False
            continue
        proof.bound = max(proof.bound, answer.bound)
        if not (answer.finished and answer.found):
            break
        signed = (v if one else -v for v, one in zip(choices.variables, ones, strict=True))
        model.judged.add(sum(signed) <= int(ones.sum()) - 1)
        if start is not None and np.array_equal(start, ones):
            start = None
    model.del_component("judged")
    return proof
