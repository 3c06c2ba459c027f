"""The best dates on a grid, then polished."""

from typing import Annotated

from pydantic import Field

from maintopt.formulations.common.result import Outcome, Status
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.grid import MASS_LEFT_OUT, DateGrid
from maintopt.formulations.inspection.polish import polish, recount, without_negligible
from maintopt.instances.errors import UnsuitableError


def is_quick(evaluator: Evaluator) -> bool:
    return not evaluator.published


def solve(
    evaluator: Evaluator, control: Control, *, grid: Annotated[int, Field(ge=10, le=3000)] = 600
) -> Outcome:
    """`grid` is the number of candidate dates."""
    if evaluator.published:
        raise UnsuitableError("exact needs the complete accounting; use nelder-mead, ga or pso")
    lattice = DateGrid(evaluator, grid, control)
    on_grid = lattice.best(evaluator.instance.max_inspections)
    dates = polish(evaluator, on_grid, control)
    dates = without_negligible(evaluator, recount(evaluator, dates, control))

    points = len(lattice.times) - 1
    first, last = float(lattice.times[1]), float(lattice.times[-1])
    stated = {"points": points, "first": first, "last": last, "mass_left_out": MASS_LEFT_OUT}
    notes = [
        f"The grid has {points} dates from {first:.6g} to {last:.6g}, which span all but "
        f"{MASS_LEFT_OUT:g} of the time to alarm."
    ]
    if not len(dates) and evaluator.instance.max_inspections:
        notes.append("No inspection pays for itself: run the unit to failure.")
    status: Status = "grid_optimal" if control.remaining else "feasible"
    return Outcome(status, evaluator.plan(dates), metrics={"grid": stated}, notes=notes)
