"""The software and the machine that a run was made with."""

import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("maintopt", "numpy", "scipy", "pyomo", "highspy", "deap", "moocore", "numba")


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"python": platform.python_version()} | libraries | {"machine": _machine()}


def _machine() -> str:
    """Its kind, and never its name, as reports are published."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
        processor = named[1] if named else processor
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"
