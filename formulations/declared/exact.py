"""The methods `exact` and `milp` for what a user has declared."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.adapter import solve_model, takes_nonlinear
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.calls import Answer, Request
from maintopt.formulations.common.milp.proving import CHECK, Checker, Choices, prove
from maintopt.formulations.common.proof import Proof, searched_counterexamples
from maintopt.formulations.common.result import OPTIMAL_GAP, Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached, Start
from maintopt.formulations.declared.algebra.conditioning import Conditioned, conditioned_in_turn
from maintopt.formulations.declared.algebra.linearisation import why_no_solver
from maintopt.formulations.declared.completion import solution_in
from maintopt.formulations.declared.evaluation import Declared, DeclaredEvaluator
from maintopt.formulations.declared.model import Stated, choices_in, given_in, stated
from maintopt.instances.errors import InputError, UnsuitableError

_SHARE_FOR_SEARCH, _EVALUATIONS_A_VARIABLE, _MOST_EVALUATIONS = 0.2, 25, 200_000


def objection(evaluator: Declared, solver: str = "highs") -> str | None:
    if len(evaluator.objectives) > 1:
        return (
            "a variant's front cannot be proved by a solver; use enumerate or nsga2, or name "
            "one objective"
        )
    algebra = evaluator.declaration.algebra
    return why_no_solver(algebra, evaluator.senses[0], takes_nonlinear(solver))


def solve_alone(evaluator: Declared, control: Control) -> Outcome:
    """The solver gets no first plan but the user's."""
    if control.start.decisions is None:
        control.start = Start("none")
    return solve(evaluator, control, warm_start=False)


def solve(evaluator: Declared, control: Control, *, warm_start: bool = True) -> Outcome:
    """A search gives the solver its first plan, if there is to be a `warm_start`."""
    if reason := objection(evaluator, control.solver.name):
        raise UnsuitableError(reason)
    run = _Run(evaluator, control)
    if control.start.decisions is not None:
        run.proof.consider(evaluator, control.start.decisions, "start")
    with suppress(LimitReached):
        run.close_gap(with_search=warm_start and not control.comparing_solvers)
    return run.outcome()


def check_price(evaluator: DeclaredEvaluator, decisions: Array) -> None:
    """The model must allow this plan, and value it as `price` does, if a solver can tell."""
    algebra = evaluator.declaration.algebra
    values = np.append(decisions, np.zeros(len(algebra.variables) - len(decisions)))
    if algebra.first_helper():
        if objection(evaluator):
            return
        values = evaluator.completion.with_helpers(values)
    modelled, broken = evaluator.completion.judge.verdict(values)
    priced = evaluator.priced(decisions[None])[0]
    if broken or not _are_alike(modelled, priced):
        fault = f"breaks {broken[0].limit}" if broken else f"has the value {modelled:.10g}"
        raise InputError(
            f"the model and price disagree: the best plan by price, at {priced:.10g}, {fault} in "
            "the model; correct one of them"
        )


def _are_alike(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=OPTIMAL_GAP, abs_tol=1e-9)


def _true_bound(choices: Choices, conditioned: Conditioned, bound: float) -> float:
    return choices.true_bound(conditioned.true_bound(bound))


