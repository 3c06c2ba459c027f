"""An instance together with its problem and its evaluator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.instances.errors import InputError
from maintopt.instances.loading import Source, load_instance
from maintopt.instances.schema import Instance
from maintopt.problems import PROBLEMS, Problem

Objectives = str | Sequence[str] | None

_REMEMBERED = 4


@dataclass(frozen=True)
class Case:
    instance: Any
    problem: Problem
    evaluator: BaseEvaluator[Any]

    @property
    def name(self) -> str:
        return str(self.instance.name or self.problem.name)

    @property
    def has_front(self) -> bool:
        return len(self.evaluator.objectives) > 1


# A loop over `maintopt.evaluate` should not compile the same structure again and again.
_recent: list[tuple[tuple[str, ...], Case]] = []


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Instance:
    """An instance from a bundled name, a TOML or JSON file, or a dict.

    `overrides` change it as `--set` does: `{"components.c3.scale": 2800, "resources": "+10%"}`.
    """
    return load_instance(source, overrides or {}, PROBLEMS, _instance_type)


def _instance_type(problem: str) -> type[Instance]:
    kind: type[Instance] = PROBLEMS[problem].module("instances.problems").Instance
    return kind


def open_case(source: Source, objectives: Objectives = None) -> Case:
    instance = load(source)
    listed = objectives.split(",") if isinstance(objectives, str) else objectives or ()
    names = tuple(
        str(name).strip() for name in (listed if isinstance(listed, Sequence) else [listed])
    )
    for asked, case in list(_recent):
        if case.instance is instance and asked == names:
            return case
    problem = PROBLEMS[instance.problem]
    try:
        evaluator = problem.formulation("evaluation").Evaluator(instance, names)
    except InputError as error:
        raise type(error)(f"{instance.name or 'the instance'}: {error}") from None
    case = Case(instance, problem, evaluator)
    _recent[:] = [(names, case), *_recent[: _REMEMBERED - 1]]
    return case
