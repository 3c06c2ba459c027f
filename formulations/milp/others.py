"""Solvers other than HiGHS, through Pyomo."""

import math
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import partial
from typing import Any

from maintopt.formulations.control import Control
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.export import minimising
from maintopt.instances.errors import InputError, quote

# Each solver's own names for its relative gap and its time limit. GLPK gets no gap: if it stops at
# one, it reports neither a proof nor a bound.
_OPTIONS = {
    "cbc": ("ratioGap", "sec"),
    "glpk": (None, "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
}

_SAME_SOLVER = {"appsi_highs": "highs", "appsi_cbc": "cbc"}
"""Pyomo's other ways to these solvers cannot be stopped, so their usual ways are taken."""

_USUAL_DEFAULT_GAP = 1e-4
"""The relative gap assumed of a solver whose options are not known."""

_MOST_SECONDS = 1e6
"""The time limit given when there is none, as solvers want a whole number."""

_GRACE_SECONDS = 1.0
"""A solver's program has so long to write its plan after it is told to stop."""

_BOUND_MARGIN = 1e-5
"""The bound of an unfinished run is loosened by this share of its size, for safety."""


def usual_name(name: str) -> str:
    return _SAME_SOLVER.get(name, name)


def find(name: str) -> Any:
    from pyomo.common.errors import ApplicationError

    if "persistent" in name:
        plain = name.partition("_")[0]
        remedy = f"each model is solved once, so name {plain}"
        raise InputError(f"the solver {quote(name)} is a persistent interface; {remedy}")
    with suppress(ApplicationError, ImportError, RuntimeError, TypeError):
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is not None and solver.available(exception_flag=False):
            return solver
    raise InputError(
        f"the solver {quote(name)} is not installed, or Pyomo does not know it; use highs, or "
        "install one such as cbc or glpk (on Debian: apt install coinor-cbc glpk-utils)"
    )


def run(
    model: Any, scale: float, gap: float, control: Control, bounded: bool
) -> tuple[bool, bool, float]:
    """Whether it finished, whether it gave a plan, and its bound on the scaled objective.

    The objective is `bounded` if the variables' own bounds keep it finite.
    """
    solver = find(control.solver)
    names = next((names for key, names in _OPTIONS.items() if key in control.solver), None)
    seconds = math.ceil(min(control.remaining, _MOST_SECONDS))
    stated = zip(names, (gap, seconds), strict=True) if names else ()
    options = {name: value for name, value in stated if name}
    if hasattr(solver, "_execute_command"):  # Pyomo's own waits for the program, come what may
        solver._execute_command = partial(_execute, solver, control)
    with minimising(model, scale) as objective:
        try:
            results = solver.solve(model, load_solutions=False, options=options, timelimit=seconds)
            finished, found, bound = _read(
                results, model, objective, gap if names else _USUAL_DEFAULT_GAP, bounded
            )
        except Exception as error:  # each of Pyomo's interfaces fails in its own way
            if not control.remaining:
                return False, False, -math.inf
            raise InputError(f"the solver {control.solver} failed ({error}); try highs") from None
    # A solver that is cut off may call the model infeasible, or its plan optimal.
    interrupted = control.stop.is_set() or getattr(solver, "was_interrupted", False)
    if interrupted or not (found or control.remaining):
        return False, found, -math.inf
    return finished, found, bound


def _execute(solver: Any, control: Control, command: Any) -> list[Any]:
    """Run the solver's program. At Ctrl-C or past its time it is interrupted, and then killed."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as script, tempfile.TemporaryFile("w+") as log:
        script.write(command.get("script") or "")
        script.seek(0)
        streams = {"stdin": script, "stdout": log, "stderr": subprocess.STDOUT}
        program = subprocess.Popen(command.cmd, env=command.env, cwd=command.get("cwd"), **streams)  # type: ignore[call-overload]
        try:
            while program.poll() is None and control.remaining:
                time.sleep(0.005)
            # Its own time limit is in whole seconds, and only that gives a bound to be trusted.
            with suppress(subprocess.TimeoutExpired):
                program.wait(0 if control.stop.is_set() else _GRACE_SECONDS)
            if program.poll() is None:
                solver.was_interrupted = True
                program.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    program.wait(_GRACE_SECONDS)
        finally:
            program.kill()
        log.seek(0)
        solver._last_solve_time = time.perf_counter() - began
        return [program.wait(), log.read()]


def _read(
    results: Any, model: Any, objective: Any, gap: float, bounded: bool
) -> tuple[bool, bool, float]:
    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    if ending == endings.infeasible or (ending == endings.infeasibleOrUnbounded and bounded):
        return True, False, math.inf
    if not len(results.solution) or ending in (endings.unbounded, endings.infeasibleOrUnbounded):
        return False, False, -math.inf
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo will not load a plan from a cut-off run
    model.solutions.load_from(results)
    value = pyo.value(objective, exception=False)
    if value is None:
        return False, False, -math.inf
    if ending == endings.optimal:
        return True, True, value - gap * abs(value)
    bound = results.problem.lower_bound
    stated = isinstance(bound, float) and bound < value
    return False, True, bound - _BOUND_MARGIN * abs(bound) if stated else -math.inf
