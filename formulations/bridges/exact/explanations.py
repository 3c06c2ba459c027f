"""Why `max_poor` cannot be held: the first year that fails, and the least share that it can
have."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COLUMNS, COST, POOR
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator, year_in_words
from maintopt.formulations.bridges.exact.program import TO_BEAT, Program, only
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome, Violation
from maintopt.formulations.common.runs.control import Control

_WHAT_IT_TAKES = (
    "To find the least yearly budget that holds the target, leave out the budgets and use the "
    "objective peak_spend."
)


def explain_targets(
    evaluator: Evaluator, plan: Array, program_for: Callable[[Evaluator], Program], control: Control
) -> Outcome | None:
    """None if the targets can be held within the budgets, which the given `plan` keeps."""
    ceiling = np.where(np.array(COLUMNS) == COST, evaluator.ceiling, np.inf)
    years = evaluator.target_years.tolist()
    for year, target in zip(years, evaluator.target_ceiling.tolist(), strict=True):
        if evaluator.poor_area.shares(plan[None])[0, year] > target:
            program = program_for(evaluator.aimed_at(year))
            least = program.minimise(only(POOR), ceiling, [(TO_BEAT, plan)], control, enough=target)
            assert least.decisions is not None, "the plan keeps the targets of the earlier years"
            if least.value > target:
                return _failure(evaluator, year, least)
            plan = least.decisions
    return None


def _failure(evaluator: Evaluator, year: int, least: Proof) -> Outcome:
    when = year_in_words(evaluator, year)
    has_budgets = len(evaluator.limited_years) or evaluator.instance.budget is not None
    kept = ["the budgets"] * bool(has_budgets)
    kept += ["the commitments"] * bool(len(evaluator.committed))
    kept += ["the targets of the earlier years"] * bool(year > evaluator.target_years[0])
    plans = f"that keeps {' and '.join(kept)}" if kept else "at any cost"
    found, target = f"{100 * least.value:.4g} %", float(evaluator.max_poor[year])
    if least.gap_closed:
        note = f"In {when}, the least poor share of any plan {plans} is {found}."
    else:
        note = f"In {when}, the least poor share that was found for a plan {plans} is {found}. "
        if least.bound_from == TO_BEAT:
            note += "With more time this year's target might be held, but then another limit fails."
        else:
            note += f"No such plan has less than {np.floor(1e4 * least.bound) / 100:g} %."
    violation = Violation("max_poor", f"year {year + 1}", target, least.value)
    notes = [note, _WHAT_IT_TAKES] if has_budgets else [note]
    return Outcome("infeasible", violations=[violation], notes=notes)
