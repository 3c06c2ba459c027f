"""Solve, round, price again, and cut off a plan that was not as good as the solver thought."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.milp.adapter import solve_model
from maintopt.formulations.result import OPTIMAL_GAP, Outcome, Status, relative_gap

Judge = Callable[[Array], float]
"""The true objective, to be minimised, of an array of decisions; infinite if it breaks a limit."""

SLACK = 1e-7
"""By so much a model's limits are loosened, so that rounding cannot lose a plan that just fits."""


@dataclass
class Proof:
    """The best decisions so far, their true value, and a bound on any plan's."""

    decisions: Array | None = None
    value: float = math.inf
    bound: float = -math.inf

    @property
    def impossible(self) -> bool:
        return self.decisions is None and self.bound == math.inf

    @property
    def gap(self) -> float:
        if self.decisions is None:
            return math.inf
        return relative_gap(self.value, min(self.bound, self.value))

    @property
    def settled(self) -> bool:
        return self.impossible or self.gap <= OPTIMAL_GAP

    def offer(self, decisions: Array, value: float) -> bool:
        better = value < self.value
        if better:
            self.decisions, self.value = decisions, value
        return better

    def consider(self, evaluator: BaseEvaluator[Any], decisions: Array, control: Control) -> None:
        """Offer these decisions at their true value, and record them if they are the best."""
        if self.offer(decisions, true_value(evaluator)(decisions)):
            control.record(self.value)

    def start(self, evaluator: BaseEvaluator[Any], search: Control, control: Control) -> None:
        """Take the first plan that a heuristic finds within the limits of `search`."""
        if (plan := search.warm_start(search)) is not None:
            self.consider(evaluator, evaluator.decisions(plan), control)

    def outcome(self, evaluator: BaseEvaluator[Any], notes: Sequence[str] = ()) -> Outcome:
        bound = min(self.bound, self.value)
        stated = evaluator.senses[0] * bound if math.isfinite(bound) else None
        if self.decisions is None:
            status: Status = "infeasible" if self.impossible else "no_solution"
            return Outcome(status, bound=stated, notes=list(notes))
        plan = evaluator.plan(self.decisions)
        return Outcome("optimal" if self.settled else "feasible", plan, stated, notes=list(notes))


class Choices(NamedTuple):
    """A model's binary variables, and how they stand for decisions."""

    variables: list[Any]
    decode: Callable[[Array], Array]
    """From which of the variables are 1 to decisions."""
    encode: Callable[[Array], Array | None]
    """The reverse; None if the model does not hold these decisions."""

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
    while not proof.settled and control.remaining:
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
        if answer.found:
            ones = choices.ones()
            decisions = choices.decode(ones)
            if proof.offer(decisions, judge(decisions)):
                start = ones
        # A bound above a plan that the model holds is wrong, and so may a claim of no plan be.
        refuted = start is not None and answer.bound > proof.value + OPTIMAL_GAP * abs(proof.value)
        if refuted or (answer.bound == math.inf and proof.decisions is None and presolve):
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


def true_value(evaluator: BaseEvaluator[Any]) -> Judge:
    """The judge for a problem's one objective."""

    def judge(decisions: Array) -> float:
        evaluation = evaluator.assess(decisions)
        if not evaluation.feasible or evaluation.objective is None:
            return math.inf
        return evaluator.senses[0] * evaluation.objective

    return judge
