"""A file for each problem, which names its parts and methods. Each is imported when first used."""

from collections.abc import Callable

from maintopt.instances.errors import InputError, quote, suggest
from maintopt.problems.description import AnyProblem


def _pm() -> AnyProblem:
    from maintopt.problems.pm import PROBLEM

    return PROBLEM


def _bridges() -> AnyProblem:
    from maintopt.problems.bridges import PROBLEM

    return PROBLEM


def _inspection() -> AnyProblem:
    from maintopt.problems.inspection import PROBLEM

    return PROBLEM


def _proactive() -> AnyProblem:
    from maintopt.problems.proactive import PROBLEM

    return PROBLEM


def _quality() -> AnyProblem:
    from maintopt.problems.quality import PROBLEM

    return PROBLEM


PROBLEMS: dict[str, Callable[[], AnyProblem]] = {
    "pm": _pm,
    "bridges": _bridges,
    "inspection": _inspection,
    "proactive": _proactive,
    "quality": _quality,
}
"""For each problem's name, a function that imports its description."""


def find_problem(name: str) -> AnyProblem:
    """Give the problem that a user has named, or an `InputError` that suggests a name."""
    if name not in PROBLEMS:
        raise InputError(f"{quote(name)} is no problem of maintopt; {suggest(name, PROBLEMS)}")
    return PROBLEMS[name]()
