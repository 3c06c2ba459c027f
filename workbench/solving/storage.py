"""Reading plans and results."""

import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from maintopt.formulations.common.result import FORMAT_VERSION, Result
from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.documents import plain_copy, read_document
from maintopt.instances.reading.grids import is_frame
from maintopt.solving.cases import Case

PlanSource = Mapping[str, Any] | Result | str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


def read_plan(case: Case, source: PlanSource) -> tuple[Any, str]:
    """The plan, unchecked, and what to call it in a message."""
    if isinstance(source, Result):
        return _plan_in(case, {"problem": source.problem, "plan": source.plan}, "the result")
    if is_frame(source):
        if "plan" in getattr(source, "columns", ()):
            raise InputError("the data frame is a front; give the plan of one of its rows")
        return case.problem.plan_from_table(case.instance, source), "the data frame"
    if not isinstance(source, str | os.PathLike):
        return _plan_in(case, plain_copy(source, "the plan"), "the plan")
    path = Path(source)
    if path.suffix.lower() in TABLE_SUFFIXES:
        return case.problem.plan_from_table(case.instance, path), str(path)
    return _plan_in(case, read_document(path), str(path))


def _plan_in(case: Case, document: Any, subject: str) -> tuple[Any, str]:
    """A document is a plan, or holds one under `plan`, which might also be a part's id."""
    inner = document.get("plan", "") if isinstance(document, dict) else ""
    is_order = isinstance(inner, dict) and isinstance(inner.get("time"), int | float)
    if is_order or not (inner is None or isinstance(inner, dict)):
        return document, subject
    _check_version(document, subject)
    if (problem := document.get("problem", case.problem.name)) != case.problem.name:
        raise InputError(f"{subject} is for {quote(problem)}; give a plan for {case.problem.name}")
    if inner is None:
        raise InputError(f"{subject} holds no plan, as none was found; solve again")
    return inner, subject


def _check_version(document: Mapping[str, Any], subject: str) -> None:
    if (version := document.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        unknown = f"format_version {quote(version)} is not a format of this release"
        raise InputError(f"{subject}: {unknown}; upgrade maintopt")


def read_result(path: str | os.PathLike[str]) -> Result:
    document = read_document(Path(path))
    _check_version(document, str(path))
    try:
        return Result.from_dict(document)
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole result ({error}); write it again with solve"
        ) from None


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