class _Run:
    def __init__(self, evaluator: Declared, control: Control) -> None:
        self.proof = Proof(control)
        self._evaluator = evaluator
        self._control = control
        self._algebra = evaluator.declaration.algebra
        self._sense = evaluator.senses[0]
        self._solver = control.solver.name
        self._counterexamples = searched_counterexamples(evaluator, control)
        self._doubts: list[str] = []
        """What to tell the user if the gap stays open."""
        self._is_over = False

    def close_gap(self, with_search: bool) -> None:
        evaluator, control = self._evaluator, self._control
        control.activity.step = "building the model"
        for conditioned in conditioned_in_turn(
            self._algebra,
            self._sense,
            given=given_in(evaluator),
            for_nonlinear_solver=takes_nonlinear(self._solver),
            cutoff=self._cutoff,
        ):
            control.check()
            model = stated(evaluator, conditioned.algebra, ModelKind.FOR_SOLVERS, control)
            choices = choices_in(evaluator, model.model)
            if with_search:
                count = min(_EVALUATIONS_A_VARIABLE * len(choices.variables), _MOST_EVALUATIONS)
                self.proof.search(evaluator, control.part(_SHARE_FOR_SEARCH, count))
                with_search = False
            control.activity.step = "solving the model"
            can_vouch = self._can_vouch(conditioned)
            if can_vouch and self._can_exclude_plans(conditioned):
                choices = choices._replace(true_bound=partial(_true_bound, choices, conditioned))
                checker = Checker(evaluator.value, self._counterexamples)
                prove(model.model, choices, checker, control, self.proof)
            else:
                self._solve_once(model, conditioned, can_vouch)
            has_failed = control.solver_use.has_failed
            if self.proof.gap_closed or self._is_over or has_failed or not control.remaining:
                return

    def outcome(self) -> Outcome:
        proof = self.proof
        if proof.impossible:
            return proof.outcome(self._evaluator, ["No plan keeps the constraints."])
        notes = [] if proof.gap_closed else list(dict.fromkeys(self._doubts))
        helpers = (each for each in self._algebra.variables if each.role == "helper")
        free = next((each for each in helpers if math.isinf(each.upper - each.lower)), None)
        if free and proof.decisions is None and self._control.remaining:
            notes.append(f"The objective may be unbounded; give {free.name} both its bounds.")
        return proof.outcome(self._evaluator, notes)

    def _cutoff(self) -> float:
        """The most that the user's term can be, turned so that less is better, in a better plan."""
        if self._evaluator.declaration.price:  # its values may not be the model's
            return math.inf
        if isinstance(self._evaluator, DeclaredEvaluator):
            return self.proof.value
        # In a variant, the term is added to our own objective. A cost of ours is never negative.
        return self.proof.value if self._evaluator.objectives == ("cost",) else math.inf

    def _can_vouch(self, conditioned: Conditioned) -> bool:
        if not conditioned.holds_every_plan:
            return False
        self._doubts += conditioned.doubts()
        helper = self._evaluator.unpriced_helper
        if helper and conditioned.algebra.used_operations():
            self._doubts.append(
                "Nothing is proved: solvers can err on nonlinear models, and as no plan sets "
                f"{helper}, no search could check what {self._solver} claims."
            )
        elif not conditioned.unusual_function():
            return True
        self._is_over = not conditioned.relaxed_row
        return False

    def _can_exclude_plans(self, conditioned: Conditioned) -> bool:
        """One at a time, which needs binaries, and a value for each plan that is beyond doubt."""
        evaluator = self._evaluator
        if evaluator.declaration.price or (evaluator.unpriced_helper and conditioned.relaxed_row):
            return False
        if isinstance(evaluator, DeclaredEvaluator):
            return all(variable.is_binary for variable in evaluator.variables)
        return True

    def _solve_once(self, model: Stated, conditioned: Conditioned, can_vouch: bool) -> None:
        """The bound counts only if we value the solver's plan as it does, and no rival beats it."""
        proof = self.proof
        for presolve in (True, False):
            answer = self._take_plan(model, conditioned, Request(presolve=presolve))
            if self._is_over and self._evaluator.declaration.price:
                return
            if answer.finished and not answer.found and presolve:
                continue  # it is presolve that loses plans, so this needs a second opinion
            if not can_vouch:
                return
            bound = _true_bound(choices_in(self._evaluator, model.model), conditioned, answer.bound)
            if bound == math.inf or bound >= proof.value - OPTIMAL_GAP * abs(proof.value):
                for counterexample in self._counterexamples(proof.decisions):
                    proof.consider(self._evaluator, counterexample, CHECK)
            if not proof.refutes(bound):
                proof.claim(bound, self._solver)
                return
            way = "" if presolve else " with no presolve"
            proof.notes.append(f"A plan refuted what {self._solver} claimed{way}.")

    def _take_plan(self, model: Stated, conditioned: Conditioned, request: Request) -> Answer:
        evaluator, proof = self._evaluator, self.proof
        if proof.decisions is not None:
            request = request._replace(size=proof.value)
        if proof.decisions is not None and isinstance(evaluator, DeclaredEvaluator):
            start = proof.decisions / conditioned.units[: len(proof.decisions)]
            for variable, value in zip(model.variables, start.tolist(), strict=False):
                variable.set_value(value, skip_validation=True)
            request = request._replace(warm=True)
        answer = solve_model(model.model, self._control, request)
        if not answer.found:
            return answer
        decisions = self._decisions_in(model, conditioned)
        value = evaluator.value(decisions)
        if value == math.inf and answer.finished and self._control.remaining:
            # The plan may have used the room that we leave in a discrete row.
            if solve_model(model.model, self._control, request._replace(slack=False)).found:
                decisions = self._decisions_in(model, conditioned)
                proof.consider(evaluator, decisions, self._solver)
            return answer
        proof.offer(decisions, value, self._solver)
        if evaluator.declaration.price and value < math.inf and not conditioned.relaxed_row:
            self._compare_with_price(answer, value)
        return answer

    def _decisions_in(self, model: Stated, conditioned: Conditioned) -> Array:
        evaluator = self._evaluator
        if not isinstance(evaluator, DeclaredEvaluator):
            choices = choices_in(evaluator, model.model)
            return choices.decode(choices.ones())
        values = solution_in(model.variables, conditioned, self._algebra)
        if not all(variable.is_whole for variable in evaluator.variables):
            values = evaluator.completion.polished(values)
        return values[: len(evaluator.variables)]

    def _compare_with_price(self, answer: Answer, priced: float) -> None:
        if _are_alike(priced, answer.value) or not (answer.finished or priced > answer.value):
            return
        self.proof.notes.append(
            f"The model and price disagree: {self._solver} values its plan at "
            f"{self._sense * answer.value:.10g}, and price at {self._sense * priced:.10g}. So "
            "nothing is proved."
        )
        self._is_over = True
