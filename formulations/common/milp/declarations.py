"""Pyomo, imported on first use, and a type for its models."""

from collections.abc import Callable
from typing import Any, Protocol

from maintopt.formulations.common.runs.control import clock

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
