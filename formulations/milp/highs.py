"""HiGHS, which gets a model as arrays."""

import math
import threading
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from maintopt.formulations.control import Control, clock
from maintopt.formulations.milp.calls import GAP, Answer, Incumbent, Request
from maintopt.formulations.milp.matrix import Matrix
from maintopt.instances.errors import InputError, quote, suggest

_GRACE_SECONDS, _GRACE_SHARE, _MOST_GRACE_SECONDS = 0.15, 0.04, 1.0
"""Past the limit, HiGHS is waited for so long and this share of its time, then left behind."""

_USUAL_OPTIONS = {
    "mip_rel_gap": GAP,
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

_POLL_SECONDS = 0.05
"""How often the time is checked while HiGHS runs."""

_SMALLEST_COEFFICIENT = 1e-12
"""HiGHS takes smaller entries of the matrix for zero."""

_SEEDS = 2**31

_Status = highspy.HighsModelStatus
_WITH_A_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)


def quiet_highs() -> Any:
    """On one thread, and printing nothing."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def check_options(options: Mapping[str, Any]) -> None:
    _set_options(quiet_highs(), options)


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            known = [own for own in dir(highs.getOptions()) if not own.startswith("_")]
            raise InputError(f"{quote(name)} is no option of HiGHS; {suggest(name, known)}")
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
            remedy = f"its default is {quote(highs.getOptionValue(name)[1])}"
            raise InputError(f"HiGHS does not take {quote(value)} for its option {name}; {remedy}")


def run(model: Any, matrix: Matrix, scale: float, request: Request, control: Control) -> Answer:
    highs, answer, log = _load(matrix, scale, matrix.integer), Answer(), list[str]()
    options = _USUAL_OPTIONS | ({} if request.explore else _ONLY_BRANCH)
    options |= {"random_seed": control.seed % _SEEDS, "time_limit": control.remaining}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _set_options(highs, control.solver.options)
    if not request.presolve:
        highs.setOptionValue("presolve", "off")
    if control.solver.log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda event: log.append(event.message))
    if request.warm:
        given = [
            at for at in np.flatnonzero(matrix.integer) if matrix.variables[at].value is not None
        ]
        values = np.array([matrix.variables[at].value for at in given], dtype=float)
        highs.setSolution(len(given), np.array(given, dtype=np.int32), values)

    found: list[Incumbent] = []

    def keep(value: float, solution: Any) -> None:
        if len(solution) == len(matrix.variables):
            found.append(Incumbent(clock(), value, np.array(solution)))

    highs.cbMipImprovingSolution.subscribe(
        lambda event: keep(event.data_out.objective_function_value, event.data_out.mip_solution)
    )
    if _finishes(highs, control):
        status, info = highs.getModelStatus(), highs.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            keep(info.objective_function_value, highs.getSolution().col_value)
        answer.finished = status in (_Status.kOptimal, _Status.kInfeasible)
        answer.nodes, answer.bound = max(info.mip_node_count, 0), _bound(highs, matrix)
    answer.version, answer.log, answer.incumbents = highs.version(), "".join(log), list(found)
    if answer.incumbents:
        _, answer.value, solution = answer.incumbents[-1]
        answer.found = True
        for variable, value in zip(matrix.variables, np.asarray(solution).tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
    return answer


def lp_bound(matrix: Matrix, scale: float, control: Control) -> float | None:
    """The optimum with no variable held to whole numbers, if it is found in time."""
    highs = _load(matrix, scale, np.zeros_like(matrix.integer))
    highs.setOptionValue("time_limit", control.remaining)
    solved = _finishes(highs, control) and highs.getModelStatus() == _Status.kOptimal
    return float(highs.getObjectiveValue() / scale) if solved else None


def _bound(highs: Any, matrix: Matrix) -> float:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return math.inf
    if status == _Status.kOptimal and not matrix.integer.any():
        return float(info.objective_function_value)
    is_known = status in _WITH_A_BOUND and info.mip_node_count >= 0
    return (
        float(info.mip_dual_bound) if is_known and math.isfinite(info.mip_dual_bound) else -math.inf
    )


def _finishes(highs: Any, control: Control) -> bool:
    """HiGHS can overrun its limit, and holds back Ctrl-C; in a thread it can be left behind."""

    def on_check(event: Any) -> None:
        # The bound is not taken here: HiGHS also calls this from its search of a warm start.
        event.interrupt(not control.remaining)

    highs.cbMipInterrupt.subscribe(on_check)
    highs.cbSimplexInterrupt.subscribe(on_check)
    worker = threading.Thread(target=highs.run, name="highs")
    worker.start()
    try:
        while worker.is_alive() and control.remaining:
            worker.join(_POLL_SECONDS)
    except KeyboardInterrupt:
        control.stop.set()
        raise
    worker.join(min(_GRACE_SECONDS + _GRACE_SHARE * control.elapsed, _MOST_GRACE_SECONDS))
    return not worker.is_alive()


def _load(matrix: Matrix, scale: float, integer: Any) -> Any:
    highs = quiet_highs()
    highs.setOptionValue("small_matrix_value", _SMALLEST_COEFFICIENT)
    highs.passModel(
        len(matrix.variables),
        len(matrix.row_bounds),
        len(matrix.values),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset * scale,
        matrix.costs * scale,
        *matrix.bounds.T.copy(),
        *matrix.row_bounds.T.copy(),
        np.array(matrix.starts, dtype=np.int32),
        np.array(matrix.columns, dtype=np.int32),
        np.array(matrix.values, dtype=float),
        integer,
    )
    return highs
