"""From a method's name, or a user's function, to something that can be run."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, create_model

from maintopt import own_methods
from maintopt.cases import Case
from maintopt.formulations.control import Control
from maintopt.formulations.result import Outcome
from maintopt.instances.errors import InputError, UnsuitableError, quote, suggest
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import WHOLE, Positive, Record
from maintopt.instances.validation import validate

MethodName = str | Callable[..., Any]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE]

_DEFAULT_SECONDS = {"exact": 600.0, "search": 10.0, "own": 10.0}
_OWN_SECONDS_AT_MOST = 600.0


class Limits(Record):
    """When a run ends: at whichever limit comes first."""

    time_limit: Positive | None = None
    evaluations: Annotated[int, Field(strict=True, ge=1), WHOLE] | None = None


class Settings(Limits):
    seed: Seed = 0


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
    if solver and not (name in problem.exact and problem.has_model):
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
            case.evaluator, **{key: values[key] for key in _keywords(encoding.__init__)}
        )
        steps = partial(search, **{key: values[key] for key in _keywords(search)})
        return carry_out(steps, Run(space, control, len(case.evaluator.objectives)))

    return Method(name, "search", run, values)


def checked_parameters(name: str, given: Mapping[str, Any], *functions: Any) -> dict[str, Any]:
    """The functions' keyword-only arguments, checked against their annotations."""
    subject = f"the parameters of {name}"
    return validate(_parameters_type(*functions), plain_copy(given, subject), subject).model_dump()


@cache
def _keywords(function: Any) -> dict[str, Any]:
    hints = get_type_hints(function, include_extras=True)
    declared = inspect.signature(function).parameters.values()
    return {p.name: (hints[p.name], p.default) for p in declared if p.kind is p.KEYWORD_ONLY}


@cache
def _parameters_type(*functions: Any) -> type[BaseModel]:
    fields = {key: value for function in functions for key, value in _keywords(function).items()}
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    kind: type[BaseModel] = create_model("Parameters", __config__=config, **fields)
    return kind


class Entrant(Record):
    """A method as it enters a comparison: under a name, with parameters or a solver if wanted."""

    method: Any
    name: Annotated[str, Field(strict=True, min_length=1)] | None = None
    params: dict[str, Any] = Field(default_factory=dict)
    solver: Annotated[str, Field(strict=True)] | None = None

    @property
    def label(self) -> str:
        base = (
            self.method if isinstance(self.method, str) else getattr(self.method, "__name__", "own")
        )
        settings = [f"{key}={value}" for key, value in self.params.items()]
        settings += [self.solver] if self.solver else []
        return self.name or (f"{base}({', '.join(settings)})" if settings else base)

    def find(self, case: Case) -> Method:
        return find_method(case, self.method, self.params, self.solver)


def to_entrants(methods: Any, subject: str) -> list[Entrant]:
    """From names, functions and tables of keys."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    entrants: list[Entrant] = []
    for number, entry in enumerate([methods] if callable(methods) else methods, 1):
        stated = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        if "name" in stated:
            stated.setdefault("method", stated["name"])
        entrant = validate(Entrant, stated, f"{subject}, method {number}")
        if not (isinstance(entrant.method, str) or callable(entrant.method)):
            raise InputError(f"{subject}: {quote(entrant.method)} is no method; give its name")
        if entrant.label in [earlier.label for earlier in entrants]:
            raise InputError(f"{subject}: {quote(entrant.label)} is there twice; give each a name")
        entrants.append(entrant)
    return entrants
