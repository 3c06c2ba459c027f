"""Maintenance optimisation: what is the best plan, and how far from it does a heuristic land?

The names in `__all__` are the public surface. Each is imported on first use, to start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maintopt.api import build_model, evaluate, export, generate, load, simulate, solve
    from maintopt.comparison import compare
    from maintopt.formulations.induction import backward_induction
    from maintopt.formulations.result import Evaluation, Result, Simulation, Violation
    from maintopt.instances.errors import InputError, InputWarning
    from maintopt.own_methods import Trial
    from maintopt.scoring import Comparison
    from maintopt.storage import load_result, save

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Result",
    "Simulation",
    "Trial",
    "Violation",
    "backward_induction",
    "build_model",
    "compare",
    "evaluate",
    "export",
    "generate",
    "load",
    "load_result",
    "save",
    "simulate",
    "solve",
]

_HOMES = {
    "api": "build_model evaluate export generate load simulate solve",
    "comparison": "compare",
    "formulations.induction": "backward_induction",
    "formulations.result": "Evaluation Result Simulation Violation",
    "instances.errors": "InputError InputWarning",
    "own_methods": "Trial",
    "scoring": "Comparison",
    "storage": "load_result save",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"maintopt.{module}"), name)
    raise AttributeError(f"module 'maintopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
