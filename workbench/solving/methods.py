"""From a method's name, or a user's function, to something that can be run."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from maintopt.formulations.common.milp.adapter import checked_solver
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.clocks import Clock
from maintopt.formulations.common.runs.control import BUILT, HIGHS, Control, Solver, Start
from maintopt.heuristics.run import Run, carry_out
from maintopt.instances.errors import InputError, UnsuitableError, quote, suggest
from maintopt.problems.description import Exact, Search
from maintopt.solving import users_methods
from maintopt.solving.cases import Case
from maintopt.solving.settings import Limits, checked_parameters, keywords

MethodName = str | Callable[..., Any]

_DEFAULT_SECONDS = {"exact": 600.0, "search": 10.0, "user": 10.0}

_OWN_SECONDS_AT_MOST = 600.0
"""A user's method may never price a plan, so an evaluation limit alone cannot end it."""


@dataclass(frozen=True)
class Method:
    """A method with its parameters checked and filled in, for one case."""

    name: str
    kind: Literal["exact", "search", "user"]
    run: Callable[[Control], Outcome]
    parameters: dict[str, Any] = field(default_factory=dict)
    solver: Solver = HIGHS
    uses_solver: bool = False
    is_seeded: bool = True
    start: Start = BUILT
    comparing_solvers: bool = False

    def control(self, seed: int, limits: Limits) -> Control:
        """Exact methods do not count evaluations, so only time can limit them."""
        control = Control(seed, limits.time_limit or _DEFAULT_SECONDS[self.kind], start=self.start)
        control.solver, control.comparing_solvers = self.solver, self.comparing_solvers
        if self.kind == "user":  # it runs in another thread, and may start more
            control.timer = Clock.of_all_threads()
            control.started = control.timer()
        if self.kind != "exact" and limits.evaluations:
            otherwise = _OWN_SECONDS_AT_MOST if self.kind == "user" else math.inf
            control.time_limit = limits.time_limit or otherwise
            control.evaluation_limit = limits.evaluations
        return control


def stated_solver(name: str | None, options: Any = None, log: Any = None) -> Solver | None:
    """From what a user gives; None if that is nothing."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"solver_options: {quote(options)} is no table; give names with values")
    for key, value in (options or {}).items():
        if not isinstance(key, str) or not isinstance(value, str | int | float):
            raise InputError(f"solver_options: give {quote(key)} a number, a word, true or false")
    if not (name or options or log):
        return None
    if log and not isinstance(log, str | os.PathLike):
        raise InputError(f"solver_log: {quote(log)} is no path; give a file name")
    return Solver(name or HIGHS.name, dict(options or {}), Path(log) if log else None)


def find_method(
    case: Case,
    name: MethodName,
    params: Mapping[str, Any] | None = None,
    solver: Solver | None = None,
) -> Method:
    """An `UnsuitableError` if the method is not for this case; any other `InputError` if it is
    wrongly stated."""
    solver = solver and checked_solver(solver)
    problem, params = case.problem, dict(params or {})
    described = problem.methods.get(name) if isinstance(name, str) else None
    if solver and not _takes_solver(case, described, solver):
        raise UnsuitableError(f"{name} on {problem.name} uses no MILP solver; leave the solver out")
    if callable(name) or (isinstance(name, str) and ":" in name):
        function = users_methods.find_function(name, params)
        label = name if isinstance(name, str) else getattr(name, "__name__", "own method")
        return Method(label, "user", partial(users_methods.run, case, function, params), params)
    if described is None:
        remedy = suggest(name, problem.methods)
        raise UnsuitableError(f"{quote(name)} is no method for {problem.name}; {remedy}")
    if isinstance(described, Exact):
        return _exact_method(case, described, params, solver or HIGHS)
    if described.gives_front != case.has_front:
        one, several = "one objective, such as --objectives cost", "several objectives"
        needs = several if described.gives_front else one
        raise UnsuitableError(f"{name} needs {needs}; or use {' or '.join(case.searches)}")
    return _search_method(case, described, params)


def _takes_solver(case: Case, method: Exact[Any] | Search[Any] | None, solver: Solver) -> bool:
    """Naming the default solver changes nothing, so any exact method beside a model allows it."""
    if not isinstance(method, Exact):
        return False
    return method.uses_solver or (solver == HIGHS and case.problem.build_model is not None)


def _exact_method(case: Case, method: Exact[Any], params: dict[str, Any], solver: Solver) -> Method:
    values = checked_parameters(method.name, params, method.solve)
    if method.name == "milp" and case.has_front:
        raise UnsuitableError("milp needs one objective, such as --objectives cost; or use exact")
    if reason := method.objection(case.evaluator, solver.name):
        raise UnsuitableError(f"{case.name}: {reason}")

    def search(limits: Control) -> Outcome:
        if method.ends_in_a_search:
            name = case.best_search(evaluations=limits.evaluation_limit)
        else:  # where a proof is in reach, this one gives the better first plan
            name = case.search_for_few_evaluations
        with suppress(UnsuitableError):  # no search takes a variable that no plan sets
            return find_method(case, name).run(limits)
        return Outcome("no_solution")

    def run(control: Control) -> Outcome:
        if not case.has_front:
            control.search = search
        return method.solve(case.evaluator, control, **values)

    return Method(method.name, "exact", run, values, solver, method.uses_solver, method.is_seeded)


def _search_method(case: Case, method: Search[Any], params: dict[str, Any]) -> Method:
    encoding = case.problem.encoding
    values = checked_parameters(method.name, params, method.search, encoding)
    if case.is_declared:
        case.evaluator.check_searchable()  # type: ignore[attr-defined]

    def run(control: Control) -> Outcome:
        space = encoding(case.evaluator, **{key: values[key] for key in keywords(encoding)})
        search = partial(method.search, **{key: values[key] for key in keywords(method.search)})
        outcome = carry_out(search, Run(space, control, len(case.evaluator.objectives)))
        return replace(outcome, plan_from=outcome.plan_from or method.name)

    return Method(method.name, "search", run, values)
