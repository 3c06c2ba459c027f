"""The methods `exact` and `milp` for what a user has declared."""

import math
from contextlib import suppress

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.adapter import takes_nonlinear
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.calls import Answer
from maintopt.formulations.common.milp.proving import MOST_CUTS, Checker, Choices, prove
from maintopt.formulations.common.proof import Proof, searched_counterexamples
from maintopt.formulations.common.result import OPTIMAL_GAP, Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached, Start
from maintopt.formulations.declared.algebra.conditioning import Conditioned, conditioned_in_turn
from maintopt.formulations.declared.algebra.linearisation import why_no_solver
from maintopt.formulations.declared.completion import in_users_units
from maintopt.formulations.declared.evaluation import Declared, DeclaredEvaluator
from maintopt.formulations.declared.model import Stated, choices_in, given_in, stated
from maintopt.instances.errors import InputError, UnsuitableError

# The search for a first plan gets this share of the time, and evaluations by the model's size.
_SHARE_FOR_SEARCH = 0.2
_EVALUATIONS_A_VARIABLE = 25
_MOST_EVALUATIONS = 200_000


def objection(evaluator: Declared, solver: str = "highs") -> str | None:
    """Why this solver cannot take the problem, or None if it can."""
    if len(evaluator.objectives) > 1:
        return (
            "a variant's front cannot be proved by a solver; use enumerate or nsga2, or name "
            "one objective"
        )
    algebra = evaluator.declaration.algebra
    return why_no_solver(algebra, evaluator.senses[0], takes_nonlinear(solver))


def solve_alone(evaluator: Declared, control: Control) -> Outcome:
    """The method `milp`, in which the solver gets no first plan but the user's."""
    if control.start.decisions is None:
        control.start = Start("none")
    return solve(evaluator, control, warm_start=False)


def solve(evaluator: Declared, control: Control, *, warm_start: bool = True) -> Outcome:
    """The method `exact`. A search gives the solver its first plan, if there is a `warm_start`."""
    if reason := objection(evaluator, control.solver.name):
        raise UnsuitableError(reason)
    run = _Run(evaluator, control)
    if control.start.decisions is not None:
        run.proof.consider(evaluator, control.start.decisions, "start")
    with suppress(LimitReached):
        run.close_gap(with_search=warm_start and not control.comparing_solvers)
    return run.outcome()


def check_price(evaluator: DeclaredEvaluator, decisions: Array) -> None:
    """Raise unless the model allows this plan and values it as `price` does, if we can tell."""
    algebra = evaluator.declaration.algebra
    if algebra.first_helper() and objection(evaluator):
        return
    values = np.append(decisions, np.zeros(len(algebra.variables) - len(decisions)))
    values = evaluator.completion.with_helpers(values)
    modelled, broken = evaluator.completion.judge.verdict(values)
    priced = evaluator.priced(decisions[None])[0]
    if broken or not _are_alike(modelled, priced):
        finding = f"breaks {broken[0].limit}" if broken else f"has the value {modelled:.10g}"
        raise InputError(
            f"the model and price disagree: the best plan by price, at {priced:.10g}, {finding} "
            "in the model; correct one of them"
        )


def _are_alike(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=OPTIMAL_GAP, abs_tol=1e-9)


