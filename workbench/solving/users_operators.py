"""A user's operators in one of our genetic searches: which they are, and that they fit."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from maintopt.formulations.common.runs.control import Control
from maintopt.heuristics.individuals import Batched, Toolbox
from maintopt.heuristics.run import Run
from maintopt.instances.errors import InputError, UnsuitableError, quote
from maintopt.problems.description import Search
from maintopt.solving.cases import Case
from maintopt.solving.settings import checked_parameters

_RETURNS = {
    "evaluate": "a tuple of the violation and the objectives",
    "select": "k of the individuals; a roulette cannot, as a fitness begins with its violation",
    "mate": "both individuals, each changed in place and with its length unchanged",
    "mutate": "the individual in a tuple, as (individual,), with its length unchanged",
    "repair": "the individual itself, with its length unchanged",
    "improve": "the individual itself, with its length unchanged",
}
"""What each operator must give back."""

_MOST_UNCOUNTED_CALLS = 1_000
"""An `evaluate` that has been called so often with no call of ours will never give a plan."""


class _Unused(NamedTuple):
    """The operators of the toolbox that a search does not call, and why."""

    aliases: tuple[str, ...]
    reason: str


_TOOLBOX_SEARCHES = {
    "ga": _Unused(("improve",), "it has no local search"),
    "nsga2": _Unused(("improve",), "it has no local search"),
    "memetic": _Unused(("mutate", "evaluate"), "improve moves and evaluates its children"),
}
"""The searches that run on a toolbox."""


def replaced_operators(toolbox: Any, ours: Mapping[str, Any]) -> dict[str, Any]:
    """By alias, what a toolbox has in place of our operators."""
    replaced = {}
    for alias, operator in ours.items():
        if alias not in vars(toolbox):
            raise InputError(f"the toolbox has no {alias}; register another in its place")
        if vars(toolbox)[alias] is not operator:
            replaced[alias] = vars(toolbox)[alias]
    # Helpers may be registered under any name, but alone they show a name that is misspelt.
    added = [alias for alias in vars(toolbox) if alias not in ours and not alias.startswith("_")]
    if "improve" in added:
        replaced["improve"] = toolbox.improve
    if added and not replaced:
        known = ", ".join(_RETURNS)
        raise InputError(f"no search calls your {added[0]}; register it as one of {known}")
    return replaced


def toolbox_search(
    case: Case, name: str, replaced: Mapping[str, Any], params: Mapping[str, Any]
) -> Callable[[Run[Any], Toolbox], None]:
    """One of our searches with its parameters set, if it suits the case and the new operators."""
    suitable = [search for search in case.searches if search in _TOOLBOX_SEARCHES]
    if name not in suitable:
        remedy = f"use {' or '.join(suitable)}" if suitable else "use it in a loop of your own"
        raise UnsuitableError(
            f"{quote(name)} is no search that runs on the toolbox of {case.name}; {remedy}"
        )
    unused = _TOOLBOX_SEARCHES[name]
    for alias in unused.aliases:
        if alias in replaced:
            raise InputError(f"{name} would ignore your {alias}, as {unused.reason}; leave ours")
    method = case.problem.methods[name]
    assert isinstance(method, Search)
    return partial(method.search, **checked_parameters(name, params, method.search))


def with_checks(toolbox: Toolbox, replaced: Mapping[str, Any], control: Control) -> Toolbox:
    """A copy of the toolbox in which an operator of the user's is told what it does wrong."""
    checked = copy.copy(toolbox)
    for alias, operator in replaced.items():
        is_ours = isinstance(getattr(operator, "func", operator), Batched)
        if alias in _RETURNS and not is_ours:
            setattr(checked, alias, _CheckedOperator(alias, operator, control))
    return checked


class _CheckedOperator:
    """Calls a user's operator, and raises unless it gives what the search needs."""

    def __init__(self, alias: str, operator: Callable[..., Any], control: Control) -> None:
        self._alias = alias
        self._operator = operator
        self._control = control
        self._calls = 0

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        length = len(arguments[0])
        returned = self._operator(*arguments, **settings)
        if not self._fits(returned, arguments, length):
            raise InputError(f"your {self._alias} must return {_RETURNS[self._alias]}")
        self._calls += 1
        is_uncounted = self._calls > _MOST_UNCOUNTED_CALLS and not self._control.evaluations
        if self._alias == "evaluate" and is_uncounted:
            raise InputError("your evaluate never calls ours, which keeps the best plan; call it")
        return returned

    def _fits(self, returned: Any, arguments: tuple[Any, ...], length: int) -> bool:
        """Whether it has the right form. The `length` is that of the first argument, as it was."""
        if self._alias in ("repair", "improve"):
            return _is_individual(returned, length)
        if self._alias == "evaluate":
            return hasattr(returned, "__len__")
        if not isinstance(returned, list | tuple):
            return False
        if self._alias == "select":
            return bool(len(returned) >= arguments[1])  # selTournamentDCD rounds k up
        are_individuals = all(_is_individual(each, length) for each in returned)
        return are_individuals and len(returned) == len(arguments)


def _is_individual(candidate: Any, length: int) -> bool:
    return hasattr(candidate, "fitness") and len(candidate) == length
