"""The best values of some of a user's variables when the others are given, which takes a solver."""

import math

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.adapter import checked_solver, solve_model
from maintopt.formulations.common.milp.calls import Request
from maintopt.formulations.common.milp.declarations import pyo
from maintopt.formulations.common.milp.our_parts import our_block
from maintopt.formulations.common.result import OPTIMAL_GAP, relative_gap
from maintopt.formulations.common.runs.control import Control, Solver
from maintopt.formulations.declared.algebra.conditioning import Conditioned, conditioned_in_turn
from maintopt.formulations.declared.algebra.fixing import with_fixed
from maintopt.formulations.declared.algebra.judging import Judge
from maintopt.formulations.declared.algebra.linearisation import why_no_solver
from maintopt.formulations.declared.algebra.statement import Statement
from maintopt.instances.algebra import Algebra
from maintopt.instances.errors import InputError, UnsuitableError

_MOST_SECONDS = 600.0


class NoBestValueError(InputError):
    """The objective is unbounded, or the solver has run out of time."""


class Completion:
    """`sense` is 1 if the algebra's term is minimised. What is linear goes to HiGHS."""

    def __init__(self, algebra: Algebra, sense: int, nonlinear_solver: str = "scip") -> None:
        self._nonlinear_solver = nonlinear_solver
        self._algebra = algebra
        self._sense = sense
        self._is_helper = np.array([each.role == "helper" for each in algebra.variables])
        self._is_whole = np.array([each.is_whole for each in algebra.variables])
        self.judge = Judge(algebra)

    def with_helpers(self, values: Array, seconds: float = _MOST_SECONDS) -> Array:
        """With the helpers filled in. If no values keep the rows, they are any within bounds."""
        is_helper = self._is_helper
        if not is_helper.any():
            return values
        values = np.where(is_helper, within_bounds(self._algebra, np.zeros(len(values))), values)
        rest = with_fixed(self._algebra, values, ~is_helper)
        if rest is None:
            return values
        if reason := why_no_solver(rest, self._sense, takes_nonlinear=True):
            raise UnsuitableError(reason)
        best, has_best = self._solved(rest, values, is_helper, Control(time_limit=seconds))
        if not has_best:
            names = f"{self._algebra.first_helper()} and any other variables of yours"
            raise NoBestValueError(
                f"the objective has no best value over {names}; give them bounds"
            )
        return best

    def polished(self, values: Array) -> Array:
        """A solver's `values`, with the continuous ones found again for the rounded whole ones.

        So no plan gains by a binary of 1e-9 under a big M, or is lost for a solver's last digits.
        """
        return self._polished(values, np.ones(len(values), dtype=bool))

    def value(self, values: Array) -> float:
        """The term, turned so that less is better; infinite if a row is broken."""
        term, broken = self.judge.verdict(values)
        return math.inf if broken else self._sense * term

    def _polished(self, values: Array, is_free: Array) -> Array:
        is_free = is_free & ~self._is_whole
        rest = with_fixed(self._algebra, values, ~is_free) if is_free.any() else None
        if rest is None or why_no_solver(rest, self._sense, takes_nonlinear=False):
            return values
        again, _ = self._solved(rest, values, is_free, Control(time_limit=_MOST_SECONDS))
        return again if self.value(again) < math.inf else values

    def _solved(
        self, rest: Algebra, values: Array, is_free: Array, control: Control
    ) -> tuple[Array, bool]:
        """The best values that were found, and whether the solver has finished with any bound."""
        is_nonlinear = bool(why_no_solver(rest, self._sense, takes_nonlinear=False))
        if is_nonlinear:
            control.solver = checked_solver(Solver(self._nonlinear_solver))
        best = values
        least = math.inf
        has_finished = False

        def cutoff() -> float:
            return least

        for conditioned in conditioned_in_turn(
            rest, self._sense, for_nonlinear_solver=is_nonlinear, cutoff=cutoff
        ):
            model = pyo.ConcreteModel()
            statement = Statement(model, conditioned.algebra, {})
            our_block(model).objective = pyo.Objective(expr=statement.term, sense=self._sense)
            answer = solve_model(model, control, Request(slack=False, vouch=False))
            has_finished |= answer.finished and conditioned.holds_every_plan
            if answer.found:
                solution = np.array([variable.value or 0.0 for variable in statement.variables])
                found = in_users_units(solution, conditioned, self._algebra)
                found = np.where(is_free, found, values)
                if (is_free & self._is_whole).any():
                    found = self._polished(found, is_free)
                value = self.value(found)
                if value < least or least == math.inf:
                    best = found
                    least = value
            bound = conditioned.true_bound(answer.bound)
            if bound >= least or relative_gap(least, bound) <= OPTIMAL_GAP:
                break
        return best, has_finished


def in_users_units(solution: Array, conditioned: Conditioned, algebra: Algebra) -> Array:
    """From a solver's solution of a restatement to the values of the user's own variables."""
    count = len(algebra.variables)
    return within_bounds(algebra, solution[:count] * conditioned.units[:count])


def within_bounds(algebra: Algebra, values: Array) -> Array:
    """The nearest values that keep the variables' bounds, and are whole where they must be."""
    lower = [variable.lower for variable in algebra.variables]
    upper = [variable.upper for variable in algebra.variables]
    is_whole = [variable.is_whole for variable in algebra.variables]
    return np.asarray(np.where(is_whole, values.round(), values).clip(lower, upper) + 0.0)