class _Run:
    """One run, which gives the solver one restatement of the problem after another."""

    def __init__(self, evaluator: Declared, control: Control) -> None:
        self.proof = Proof(control)
        self._evaluator = evaluator
        self._control = control
        self._algebra = evaluator.declaration.algebra
        self._has_price = evaluator.declaration.price is not None
        self._solver = control.solver.name
        self._doubts: list[str] = []
        """What to tell the user if the gap stays open."""
        self._is_over = False
        """Whether no other restatement could prove more."""

    def close_gap(self, with_search: bool) -> None:
        """Improve the proof, until its gap is closed or there is nothing more to try."""
        control = self._control
        control.activity.step = "building the model"
        for conditioned in conditioned_in_turn(
            self._algebra,
            self._evaluator.senses[0],
            given=given_in(self._evaluator),
            for_nonlinear_solver=takes_nonlinear(self._solver),
            cutoff=self._cutoff,
        ):
            control.check()
            model = stated(self._evaluator, conditioned.algebra, ModelKind.FOR_SOLVERS, control)
            if with_search:
                self._search(len(choices_in(self._evaluator, model.model).variables))
                with_search = False
            control.activity.step = "solving the model"
            self._prove(model, conditioned)
            cannot_go_on = self._is_over or control.solver_use.has_failed or not control.remaining
            if self.proof.gap_closed or cannot_go_on:
                return

    def outcome(self) -> Outcome:
        """What has been found and proved, and why not more."""
        proof = self.proof
        if proof.impossible:
            return proof.outcome(self._evaluator, ["No plan keeps the constraints."])
        notes = [] if proof.gap_closed else list(dict.fromkeys(self._doubts))
        helpers = (each for each in self._algebra.variables if each.role == "helper")
        free = next((each for each in helpers if math.isinf(each.upper - each.lower)), None)
        is_open = proof.decisions is None and proof.bound == -math.inf
        if free and is_open and self._control.remaining:
            notes.append(f"The objective may be unbounded; give {free.name} both its bounds.")
        return proof.outcome(self._evaluator, notes)

    def _search(self, variables: int) -> None:
        evaluations = min(_EVALUATIONS_A_VARIABLE * variables, _MOST_EVALUATIONS)
        self.proof.search(self._evaluator, self._control.part(_SHARE_FOR_SEARCH, evaluations))

    def _cutoff(self) -> float:
        """The most that the user's term can be, turned so that less is better, in a better plan."""
        if self._has_price:  # its values may not be the model's
            return math.inf
        if isinstance(self._evaluator, DeclaredEvaluator):
            return self.proof.value
        # In a variant, the term is added to our own objective. A cost of ours is never negative.
        return self.proof.value if self._evaluator.objectives == ("cost",) else math.inf

    def _prove(self, model: Stated, conditioned: Conditioned) -> None:
        """Solve one restatement, and take its bound only if we can vouch for it."""
        evaluator = self._evaluator
        helper = evaluator.unpriced_helper
        if helper and conditioned.algebra.used_operations():
            conditioned = conditioned.with_doubt(
                f"solvers can err on nonlinear models, and as no plan sets {helper}, no search "
                f"could check what {self._solver} claims."
            )
        self._doubts += conditioned.notes()
        self._is_over = conditioned.doubt is not None and not conditioned.relaxed_row

        checker = Checker(evaluator.value, searched_counterexamples(evaluator, self._control))
        if self._has_price and not conditioned.relaxed_row:
            checker = checker._replace(agrees=self._agrees_with_price)
        # A plan may be cut off only if its value is beyond doubt.
        is_doubtful = self._has_price or (helper and conditioned.relaxed_row)
        most_cuts = MOST_CUTS if conditioned.gives_bound and not is_doubtful else 0
        choices = conditioned.with_true_bound(self._choices(model, conditioned))
        prove(model.model, choices, checker, self._control, self.proof, most_cuts=most_cuts)

    def _choices(self, model: Stated, conditioned: Conditioned) -> Choices:
        """How the model holds a plan. Continuous decisions are in the solver's units."""
        evaluator = self._evaluator
        if not isinstance(evaluator, DeclaredEvaluator):
            return choices_in(evaluator, model.model)
        if all(variable.is_binary for variable in evaluator.variables):
            return choices_in(evaluator, model.model)
        count = len(evaluator.variables)
        has_continuous = not all(variable.is_whole for variable in evaluator.variables)

        def decode(solution: Array) -> Array:
            values = in_users_units(solution, conditioned, self._algebra)
            if has_continuous:
                values = evaluator.completion.polished(values)
            return values[:count]

        def encode(decisions: Array) -> Array:
            return np.asarray(decisions / conditioned.units[:count])

        variables = model.variables[: len(self._algebra.variables)]
        return Choices(variables, decode, encode, are_binary=False)

    def _agrees_with_price(self, answer: Answer, priced: float) -> bool:
        """A solver that has not finished may overvalue its plan, if its helpers are not best."""
        is_excused = priced == math.inf or (priced < answer.value and not answer.finished)
        if is_excused or _are_alike(priced, answer.value):
            return True
        sense = self._evaluator.senses[0]
        self.proof.notes.append(
            f"The model and price disagree: {self._solver} values its plan at "
            f"{sense * answer.value:.10g}, and price at {sense * priced:.10g}. So nothing is "
            "proved."
        )
        self._is_over = True
        return False
