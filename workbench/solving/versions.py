"""The software that a run was made with."""

import platform
from functools import cache
from importlib import metadata

_LIBRARIES = ("maintopt", "numpy", "scipy", "pyomo", "highspy", "deap", "moocore", "numba")


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"python": platform.python_version()} | libraries
