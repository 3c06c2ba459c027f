"""From a user's function or Pyomo model to an instance that holds it as an `Algebra`."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from maintopt.formulations.algebra.compiler import Compiler, check_components, variable_from
from maintopt.formulations.milp.declarations import pyo
from maintopt.heuristics.encodings.declared import encoding
from maintopt.instances.algebra import Algebra, Declaration, key_text
from maintopt.instances.checks import is_number
from maintopt.instances.errors import InputError, quote, suggest
from maintopt.instances.problems import declared
from maintopt.instances.schema import Instance, declaration_of, with_declaration
from maintopt.problems import PROBLEMS
from maintopt.solving.cases import open_case
from maintopt.solving.own_methods import describe

Price = Callable[[Mapping[str, Any]], Any]

_PLANS_TO_TRY = 7


def extended(functions: tuple[Callable[[Any], Any], ...], name: str, plain: Instance) -> Instance:
    """The variant that these functions make of a plain instance."""
    problem = PROBLEMS[plain.problem]() if plain.problem in PROBLEMS else None
    if problem is None or problem.outline is None:
        raise InputError(
            f"extend: {plain.problem} has no model to extend; give pm, bridges or proactive"
        )
    outline = problem.outline(problem.evaluator(plain, ["cost"]))
    model = outline.model()
    roles, ours = outline.roles(model), {id(part): part for part in model.component_objects()}
    before = _state_of(model)
    terms = [_called(function, model) for function in functions]
    check_components(model)
    changed, rows = _changes(model, before)

    def role_of(variable: Any) -> str:
        if id(family := variable.parent_component()) not in ours:
            if variable.model() is not model:
                raise InputError(
                    f"{variable.name} belongs to another model; use the one that the function "
                    "is given"
                )
            return "helper"
        if family.name not in roles:
            raise InputError(f"{variable.name} does not follow from a plan; use {', '.join(roles)}")
        return roles[family.name]

    compiler = Compiler(role_of)
    for variable, lower, upper in changed:
        compiler.add_row(
            f"bounds of {variable.parent_component().name}",
            variable.index(),
            variable,
            lower,
            upper,
        )
    for row in rows:
        compiler.add_constraint(row)
    stated = [term for term in terms if term is not None]
    algebra = compiler.algebra(compiler.form(sum(stated), "the added term") if stated else None)
    again = partial(extended, functions, name)
    return with_declaration(plain, Declaration(algebra, again=again), name=name)


def _called(function: Callable[[Any], Any], model: Any) -> Any:
    label = getattr(function, "__name__", "the function")
    try:
        term = function(model)
    except Exception as error:  # the user's code may raise anything
        names = ", ".join(
            part.name
            for part in model.component_objects(
                (pyo.Set, pyo.Var, pyo.Expression), descend_into=False
            )
        )
        hint = f"; the model has {names}" if isinstance(error, AttributeError) else "; correct it"
        raise InputError(f"extend: {label} failed ({describe(error)}){hint}") from error
    is_expression = getattr(term, "is_numeric_type", lambda: False)() and not term.is_indexed()
    if not (
        term is None
        or is_expression
        or (isinstance(term, int | float | np.number) and not isinstance(term, bool))
    ):
        raise InputError(
            f"extend: {label} returned a {type(term).__name__}; return a term for the "
            "objective, or nothing"
        )
    return term


def _state_of(model: Any) -> dict[int, tuple[Any, Any]]:
    """What a function must not change unnoticed, by identity."""
    variables = {id(v): (v, (v.bounds, v.domain)) for v in model.component_data_objects(pyo.Var)}
    kinds = (pyo.Constraint, pyo.Objective, pyo.Expression)
    return variables | {id(part): (part, part.expr) for part in model.component_data_objects(kinds)}


def _changes(model: Any, before: dict[int, tuple[Any, Any]]) -> tuple[list[Any], list[Any]]:
    """Our variables that are now fixed or have other bounds, which are undone; and the new rows."""
    changed = []
    for part, was in before.values():
        if part.model() is model and part.ctype is pyo.Var:
            if part.fixed or (part.bounds, part.domain) != was:
                changed.append((part, *variable_from(part, "")[3:5]))
                part.unfix()
                part.domain, part.bounds = was[1], was[0]
        elif (
            part.model() is not model
            or not part.active
            or (part.expr is not was and part.ctype is not pyo.Constraint)
        ):
            raise InputError(
                f"extend: {part.name} is ours, and a variant can only add; change the instance "
                "for that"
            )
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if id(objective) not in before:
            raise InputError(f"extend: {objective.name} is a second objective; return it as a term")
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return changed, [row for row in rows if id(row) not in before]


def declared_from(
    model: Any, decisions: Any, price: Price | None, code: str, data: Instance | str | None
) -> Instance:
    """`code` tells this `price` from any other. `data` is a name, or has changed parameters."""
    if not (
        hasattr(model, "is_constructed") and model.is_constructed() and model.ctype is pyo.Block
    ):
        raise InputError(
            f"declare: {quote(type(model).__name__)} is no Pyomo ConcreteModel; give one"
        )
    stated = _parameters(model)
    name = (
        data.name
        if isinstance(data, Instance)
        else data or model.name.strip("'").replace("unknown", "declared")
    )
    changes = (
        _changed_parameters(model, data.model_extra or {}) if isinstance(data, Instance) else []
    )
    with _set_to(changes):
        stated, (algebra, sense) = _parameters(model), _compiled(model, decisions)
    if price is not None and not callable(price):
        raise InputError("declare: price is no function; give one of the decisions' values")
    again = partial(declared_from, model, decisions, price, code)
    changed_price = partial(_price_with, changes, price) if price and changes else price
    declaration = Declaration(algebra, sense, changed_price, code, again)
    instance = declared.Instance.model_validate(stated | {"problem": "declared", "name": name})
    if price:  # so that a faulty price is told now, and other data behind it gives another hash
        space = encoding(open_case(with_declaration(instance, declaration)).evaluator)  # type: ignore[arg-type]
        tried = space.price(space.sample(_PLANS_TO_TRY, np.random.default_rng(0))).objective
        declaration = replace(declaration, price_identity=f"{code} {[f'{x:.10g}' for x in tried]}")
    return with_declaration(instance, declaration)


def _compiled(model: Any, decisions: Any) -> tuple[Algebra, int]:
    check_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = " and ".join(each.name for each in objectives[:5]) or "none"
        raise InputError(
            f"declare: the model must have one active objective, and has {found}; keep one"
        )
    families = list(model.component_objects(pyo.Var)) if decisions is None else decisions
    families = list(families) if isinstance(families, list | tuple) else [families]
    if not all(
        getattr(x, "ctype", None) is pyo.Var and x.parent_component() is x and x.model() is model
        for x in families
    ):
        raise InputError(
            "declare: decisions must be whole Var components of the model, such as model.x"
        )
    listed = {id(variable): variable for family in families for variable in family.values()}
    if not listed:
        raise InputError("declare: the model has no decision; give it a Var")
    compiler = Compiler(
        lambda variable: "decision" if id(variable) in listed else "helper", listed.values()
    )
    for row in model.component_data_objects(pyo.Constraint, active=True):
        compiler.add_constraint(row)
    algebra = compiler.algebra(compiler.form(objectives[0].expr, objectives[0].name))
    variables = tuple(map(_checked, algebra.variables))
    if len({(each.name, key_text(each.key)) for each in variables}) < len(variables):
        raise InputError("declare: two indices of a variable read the same as text; rename one")
    return algebra._replace(variables=variables), int(objectives[0].sense)


def _checked(variable: Any) -> Any:
    if variable.role != "decision":
        return variable
    if not math.isfinite(variable.lower + variable.upper):
        remedy = "give it both bounds, or leave it out of decisions"
        raise InputError(f"declare: the decision {variable} is unbounded; {remedy}")
    if variable.is_whole:
        variable = variable._replace(
            lower=1.0 * math.ceil(variable.lower), upper=1.0 * math.floor(variable.upper)
        )
    if variable.lower > variable.upper:
        raise InputError(
            f"declare: the decision {variable} has no value within its bounds; widen them"
        )
    return variable


def _parameters(model: Any) -> dict[str, Any]:
    """The mutable ones, as data."""
    found = {}
    for family in model.component_objects(pyo.Param, descend_into=False):
        if family.mutable and family.name not in declared.Instance.model_fields:
            values = {
                key_text(key): pyo.value(each, exception=False) for key, each in family.items()
            }
            plain = {
                key: value.item() if isinstance(value, np.generic) else value
                for key, value in values.items()
            }
            found[family.name] = plain if family.is_indexed() else plain.get("")
    return found


def _changed_parameters(model: Any, data: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    known, changes = _parameters(model), []
    for name, value in data.items():
        if name not in known:
            raise InputError(
                f"{quote(name)} is no mutable Param of the model; {suggest(name, known)}"
            )
        entries = {key_text(key): each for key, each in model.component(name).items()}
        for key, number in (
            value.items() if isinstance(value, dict) else [(key, value) for key in entries]
        ):
            if key in entries and number == pyo.value(entries[key], exception=False):
                continue
            if key not in entries or not is_number(number):
                raise InputError(
                    f"{name}: {quote(key)} = {quote(number)} cannot be set; give a number for "
                    "an index that it has"
                )
            changes.append((entries[key], number))
    return changes


@contextmanager
def _set_to(changes: list[tuple[Any, Any]]) -> Iterator[None]:
    before = [(parameter, parameter.value) for parameter, _ in changes]
    try:
        for parameter, value in changes:
            parameter.set_value(value)
        yield
    finally:
        for parameter, value in before:
            parameter.set_value(value)


def _price_with(changes: list[tuple[Any, Any]], price: Price, values: Mapping[str, Any]) -> Any:
    with _set_to(changes):
        return price(values)


def functions_of(instance: Instance) -> tuple[Callable[[Any], Any], ...]:
    """Those that made a variant."""
    again = (declaration := declaration_of(instance)) and declaration.again
    return tuple(again.args[0]) if isinstance(again, partial) and again.func is extended else ()
