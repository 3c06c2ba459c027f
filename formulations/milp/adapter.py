"""The one place that talks to solvers."""

import math
import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from maintopt.formulations.control import Control
from maintopt.formulations.milp import others
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.matrix import Matrix, to_matrix

_GAP = 2e-7
"""The relative gap at which a solver may stop."""

_SCALED_OBJECTIVE = 1e3
"""The size to which the optimum is scaled."""

_GRACE_SECONDS, _GRACE_SHARE, _MOST_GRACE_SECONDS = 0.15, 0.04, 1.0
"""Past the limit, HiGHS is waited for so long and this share of its time, then left behind."""

_REAL_TOLERANCE, _INTEGER_TOLERANCE = 1e-8, 1e-11
"""Shares of a variable's cost. The largest such margin is taken off the solver's bound."""

_USUAL_OPTIONS = {
    "threads": 1,
    "mip_rel_gap": _GAP,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "mip_pscost_minreliable": 0,  # strong branching costs these models more than it saves
}
_ONLY_BRANCH: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
}

_LEAST_SIZE = 1e-6
"""The optimum's size is taken as at least this share of the largest cost, to cap the scaling."""

_POLL_SECONDS = 0.05
"""How often the time is checked while HiGHS runs."""

_SMALLEST_COEFFICIENT = 1e-12
"""HiGHS takes smaller entries of the matrix for zero."""


@dataclass
class Answer:
    """What a solver says. Figures are for minimising; `found` means the variables hold a plan."""

    finished: bool = False
    found: bool = False
    bound: float = -math.inf


def solve_model(
    model: Any,
    control: Control,
    *,
    size: float = 0.0,
    warm: bool = False,
    presolve: bool = True,
    explore: bool = True,
) -> Answer:
    """Solve within the control's time. `size` is the optimum's rough size, if that is known.

    With `warm`, the integer variables' present values are the first plan.
    """
    matrix = to_matrix(model, control)
    costs = np.abs(matrix.costs)
    largest = float(costs.max(initial=0.0)) or 1.0
    # Solvers' tolerances are absolute, so the optimum is brought to a size at which they are fine.
    scale = _SCALED_OBJECTIVE / max(abs(size) or largest, largest * _LEAST_SIZE)
    use, began = control.solver_use, control.elapsed
    if not use.calls:
        use.variables, use.constraints = len(matrix.variables), len(matrix.row_bounds)
    use.calls += 1
    if control.comparing_solvers:
        warm, explore = False, True
    if control.solver == "highs":
        options = {"presolve": "choose" if presolve else "off"} | ({} if explore else _ONLY_BRANCH)
        answer = _run_highs(matrix, scale, control, warm, options)
    else:
        best_values = np.where(matrix.costs > 0, *matrix.bounds.T)[matrix.costs != 0]
        bounded = bool(np.isfinite(best_values).all())
        answer = Answer(*others.run(model, scale, _GAP, control, bounded))
    use.seconds += control.elapsed - began
    # What is this small beside a cost may have been lost in the solver's tolerances.
    margins = costs * np.where(matrix.integer, _INTEGER_TOLERANCE, _REAL_TOLERANCE)
    answer.bound = answer.bound / scale - float(margins.max(initial=0.0))
    return answer


def _run_highs(
    matrix: Matrix, scale: float, control: Control, warm: bool, options: dict[str, Any]
) -> Answer:
    highs = _load(matrix, scale)
    for name, value in (_USUAL_OPTIONS | options | {"time_limit": control.remaining}).items():
        highs.setOptionValue(name, value)
    if warm:
        integers = np.flatnonzero(matrix.integer)
        given = [at for at in integers if matrix.variables[at].value is not None]
        values = np.array([matrix.variables[at].value for at in given], dtype=float)
        highs.setSolution(len(given), np.array(given, dtype=np.int32), values)

    answer, plans = Answer(), []

    def on_check(event: Any) -> None:
        # The bound is not taken here: HiGHS also calls this from its search of a warm start.
        event.interrupt(not control.remaining)

    highs.cbMipInterrupt.subscribe(on_check)
    highs.cbSimplexInterrupt.subscribe(on_check)
    highs.cbMipImprovingSolution.subscribe(lambda e: plans.append(list(e.data_out.mip_solution)))

    # HiGHS can overrun its limit, and holds back Ctrl-C; in a thread it can be left behind.
    worker = threading.Thread(target=highs.run, name="highs")
    worker.start()
    try:
        while worker.is_alive() and control.remaining:
            worker.join(_POLL_SECONDS)
    except KeyboardInterrupt:
        control.stop.set()
        raise
    worker.join(min(_GRACE_SECONDS + _GRACE_SHARE * control.elapsed, _MOST_GRACE_SECONDS))
    if not worker.is_alive():
        status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            plans.append(highs.getSolution().col_value)
        answer.finished = status in (known.kOptimal, known.kInfeasible)
        may_have_bound = status in (known.kOptimal, known.kTimeLimit, known.kInterrupt)
        if status == known.kInfeasible:
            answer.bound = math.inf
        elif may_have_bound and info.mip_node_count >= 0:
            answer.bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
    if answer.finished and plans and not matrix.integer.any():  # a linear programme
        answer.bound = highs.getObjectiveValue()
    if plans and len(plans[-1]) == len(matrix.variables):
        answer.found = True
        for variable, value in zip(matrix.variables, plans[-1], strict=True):
            variable.set_value(value, skip_validation=True)
    return answer


def _load(matrix: Matrix, scale: float) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST_COEFFICIENT)
    highs.passModel(
        len(matrix.variables),
        len(matrix.row_bounds),
        len(matrix.values),
        int(highspy.MatrixFormat.kRowwise),
        int(pyo.minimize),
        matrix.offset * scale,
        matrix.costs * scale,
        *matrix.bounds.T.copy(),
        *matrix.row_bounds.T.copy(),
        np.array(matrix.starts, dtype=np.int32),
        np.array(matrix.columns, dtype=np.int32),
        np.array(matrix.values, dtype=float),
        matrix.integer,
    )
    return highs
