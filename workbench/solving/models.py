"""The Pyomo models that users get, and the plan in one that has been solved."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.common.runs.control import Control
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.solving.cases import Case, open_case

_WHOLE = 1e-4
"""A binary variable is taken for 0 or 1 within this."""


class _Origin(NamedTuple):
    """What a model was built for. It is kept on the model, and so on its clones."""

    fingerprint: str
    objective: str
    form: ModelKind
    parts: tuple[Any, ...]
    """The components that we built."""


def build(case: Case, form: ModelKind) -> Any:
    """Build a case's Pyomo model for a user, marked so that we know it when it comes back."""
    if case.problem.build_model is None:
        raise UnsuitableError(f"{case.name}: {case.problem.name} has no linear model; use solve")
    try:
        model = case.problem.build_model(case.evaluator, form, Control())
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    parts = tuple(model.component_objects())
    model.maintopt_origin = _Origin(case.fingerprint, case.evaluator.objectives[0], form, parts)
    return model


def case_of(model: Any, case: Case, named: bool) -> Case:
    """Check that a model was built for this case, and give the case with the model's objective.

    If the user has `named` objectives, the model's must be the first.
    """
    origin = getattr(model, "maintopt_origin", None)
    if not isinstance(origin, _Origin):
        raise InputError("model: this is not one of ours; give what build_model made, or its clone")
    if origin.fingerprint != case.fingerprint:
        raise InputError(
            f"model: it was built for another instance than {case.name}; give that one"
        )
    if named and origin.objective != case.evaluator.objectives[0]:
        raise InputError(f"model: it was built for {origin.objective}; leave the objectives out")
    return open_case(case.instance, origin.objective)


def choices_in(case: Case, model: Any) -> Choices:
    """Find the binary variables that hold the plan, in a model that a user may have changed."""
    assert case.problem.choices is not None
    try:
        return case.problem.choices(case.evaluator, model)
    except AttributeError as error:
        raise InputError(f"model: a part that holds the plan is gone ({error}); keep it") from None


def decisions_in(case: Case, model: Any) -> Array:
    """Read the decisions from a model that a user has solved, and check that they are a plan."""
    choices = choices_in(case, model)
    values = np.array([variable.value for variable in choices.variables], dtype=float)
    if len(values) and np.isnan(values).all():
        raise InputError("model: it holds no solution; solve it, and load the solution into it")
    fractional = np.flatnonzero(np.abs(values - values.round()) > _WHOLE)
    if fractional.size:
        first = fractional[0]
        found = f"{choices.variables[first].name} is {values[first]:.4g}"
        raise InputError(f"model: {found}, which is no plan; make the variables binary again")
    decisions = choices.decode(choices.ones())
    if not np.array_equal(choices.encode(decisions), choices.ones()):  # type: ignore[arg-type]
        raise InputError(
            "model: its solution is no plan; keep the constraints that choose one action"
        )
    return decisions
