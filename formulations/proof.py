"""An incumbent and a bound: what every exact method improves, until they meet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.result import OPTIMAL_GAP, Outcome, relative_gap

Judge = Callable[[Array], float]
"""The true objective, to be minimised, of an array of decisions; infinite if it breaks a limit."""


_NO_PLAN = (
    "No plan was found, which proves nothing. Allow more time, or run a search: it shows which "
    "limits its nearest plan breaks."
)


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
        for decisions in first_plans(evaluator, search):
            self.consider(evaluator, decisions, control)

    def outcome(self, evaluator: BaseEvaluator[Any], notes: Sequence[str] = ()) -> Outcome:
        bound = min(self.bound, self.value)
        stated = evaluator.senses[0] * bound + 0.0 if math.isfinite(bound) else None
        if self.decisions is None:
            if self.impossible:
                return Outcome("infeasible", notes=list(notes))
            return Outcome("no_solution", bound=stated, notes=[*notes, _NO_PLAN])
        plan = evaluator.plan(self.decisions)
        return Outcome("optimal" if self.settled else "feasible", plan, stated, notes=list(notes))


def first_plans(evaluator: BaseEvaluator[Any], search: Control) -> list[Array]:
    """What a heuristic finds within the limits of `search`: one plan's decisions, or none."""
    plan = search.warm_start(search)
    return [] if plan is None else [evaluator.decisions(plan)]


def true_value(evaluator: BaseEvaluator[Any]) -> Judge:
    """The judge for a problem's one objective."""

    def judge(decisions: Array) -> float:
        evaluation = evaluator.assess(decisions)
        if not evaluation.feasible or evaluation.objective is None:
            return math.inf
        return evaluator.senses[0] * evaluation.objective

    return judge
