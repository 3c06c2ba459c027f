"""Maintenance optimisation: what is the best plan, and how far from it does a heuristic land?

The names in `__all__` are the public surface. Each is imported on first use, to start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maintopt.api import build_model, evaluate, export, simulate, solve
    from maintopt.campaigns.runner import Benchmark, bench
    from maintopt.cases import load
    from maintopt.comparison import compare
    from maintopt.course import mark
    from maintopt.formulations.induction import backward_induction
    from maintopt.formulations.result import Evaluation, Result, Simulation, Violation
    from maintopt.generation import generate
    from maintopt.instances.errors import InputError, InputWarning
    from maintopt.instances.fitting.failures import fit_failures
    from maintopt.instances.fitting.life import fit_life
    from maintopt.instances.fitting.paired import fit_paired
    from maintopt.own_methods import Trial
    from maintopt.scoring import Comparison
    from maintopt.storage import load_result, save
    from maintopt.sweeps import Sweep, sweep

__version__ = "0.1.0"

__all__ = [
    "Benchmark",
    "Comparison",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Result",
    "Simulation",
    "Sweep",
    "Trial",
    "Violation",
    "backward_induction",
    "bench",
    "build_model",
    "compare",
    "evaluate",
    "export",
    "fit_failures",
    "fit_life",
    "fit_paired",
    "generate",
    "load",
    "load_result",
    "mark",
    "save",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "api": "build_model evaluate export simulate solve",
    "campaigns.runner": "Benchmark bench",
    "cases": "load",
    "comparison": "compare",
    "course": "mark",
    "formulations.induction": "backward_induction",
    "formulations.result": "Evaluation Result Simulation Violation",
    "generation": "generate",
    "instances.errors": "InputError InputWarning",
    "instances.fitting.failures": "fit_failures",
    "instances.fitting.life": "fit_life",
    "instances.fitting.paired": "fit_paired",
    "own_methods": "Trial",
    "scoring": "Comparison",
    "storage": "load_result save",
    "sweeps": "Sweep sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"maintopt.{module}"), name)
    raise AttributeError(f"module 'maintopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
