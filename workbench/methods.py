"""From a method's name, or a user's function, to something that can be run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any, Literal

from maintopt import own_methods
from maintopt.cases import Case
from maintopt.formulations.control import Control
from maintopt.formulations.result import Outcome
from maintopt.instances.errors import UnsuitableError, quote, suggest
from maintopt.parameters import checked_parameters, keywords
from maintopt.settings import Limits

MethodName = str | Callable[..., Any]

_DEFAULT_SECONDS = {"exact": 600.0, "search": 10.0, "own": 10.0}
_OWN_SECONDS_AT_MOST = 600.0


@dataclass(frozen=True)
class Method:
    """A method with its parameters checked and filled in, for one case."""

    name: str
    kind: Literal["exact", "search", "own"]
    run: Callable[[Control], Outcome]
    parameters: dict[str, Any] = field(default_factory=dict)
    solver: str = "highs"

    def control(self, seed: int, limits: Limits) -> Control:
        """Exact methods do not count evaluations, so only time can limit them."""
        seconds = limits.time_limit or _DEFAULT_SECONDS[self.kind]
        if self.kind == "exact" or not limits.evaluations:
            return Control(seed, seconds, solver=self.solver)
        otherwise = _OWN_SECONDS_AT_MOST if self.kind == "own" else math.inf
        return Control(seed, limits.time_limit or otherwise, limits.evaluations)


def searches_for(case: Case) -> tuple[str, ...]:
    return case.problem.front_searches if case.has_front else case.problem.searches


def find_method(
    case: Case, name: MethodName, params: Mapping[str, Any] | None = None, solver: str | None = None
) -> Method:
    problem, params = case.problem, dict(params or {})
    if solver and not (
        name in problem.exact and problem.has_model and (problem.name, name) != ("pm", "dp")
    ):
        raise UnsuitableError(f"{name} on {problem.name} uses no MILP solver; leave the solver out")
    if callable(name) or (isinstance(name, str) and ":" in name):
        function = own_methods.find_function(name, params)
        label = name if isinstance(name, str) else getattr(name, "__name__", "own method")
        return Method(label, "own", partial(own_methods.run, case, function, params), params)
    if name not in problem.methods:
        remedy = suggest(name, problem.methods)
        raise UnsuitableError(f"{quote(name)} is no method for {problem.name}; {remedy}")
    if name in problem.exact + problem.baselines:
        return _exact_method(case, name, params, solver or "highs")
    if name not in searches_for(case):
        needs = (
            "one objective, such as --objectives cost" if case.has_front else "several objectives"
        )
        raise UnsuitableError(f"{name} needs {needs}; or use {' or '.join(searches_for(case))}")
    return _search_method(case, name, params)


def _exact_method(case: Case, name: str, params: dict[str, Any], solver: str) -> Method:
    solve = case.problem.formulation(name).solve
    values = checked_parameters(name, params, solve)
    if solver != "highs":
        import_module("maintopt.formulations.milp.others").find(solver)
    first_plan = None if case.has_front else _search_method(case, case.problem.searches[0], {})

    def run(control: Control) -> Outcome:
        if first_plan:
            control.warm_start = lambda part: first_plan.run(part).plan
        outcome: Outcome = solve(case.evaluator, control, **values)
        return outcome

    return Method(name, "exact", run, values, solver)


def _search_method(case: Case, name: str, params: dict[str, Any]) -> Method:
    from maintopt.heuristics.run import Run, carry_out

    search = import_module(f"maintopt.heuristics.{name.replace('-', '_')}").search
    encoding = case.problem.module("heuristics.encodings").Encoding
    values = checked_parameters(name, params, search, encoding.__init__)

    def run(control: Control) -> Outcome:
        space = encoding(
            case.evaluator, **{key: values[key] for key in keywords(encoding.__init__)}
        )
        steps = partial(search, **{key: values[key] for key in keywords(search)})
        return carry_out(steps, Run(space, control, len(case.evaluator.objectives)))

    return Method(name, "search", run, values)
