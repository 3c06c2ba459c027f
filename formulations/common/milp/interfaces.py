"""Finding Pyomo's interface to a solver, calling it once, and reading what it says."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.common.milp.calls import Answer
from maintopt.formulations.common.milp.export import minimising
from maintopt.instances.errors import InputError, quote

GRACE_SECONDS = 1.0
"""A solver may pass its time limit by this, and then has as long again to give up its plan."""

_looking = threading.Lock()
"""Pyomo swaps the handlers of the root logger while it looks for a solver's program."""


class CrashError(Exception):
    """The solver broke down in its work, through no fault of the model or the options."""


class Call(NamedTuple):
    """How a solver is to be called."""

    keywords: dict[str, Any]
    """For the method `solve` of Pyomo's interface."""
    scale: float
    """The solver minimises the objective times this."""


@dataclass
class Reply:
    """What came of a call. The `answer` has no bound yet, unless there is no plan at all."""

    answer: Answer = field(default_factory=Answer)
    lower_bound: float | None = None
    """As Pyomo's interface gives it; None if the call gave no results."""
    refusal: str | None = None
    """The error that the interface raised, as it does for an option or a term that it rejects."""
    interrupted: bool = False
    """Whether we had to stop the solver."""


def available(name: str) -> Any:
    """Pyomo's interface of this name, or None if its solver is not installed."""
    from pyomo.common.errors import ApplicationError

    with _looking, suppress(ApplicationError, ImportError, RuntimeError, TypeError):
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is not None and solver.available(exception_flag=False):
            return solver
    return None


def find(name: str) -> Any:
    """Pyomo's interface of this name, or an `InputError` that says what to do."""
    if "persistent" in name:
        plain = name.partition("_")[0]
        remedy = f"each model is solved once, so name {plain}"
        raise InputError(f"the solver {quote(name)} is a persistent interface; {remedy}")
    if (solver := available(name)) is None:
        if name != name.lower():
            raise InputError(f"the solver {quote(name)} is not known; write {name.lower()}")
        raise InputError(
            f"the solver {quote(name)} is not installed, or Pyomo does not know it; use highs, or "
            "install scip (pip install pyscipopt), or cbc or glpk (on Debian: apt install "
            "coinor-cbc glpk-utils)"
        )
    return solver


def call_solver(solver: Any, model: Any, call: Call, log: Any) -> Reply:
    """Solve in this process, and leave any plan in the model's variables.

    An interface that can do so writes the solver's output to the stream `log`.
    """
    keywords = dict(call.keywords)
    if hasattr(solver, "config"):
        keywords["tee"] = [log]
    reply = Reply()
    with minimising(model, call.scale) as objective:
        try:
            results = solver.solve(model, load_solutions=False, **keywords)
            reply.answer = _read(results, model, objective)
            stated = results.problem.lower_bound
            reply.lower_bound = stated if isinstance(stated, float) else -math.inf
        except CrashError as error:
            reply.answer.failure = f"crashed ({error})"
        except Exception as error:  # each of Pyomo's interfaces fails in its own way
            reply.refusal = str(error)
    return reply


def version_of(solver: Any) -> str | None:
    with suppress(Exception):  # not every interface can tell
        return ".".join(map(str, solver.version()))
    return None


def _read(results: Any, model: Any, objective: Any) -> Answer:
    ending = results.solver.termination_condition
    endings = pyo.TerminationCondition
    if ending == endings.infeasible:
        return Answer(finished=True, bound=math.inf)
    if ending in (endings.unbounded, endings.infeasibleOrUnbounded):
        return Answer(unbounded=True)
    if not len(results.solution) or ending == endings.intermediateNonInteger:
        return Answer()
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo will not load a plan from a cut-off run
    model.solutions.load_from(results)
    value = pyo.value(objective, exception=False)
    return Answer() if value is None else Answer(ending == endings.optimal, True, value)
