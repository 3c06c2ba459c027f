"""Solvers other than HiGHS, through Pyomo."""

import math
from typing import Any

from maintopt.formulations.control import Control
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.matrix import objective_of
from maintopt.instances.errors import InputError, quote

# Each solver's own names for its relative gap and its time limit.
_OPTIONS = {
    "cbc": ("ratioGap", "sec"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
    "highs": ("mip_rel_gap", "time_limit"),
}
_USUAL_DEFAULT_GAP = 1e-4
"""Assumed of a solver whose option for the gap is not known here."""

_LONGEST_SECONDS = 1e6
"""The solver's time limit where the run has none, or a longer one."""

_BOUND_MARGIN = 1e-5
"""The share taken off the bound that an unfinished run states: safety against tightness."""


def find(name: str) -> Any:
    from pyomo.common.errors import ApplicationError

    try:
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is not None and solver.available(exception_flag=False):
            return solver
    except (ApplicationError, ImportError, RuntimeError, TypeError):
        pass
    raise InputError(
        f"the solver {quote(name)} is not installed, or Pyomo does not know it; use highs, or "
        "install one such as cbc or glpk (on Debian: apt install coinor-cbc glpk-utils)"
    )


def run(model: Any, scale: float, gap: float, control: Control) -> tuple[bool, bool, float]:
    """Whether it finished, whether it gave a plan, and its bound on the scaled objective."""
    solver = find(control.solver)
    names = next((names for key, names in _OPTIONS.items() if key in control.solver), None)
    seconds = math.ceil(min(control.remaining, _LONGEST_SECONDS))
    options = dict(zip(names, (gap, seconds), strict=True)) if names else {}
    original = objective_of(model)
    original.deactivate()
    model.scaled_objective = pyo.Objective(expr=scale * int(original.sense) * original.expr)
    try:
        results = solver.solve(model, load_solutions=False, options=options, timelimit=seconds)
        finished, found, bound = _read(results, model, gap if names else _USUAL_DEFAULT_GAP)
        # A solver that is cut off early may call the model infeasible.
        return (finished, found, bound) if found or control.remaining else (False, False, -math.inf)
    except Exception as error:  # each of Pyomo's interfaces fails in its own way
        if not control.remaining:
            return False, False, -math.inf
        raise InputError(f"the solver {control.solver} failed ({error}); try highs") from None
    finally:
        model.del_component(model.scaled_objective)
        original.activate()


def _read(results: Any, model: Any, gap: float) -> tuple[bool, bool, float]:
    ending = results.solver.termination_condition
    endings = pyo.TerminationCondition
    if ending in (endings.infeasible, endings.infeasibleOrUnbounded):
        return True, False, math.inf
    if not len(results.solution):
        return False, False, -math.inf
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo will not load a plan from a cut-off run
    model.solutions.load_from(results)
    value = pyo.value(model.scaled_objective, exception=False)
    if ending == endings.optimal and value is not None:
        return True, True, value - gap * abs(value)
    bound = results.problem.lower_bound
    stated = isinstance(bound, float) and value is not None and bound < value
    if not stated:
        return False, True, -math.inf
    return False, True, bound - _BOUND_MARGIN * abs(bound)
