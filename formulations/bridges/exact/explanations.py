"""Which limit must give, and by how much, once `exact` has proved that no plan keeps them all."""

from collections.abc import Mapping

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COLUMNS, COST, POOR
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.cores import CoreProgram
from maintopt.formulations.bridges.exact.program import TO_BEAT, Program, only
from maintopt.formulations.bridges.exact.whole import WholeProgram
from maintopt.formulations.bridges.infeasibility import (
    explain_floors,
    mandatory_repairs_in_words,
    overspent_years,
)
from maintopt.formulations.bridges.knapsack.combinations import TooManyCombinations
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome, Violation
from maintopt.formulations.common.runs.control import Control, LimitReached

_NEEDS_TIME = "Finding which limit must give needs more time."

_WHAT_IT_TAKES = (
    "To find the least yearly budget that holds the target, leave out the budgets and use the "
    "objective peak_spend."
)


def explain(
    program: Program, known: Mapping[str, Array], frugal: Array, control: Control
) -> Outcome:
    """Find the limit to blame, given the `known` plans under their sources.

    The limits are added one kind at a time: mandatory repairs and budgets, targets, and floors.
    """
    evaluator = program.evaluator
    within_budgets = frugal
    try:
        if len(evaluator.limited_years) and evaluator.has_mandatory_repairs:
            cheapest = _cheapest_within_years(evaluator, known, frugal, control)
            if outcome := _explain_budgets(evaluator, cheapest, frugal):
                return outcome
            assert cheapest.decisions is not None
            within_budgets = cheapest.decisions
        if outcome := _explain_targets(evaluator, within_budgets, frugal, control):
            return outcome
    except LimitReached:
        return Outcome("infeasible", notes=[_NEEDS_TIME])

    def best_point(column: int, ceiling: Array) -> Array | None:
        proof = program.minimise(only(column), ceiling, known.items(), control)
        if proof.gap_closed and proof.decisions is not None:
            return evaluator.point(proof.decisions)
        return None

    return explain_floors(evaluator, best_point)


def _program_for(evaluator: Evaluator, frugal: Array, control: Control) -> Program:
    """A program that can minimise the cost or the poor share."""
    try:
        return CoreProgram(evaluator, frugal, control)
    except TooManyCombinations:
        return WholeProgram(evaluator, [COST, POOR], control)


def _cheapest_within_years(
    evaluator: Evaluator, known: Mapping[str, Array], frugal: Array, control: Control
) -> Proof:
    """Minimise the cost under the mandatory repairs and the yearly budgets alone.

    It stops at the first plan that is within the budget too.
    """
    without_targets = evaluator.aimed_at(0)
    no_ceiling = np.full(len(COLUMNS), np.inf)
    payable = min(evaluator.ceiling[COST], evaluator.cost.max(axis=1).sum())
    program = _program_for(without_targets, frugal, control)
    return program.minimise(only(COST), no_ceiling, known.items(), control, enough=payable)


def _explain_budgets(evaluator: Evaluator, cheapest: Proof, frugal: Array) -> Outcome | None:
    """The outcome if the budgets cannot pay for the mandatory repairs, and else None."""
    repairs = mandatory_repairs_in_words(evaluator)
    if cheapest.impossible:
        note = (
            f"No plan pays for {repairs} within the yearly budgets. The figures shown "
            "are of a plan that spreads those repairs evenly."
        )
        return Outcome("infeasible", violations=overspent_years(evaluator, frugal), notes=[note])
    if cheapest.decisions is not None and cheapest.value <= evaluator.ceiling[COST]:
        return None
    if not cheapest.gap_closed:
        return Outcome("infeasible", notes=[_NEEDS_TIME])
    note = f"The figure shown is the least budget that pays for {repairs} within the yearly ones."
    violation = evaluator.broken_limit(COST, cheapest.value)
    return Outcome("infeasible", violations=[violation], notes=[note])


def _explain_targets(
    evaluator: Evaluator, plan: Array, frugal: Array, control: Control
) -> Outcome | None:
    """Find the first year in which `max_poor` cannot be held, and the least share it can have.

    None if the targets can be held within the budgets, which the given `plan` keeps.
    """
    ceiling = evaluator.budget_ceiling
    years = evaluator.target_years.tolist()
    for year, target in zip(years, evaluator.target_ceiling.tolist(), strict=True):
        if evaluator.poor_area.shares(plan[None])[0, year] <= target:
            continue
        program = _program_for(evaluator.aimed_at(year), frugal, control)
        least = program.minimise(only(POOR), ceiling, [(TO_BEAT, plan)], control, enough=target)
        assert least.decisions is not None, "the plan keeps the targets of the earlier years"
        if least.value > target:
            return _missed_target(evaluator, year, least)
        plan = least.decisions
    return None


def _missed_target(evaluator: Evaluator, year: int, least: Proof) -> Outcome:
    """The outcome for a year whose `least` poor share is over its target."""
    has_budgets = len(evaluator.limited_years) > 0 or evaluator.instance.budget is not None
    kept = []
    if has_budgets:
        kept.append("the budgets")
    if len(evaluator.committed):
        kept.append("the commitments")
    if year > evaluator.target_years[0]:
        kept.append("the targets of the earlier years")
    which = f"that keeps {' and '.join(kept)}" if kept else "at any cost"

    when = evaluator.year_in_words(year)
    found = f"{100 * least.value:.4g} %"
    if least.gap_closed:
        note = f"In {when}, the least poor share of any plan {which} is {found}."
    else:
        note = f"In {when}, the least poor share that was found for a plan {which} is {found}. "
        if least.bound_from == TO_BEAT:
            note += "With more time this year's target might be held, but then another limit fails."
        else:
            percent_rounded_down = np.floor(1e4 * least.bound) / 100
            note += f"No such plan has less than {percent_rounded_down:g} %."

    target = float(evaluator.max_poor[year])
    violation = Violation("max_poor", f"year {year + 1}", target, least.value)
    notes = [note, _WHAT_IT_TAKES] if has_budgets else [note]
    return Outcome("infeasible", violations=[violation], notes=notes)
