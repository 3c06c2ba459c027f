"""A problem that a user has declared as a Pyomo model."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NoReturn

from maintopt.formulations.common.algorithms.enumeration import Listing
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.declared import exact, plans
from maintopt.formulations.declared.evaluation import Declared, DeclaredEvaluator
from maintopt.formulations.declared.model import build_model, choices_in
from maintopt.heuristics.encodings.declared import Genes, encoding
from maintopt.heuristics.searches import (
    cmaes,
    deap_ga,
    ga,
    greedy,
    memetic,
    nelder_mead,
    pso,
    sa,
    tabu,
)
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.instances.problems.declared import Instance
from maintopt.problems.description import (
    AnyProblem,
    Exact,
    Problem,
    Search,
    enumeration,
    listing_by,
)

_DIGITS_AT_ONCE, _DIGITS_IN_TIME = 5.0, 6.7
"""With so many digits in the number of plans, `enumerate` is the quickest way, or is still likely
to finish."""

_FOR_CHOICES = (
    Search("memetic", memetic.search),
    Search("sa", sa.search),
    Search("tabu", tabu.search),
    Search("ga", ga.search),
    Search("greedy", greedy.search),
    Search("deap-ga", deap_ga.search, by_default=False),
)
_FOR_BOXES = (
    Search("ga", ga.search),
    Search("pso", pso.search),
    Search("nelder-mead", nelder_mead.search),
    Search("cmaes", cmaes.search, by_default=False),
)


def strongest_for(evaluator: Declared, listing: Callable[[Any], Listing]) -> str | None:
    """Enumeration if it is quick, else a solver if there is a model, else a longer enumeration.

    With a user's `price` the solver comes first, as it checks that price against the model.
    """
    digits = float("inf")
    with suppress(UnsuitableError):
        digits = listing(evaluator).digits
    if digits <= _DIGITS_AT_ONCE and not evaluator.declaration.price:
        return "enumerate"
    if evaluator.unpriced_helper:
        return "exact"
    if not exact.objection(evaluator):
        with suppress(UnsuitableError):
            if not isinstance(evaluator, DeclaredEvaluator):
                build_model(evaluator, ModelKind.FOR_SOLVERS, Control())
            return "exact"
    return "enumerate" if digits <= _DIGITS_IN_TIME else None


def _not_here(*_: Any) -> NoReturn:
    raise InputError("a declared problem has no model of failures to simulate; use evaluate")


def _enumerate(evaluator: DeclaredEvaluator, control: Control) -> Outcome:
    outcome = enumeration(listing_by(encoding)).solve(evaluator, control)
    if evaluator.declaration.price and outcome.plan is not None:
        exact.check_price(evaluator, evaluator.decisions(outcome.plan))
    return outcome


@cache
def _problem(of_choices: bool) -> AnyProblem:
    listing = listing_by(encoding)
    return Problem[Instance, DeclaredEvaluator](
        name="declared",
        instance=Instance,
        generate=_not_here,
        evaluator=DeclaredEvaluator,
        simulate=_not_here,
        plan_to_table=plans.to_table,
        plan_from_table=plans.from_table,
        headline=lambda result: {},
        build_model=build_model,
        choices=choices_in,
        exact=(
            Exact("exact", exact.solve, objection=exact.objection, uses_solver=True),
            Exact(
                "milp",
                exact.solve_alone,
                objection=exact.objection,
                uses_solver=True,
                is_seeded=True,
            ),
            Exact("enumerate", _enumerate),
        ),
        strongest=lambda evaluator: strongest_for(evaluator, listing),
        encoding=encoding,
        searches=_FOR_CHOICES if of_choices else _FOR_BOXES,
    )


def problem_for(instance: Any) -> AnyProblem:
    """Its searches depend on whether every decision is a choice among few."""
    return _problem(Genes(DeclaredEvaluator(instance)).are_choices)
