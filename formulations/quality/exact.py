"""Every sample size, a dense grid over the other decisions, and a polish."""

from typing import Any

from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.formulations.quality.grid import POINTS, best_design
from maintopt.formulations.quality.separate import saving, separate_design

_QUICK_SAMPLE_SIZES = 2_000
"""Each sample size takes a grid of its own; over a wider range the method is not quick."""


def is_quick(evaluator: Evaluator) -> bool:
    return bool(evaluator.high[0] - evaluator.low[0] <= _QUICK_SAMPLE_SIZES)


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    decisions, whole = best_design(evaluator, control)
    grid = dict(zip(evaluator.names[1:], POINTS, strict=False))
    metrics: dict[str, Any] = {"grid": grid}
    sizes = "every sample_size" if whole else "the smaller sample sizes, as time ran out,"
    sides = " by ".join(f"{n} of {name}" for name, n in grid.items())
    notes = [f"The grid has {sizes} by {sides}."]
    if whole and evaluator.instance.machine and evaluator.instance.external.rate:
        metrics |= saving(evaluator, decisions, separate_design(evaluator, control)[0])
    return Outcome(
        "grid_optimal" if whole else "feasible",
        evaluator.plan(decisions),
        metrics=metrics,
        notes=notes,
    )
