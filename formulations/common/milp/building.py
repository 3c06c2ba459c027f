"""What building any Pyomo model takes: Pyomo itself, a type for models, and names that are free."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any, Protocol

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import clock
from maintopt.instances.errors import UnsuitableError

_OURS = "Parts that maintopt adds for its own use"
"""The block is known by this text, which a clone keeps, since the user may have taken its name."""


Declaration = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Pyomo:
    """Stands for `pyomo.environ`, whose import takes a second that most runs need not spend."""

    def __getattr__(self, name: str) -> Any:
        with clock.stopped():
            import pyomo.environ

        setattr(self, name, found := getattr(pyomo.environ, name))
        return found


pyo: Any = _Pyomo()


class Model(Protocol):
    """Pyomo's models have no type. This one lets constraints be declared by decorator."""

    def Constraint(self, *sets: Any, doc: str = "") -> Declaration: ...
    def Expression(self, *sets: Any, doc: str = "") -> Declaration: ...
    def __getattr__(self, name: str) -> Any: ...
    def __setattr__(self, name: str, component: Any) -> None: ...


class ModelKind(Enum):
    """How much a model states."""

    FULL = auto()
    """Every documented name, each exact."""
    COMPACT = auto()
    """Only the names that the instance needs, each exact."""
    FOR_SOLVERS = auto()
    """The same, but a reliability is held only from above, which changes no optimum."""


def grouped(keys: Array, variables: Iterable[Any]) -> dict[Any, list[Any]]:
    """The variables by key. A key that none has gives an empty list."""
    groups = defaultdict(list)
    for key, variable in zip(keys.tolist(), variables, strict=True):
        groups[key].append(variable)
    return groups


def weighted_sum(weights: Array, variables: Iterable[Any]) -> Any:
    """The sum of each variable times its weight, without the terms that are zero."""
    terms = zip(weights.tolist(), variables, strict=True)
    return sum(weight * variable for weight, variable in terms if weight)


def model_too_large(size: str, most: int, remedy: str) -> UnsuitableError:
    """The error for a model that would have more than the `most` variables."""
    sizes = f"about {size} variables, and the limit is {most:,}"
    return UnsuitableError(f"the exact model is too large: {sizes}; {remedy}")


def add_under_free_name(block: Any, name: str, component: Any) -> Any:
    """The name gets underscores until nothing else has it."""
    while hasattr(block, name):
        name += "_"
    block.add_component(name, component)
    return component


def is_ours(block: Any) -> bool:
    return bool(block.parent_component().doc == _OURS)


def our_block(parent: Any) -> Any:
    """It is made when first asked for."""
    for block in parent.component_objects(pyo.Block, descend_into=False):
        if is_ours(block):
            return block
    return add_under_free_name(parent, "maintopt", pyo.Block(doc=_OURS))


def remove_our_part(component: Any) -> None:
    """With it goes our block, if that is then empty."""
    block = component.parent_block()
    block.del_component(component)
    if not block.component_map():
        block.parent_block().del_component(block)
