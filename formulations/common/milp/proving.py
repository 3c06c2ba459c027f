"""Solve, judge the plan, cut it off if it was flattered, and try to refute what is claimed."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.adapter import solve_model
from maintopt.formulations.common.milp.calls import Answer, Request
from maintopt.formulations.common.milp.declarations import pyo
from maintopt.formulations.common.milp.our_parts import (
    add_under_free_name,
    our_block,
    remove_our_part,
)
from maintopt.formulations.common.proof import Counterexamples, Proof, TrueValue
from maintopt.formulations.common.result import OPTIMAL_GAP
from maintopt.formulations.common.runs.control import Control, LimitReached, clock

MOST_CUTS = 300
"""After so many plans that the solver could not tell apart, no more are tried."""

_MOST_INCUMBENTS = 30
"""Of a solver's plans on the way, so many are priced for the history."""

CHECK = "our check of the solver"


class Choices(NamedTuple):
    """A model's binary variables, and how they stand for decisions."""

    variables: list[Any]
    decode: Callable[[Array], Array]
    """From which of the variables are 1 to decisions."""
    encode: Callable[[Array], Array | None]
    """The reverse; None if the model does not hold these decisions."""
    true_bound: Callable[[float], float] = float
    """From a bound on the model's objective to one on the true value, if the two differ."""
    to_blame: Callable[[Array], Array] = np.ones_like
    """From which variables are 1, to those whose values alone make that plan no better."""

    def ones(self) -> Array:
        """Which of the variables the solver has left at 1, after rounding."""
        return np.array([(variable.value or 0) > 0.5 for variable in self.variables])


class Checker(NamedTuple):
    """What a solver's answers are checked by, with no use of its arithmetic."""

    judge: TrueValue
    counterexamples: Counterexamples


def prove(
    model: Any,
    choices: Choices,
    checker: Checker,
    control: Control,
    proof: Proof,
    *,
    explore: bool = True,
    most_cuts: int = MOST_CUTS,
) -> None:
    """Improve `proof` in place, until it is settled or the time is up.

    The model must hold every plan that is better than the proof's own, at no more than its true
    value. A plan is cut off only once it has been judged, so the bound stays valid.
    """
    cuts = add_under_free_name(our_block(model), "judged", pyo.ConstraintList())
    try:
        with suppress(LimitReached):
            attempt = _Attempt(model, cuts, choices, checker, control, proof)
            if not attempt.stands(Request(explore=explore), most_cuts):
                attempt.stands(Request(explore=explore, presolve=False), most_cuts)
    finally:
        remove_our_part(cuts)


class _Attempt:
    def __init__(
        self,
        model: Any,
        cuts: Any,
        choices: Choices,
        checker: Checker,
        control: Control,
        proof: Proof,
    ) -> None:
        self._cuts = cuts
        self._model, self._choices, self._referee = model, choices, checker
        self._control, self._proof, self._solver = control, proof, control.solver.name
        self._start = None if proof.decisions is None else choices.encode(proof.decisions)
        """The binaries of the proof's plan, as long as the model holds it."""

    def stands(self, request: Request, most_cuts: int) -> bool:
        """Solve until the proof is settled. False if the model must be solved another way."""
        proof, cuts = self._proof, self._cuts
        while not proof.gap_closed and self._control.remaining and len(cuts) < most_cuts:
            answer = self._solve(request)
            ones = self._choices.ones()
            self._take_plans(answer, ones)
            bound = self._choices.true_bound(answer.bound)
            if self._is_refuted(bound):
                proof.bounds.pop(self._solver, None)
                way = "" if request.presolve else " with no presolve"
                proof.notes.append(f"A plan refuted what {self._solver} claimed{way}.")
                return False
            if bound == math.inf and proof.decisions is None and request.presolve:
                return False  # it is presolve that loses plans, so this needs a second opinion
            proof.claim(min(bound, proof.value), self._solver)
            if not (answer.finished and answer.found):
                break
            self._cut_off(ones)
        return True

    def _solve(self, request: Request) -> Answer:
        variables, proof = self._choices.variables, self._proof
        for variable, one in zip(
            variables, () if self._start is None else self._start, strict=False
        ):
            if not variable.fixed:
                variable.set_value(int(one), skip_validation=True)
        size = 0.0 if proof.decisions is None else proof.value
        request = request._replace(size=size, warm=self._start is not None)
        return solve_model(self._model, self._control, request, variables)

    def _take_plans(self, answer: Answer, ones: Array) -> None:
        """The solver's last plan; and for the history, each before it at the time it was found."""
        if not answer.found:
            return
        decisions, control = self._choices.decode(ones), self._proof.control
        value, found_at = self._referee.judge(decisions), clock()
        on_the_way = answer.incumbents[:: 1 + len(answer.incumbents) // _MOST_INCUMBENTS]
        for each in [*on_the_way, *answer.incumbents[-1:]] if control else ():
            if each.value <= answer.value + OPTIMAL_GAP * abs(answer.value):
                found_at = min(found_at, each.found_at)
            elif each.solution is not None:
                earlier = self._choices.decode(each.solution > 0.5)
                self._offer(earlier, self._referee.judge(earlier), self._solver, each.found_at)
            elif control and (told := self._choices.true_bound(each.value)) > value:
                control.record(told, ago=clock() - each.found_at)
        self._offer(decisions, value, self._solver, found_at)

    def _offer(self, decisions: Array, value: float, source: str, found_at: float) -> None:
        if self._proof.offer(decisions, value, source, ago=clock() - found_at):
            self._start = self._choices.encode(decisions)

    def _is_refuted(self, bound: float) -> bool:
        """By a plan that the model holds; or, if the bound would end the run, by a rival."""
        proof = self._proof
        if self._start is not None and proof.refutes(bound):
            return True
        claimed = min(bound, proof.value)
        if claimed < math.inf and not claimed >= proof.value - OPTIMAL_GAP * abs(proof.value):
            return False
        for counterexample in self._referee.counterexamples(proof.decisions):
            value = self._referee.judge(counterexample)
            if value + OPTIMAL_GAP * abs(value) < claimed:
                self._offer(counterexample, value, CHECK, clock())
        return proof.refutes(claimed)

    def _cut_off(self, ones: Array) -> None:
        blamed = self._choices.to_blame(ones)
        pairs = compress(zip(self._choices.variables, ones, strict=True), blamed)
        row = sum(v if one else -v for v, one in pairs) <= int(ones[blamed].sum()) - 1
        self._cuts.add(row)
        if self._start is not None and np.array_equal(self._start, ones):
            self._start = None
