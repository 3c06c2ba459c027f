"""The table of problems and their methods. Everything else about a problem is found by its name."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from maintopt.instances.errors import InputError, quote, suggest


@dataclass(frozen=True)
class Problem:
    """Methods are listed in the order in which they are tried as the default.

    `exact` methods and `baselines` are modules of the problem's folder in `formulations`.
    `searches`, for one objective, and `front_searches`, for several, are modules of `heuristics`.
    """

    name: str
    exact: tuple[str, ...]
    searches: tuple[str, ...]
    front_searches: tuple[str, ...] = ()
    baselines: tuple[str, ...] = ()

    @property
    def methods(self) -> tuple[str, ...]:
        return self.exact + self.searches + self.front_searches + self.baselines

    def module(self, package: str) -> Any:
        """This problem's module in a package that has one for each problem."""
        return import_module(f"maintopt.{package}.{self.name}")

    def formulation(self, part: str) -> Any:
        return import_module(f"maintopt.formulations.{self.name}.{part}")

    def strongest(self, evaluator: Any) -> str | None:
        """The exact method to trust most here, if the problem can tell."""
        if find_spec(f"maintopt.formulations.{self.name}.choice") is None:
            return None
        return str(self.formulation("choice").strongest_method(evaluator))

    @property
    def has_model(self) -> bool:
        return find_spec(f"maintopt.formulations.{self.name}.model") is not None


PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("pm", ("dp", "exact", "bound"), ("lns", "sa", "tabu", "ga", "greedy")),
        Problem("bridges", ("exact", "dp"), ("sa", "tabu", "ga", "greedy"), ("nsga2", "mopso")),
        Problem("inspection", ("exact",), ("nelder-mead", "ga", "pso")),
        Problem("proactive", ("exact",), ("sa", "tabu", "ga", "greedy")),
        Problem("quality", ("exact",), ("pso", "ga", "nelder-mead"), baselines=("separate",)),
    )
}


def find_problem(name: str) -> Problem:
    if name not in PROBLEMS:
        raise InputError(f"{quote(name)} is no problem of maintopt; {suggest(name, PROBLEMS)}")
    return PROBLEMS[name]
