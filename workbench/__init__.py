"""Maintenance optimisation: what is the best plan, and how far from it does a heuristic land?

The names in `__all__` are the public surface. Each is imported on first use, to start quickly.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maintopt.api import *  # noqa: F403
    from maintopt.api.records import *  # noqa: F403

__version__ = "0.3.0"

# ruff: noqa: F405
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
    "declare",
    "evaluate",
    "export",
    "extend",
    "fit_failures",
    "fit_life",
    "fit_paired",
    "generate",
    "import_nbi",
    "load",
    "load_result",
    "mark",
    "plan_of",
    "save",
    "simulate",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'maintopt' has no attribute {name!r}")
    if name.startswith("fit_"):  # apart from the rest, as SciPy's statistics are slow to import
        from maintopt.api import records

        return getattr(records, name)
    from maintopt import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
