"""A variant of one of our problems, as a problem in its own right."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, wraps
from typing import Any

from maintopt.formulations.common.algorithms.enumeration import Listing
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Outcome, Simulation
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.declared import exact
from maintopt.formulations.declared.algebra.arrays import ArrayEvaluator
from maintopt.formulations.declared.evaluation import VariantEvaluator
from maintopt.formulations.declared.model import build_model, choices_in
from maintopt.heuristics.space import Space
from maintopt.instances.algebra import Algebra
from maintopt.instances.schema import Instance, with_declaration
from maintopt.problems import PROBLEMS
from maintopt.problems.declared import strongest_for
from maintopt.problems.description import AnyProblem, Exact, enumeration


@cache
def variant_of(name: str) -> AnyProblem:
    plain = PROBLEMS[name]()
    outline, plain_listing = plain.outline, plain.listing
    assert outline and plain_listing

    def evaluator(instance: Instance, objectives: Sequence[str]) -> VariantEvaluator:
        return VariantEvaluator(
            instance, outline(plain.evaluator(with_declaration(instance, None), objectives))
        )

    def encoding(variant: VariantEvaluator) -> Space:
        variant.check_searchable()
        folded, rest = variant.folded
        space = plain.encoding(folded)
        if _first_of(rest):
            space.algebra, space.added = rest, _pricing(variant, rest)
        return space

    def listing(variant: VariantEvaluator) -> Listing:
        variant.check_searchable()
        every, added = plain_listing(variant.plain), _pricing(variant, variant.checked)
        cells = (
            every.cells_a_plan + len(variant.checked.variables) + len(variant.checked.operations)
        )
        return every._replace(
            evaluate_batch=lambda genes: every.evaluate_batch(genes).plus(
                added(every.decisions(genes))
            ),
            cells_a_plan=cells,
        )

    def strongest(variant: VariantEvaluator) -> str | None:
        folded, rest = variant.folded
        if plain.strongest and not _first_of(rest):
            return plain.strongest(folded)
        return strongest_for(variant, listing)

    def simulate(variant: VariantEvaluator, *arguments: Any) -> Simulation:
        found = plain.simulate(variant.plain, *arguments)
        return replace(
            found, quantity=found.quantity + " without the added term" * bool(variant.checked.term)
        )

    provers = [method for method in plain.exact if method.name not in ("milp", "enumerate")]
    return replace(
        plain,
        evaluator=evaluator,
        simulate=simulate,
        job_margins=None,
        build_model=build_model,
        choices=choices_in,
        exact=(
            *map(_where_folded, provers),
            Exact(
                "milp",
                exact.solve_alone,
                objection=exact.objection,
                uses_solver=True,
                is_seeded=True,
            ),
            enumeration(listing),
        ),
        strongest=strongest,
        encoding=encoding,
    )


def _pricing(variant: VariantEvaluator, algebra: Algebra) -> Callable[[Array], Scores]:
    arrays = ArrayEvaluator(algebra)

    def added(decisions: Array) -> Scores:
        term, violation = arrays.evaluate(variant.read(decisions))
        return Scores(variant.senses[0] * term, violation)

    return added


def _first_of(algebra: Algebra) -> str | None:
    if algebra.rows:
        return f"the constraint {algebra.rows[0]}"
    return "the added term" if algebra.term else None


def _where_folded(method: Exact[Any]) -> Exact[Any]:
    """The plain problem's method, if its model can hold all of the variant.

    Otherwise `exact` gives the whole to a solver, and any other method declines.
    """

    def objection(variant: VariantEvaluator, solver: str) -> str | None:
        if not (beyond := _first_of(variant.folded[1])):
            return None
        if method.name == "exact":
            return exact.objection(variant, solver)
        return f"{method.name} cannot take {beyond}; use exact, enumerate or a search"

    @wraps(method.solve)
    def solve(variant: VariantEvaluator, control: Control, **parameters: Any) -> Outcome:
        folded, rest = variant.folded
        if not _first_of(rest):
            return method.solve(folded, control, **parameters)
        return exact.solve(variant, control, warm_start=parameters.get("warm_start", True))

    return replace(method, solve=solve, is_quick=lambda variant: False, objection=objection)
