"""The functions for variants of our problems, and for problems of one's own."""

import hashlib
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from maintopt.instances.errors import InputError
from maintopt.instances.loading import Source
from maintopt.instances.schema import Instance, with_declaration
from maintopt.solving import declaring, extending
from maintopt.solving.cases import load
from maintopt.studies.campaigns.fingerprints import Fingerprint
from maintopt.studies.campaigns.sources import users_sources


def extend(
    instance: Source, function: Callable[[Any], Any], *, name: str | None = None
) -> Instance:
    """Make a variant of a pm, bridges or proactive instance, which every method can then take.

    Args:
        instance: A bundled name, a path, a dict, or a loaded instance, which may be a variant.
        function: It is given a Pyomo model with the documented sets, and the names whose values
            follow from a plan. It adds constraints, and may return a term for the objective.
        name: The variant's name. The default joins the instance's and the function's.

    Returns:
        The variant, which serves wherever an instance does.

    Raises:
        InputError: If the function fails, or states something that cannot be taken.
    """
    if not callable(function):
        raise InputError("extend: give a function of the model, as in extend(instance, function)")
    loaded = load(instance)
    label = (
        name
        or f"{loaded.name or loaded.problem}+{getattr(function, '__name__', 'variant').strip('<>')}"
    )
    functions = (*extending.functions_of(loaded), function)
    return extending.extended(functions, label, with_declaration(loaded, None))


def declare(
    model: Any,
    *,
    decisions: Any = None,
    price: Callable[[Mapping[str, Any]], Any] | None = None,
    name: str | None = None,
) -> Instance:
    """Make a problem of your own from a Pyomo model, for solvers and searches alike.

    Args:
        model: A `ConcreteModel` with one objective. It is read now, and is not changed.
        decisions: The variable, or a list of those, that make up a plan. Each must be binary or
            have both bounds. The default is all of them. Any others only help a solver.
        price: For a model with such helpers, so that searches can take it. It is given a dict with
            an array of plans by entries for each decision, and returns each plan's objective.
        name: The problem's name. The default is the model's.

    Returns:
        The problem, which serves wherever an instance does.

    Raises:
        InputError: If the model or `price` cannot be taken. It names the Pyomo component.
    """
    return declaring.declared_from(model, decisions, price, _identity(price) if price else "", name)


def _identity(price: Any) -> str:
    """If there is no telling whether the function has changed, it is taken to have."""
    fingerprint = Fingerprint(price)
    texts = sorted(str(source.text) for source in users_sources(set(fingerprint.modules)))
    return hashlib.sha256(
        f"{fingerprint.digest or secrets.token_hex()}{texts}".encode()
    ).hexdigest()
