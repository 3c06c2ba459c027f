"""An instance together with its problem and its evaluator."""

import inspect
import json
import pickle
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, lru_cache
from random import Random
from typing import Any

from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.instances.errors import InputError
from maintopt.instances.generators import SIZES
from maintopt.instances.loading import Source, load_instance
from maintopt.instances.schema import Instance, declaration_of
from maintopt.problems import PROBLEMS, find_problem
from maintopt.problems.description import AnyProblem
from maintopt.solving.settings import Settings, checked, checked_parameters

Objectives = str | Sequence[str] | None

_REMEMBERED = 4

_FEW_EVALUATIONS = 30_000


@dataclass(frozen=True)
class Case:
    instance: Instance
    problem: AnyProblem
    evaluator: BaseEvaluator[Any]

    @property
    def name(self) -> str:
        return str(self.instance.name or self.problem.name)

    @property
    def has_front(self) -> bool:
        return len(self.evaluator.objectives) > 1

    @property
    def searches(self) -> list[str]:
        """The usual ones for this number of objectives, the best first."""
        usual = [search for search in self.problem.searches if search.by_default]
        return [search.name for search in usual if search.gives_front == self.has_front]

    def best_search(self, evaluations: float | None) -> str:
        """For a run with this limit."""
        is_short = evaluations and evaluations <= _FEW_EVALUATIONS
        return (self.problem.for_few_evaluations if is_short else None) or self.searches[0]

    @cached_property
    def strongest(self) -> str | None:
        """The exact method that proves the most here, if the problem can tell."""
        return self.problem.strongest(self.evaluator) if self.problem.strongest else None

    @cached_property
    def fingerprint(self) -> str:
        return self.instance.fingerprint()

    @property
    def is_declared(self) -> bool:
        """Whether it is a variant, or a problem of the user's own."""
        return declaration_of(self.instance) is not None

    @cached_property
    def packed(self) -> str | bytes:
        """The instance for another process: as JSON, or pickled if data cannot hold it."""
        if (declaration := declaration_of(self.instance)) is None:
            return json.dumps(self.instance.to_dict())
        import cloudpickle

        # A worker on another machine may lack the module of a price, so its code goes along.
        home = declaration.price and inspect.getmodule(declaration.price)
        with ExitStack() as undo:
            if home and "." not in home.__name__ and home.__name__ != "functools":
                cloudpickle.register_pickle_by_value(home)
                undo.callback(cloudpickle.unregister_pickle_by_value, home)
            return bytes(cloudpickle.dumps(self.instance))

    @property
    def baselines(self) -> list[str]:
        return [method.name for method in self.problem.exact if not method.proves]


# A loop over `maintopt.evaluate` should not compile the same structure again and again.
_recent: list[tuple[tuple[str, ...], Case]] = []


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Instance:
    """Read and check an instance.

    Args:
        source: A bundled name, the path of a TOML or JSON file, a dict, or an instance.
        overrides: Changes by path, as `--set` makes them. For example,
            `{"components.c3.scale": 2800, "resources": "+10%"}`.

    Returns:
        The instance, which cannot be changed. Its `to_dict()` gives plain data.

    Raises:
        InputError: With every fault in the data, and its remedy.
    """
    return load_instance(source, overrides or {}, PROBLEMS, lambda name: PROBLEMS[name]().instance)


def open_case(source: Source, objectives: Objectives = None) -> Case:
    instance = load(source)
    names = _names_of(objectives)
    for asked, case in list(_recent):
        if case.instance is instance and asked == names:
            return case
    problem = _problem_of(instance)
    try:
        evaluator = problem.evaluator(instance, names)
    except InputError as error:
        raise type(error)(f"{instance.name or 'the instance'}: {error}") from None
    case = Case(instance, problem, evaluator)
    _recent[:] = [(names, case), *_recent[: _REMEMBERED - 1]]
    return case


@lru_cache(maxsize=2)
def reopened(data: str | bytes, objectives: tuple[str, ...]) -> Case:
    """In another process, from `Case.packed`."""
    return open_case(json.loads(data) if isinstance(data, str) else pickle.loads(data), objectives)


def _problem_of(instance: Instance) -> AnyProblem:
    if declaration_of(instance) is None:
        return PROBLEMS[instance.problem]()
    from maintopt.problems import declared, variants

    is_variant = instance.problem in PROBLEMS
    return variants.variant_of(instance.problem) if is_variant else declared.problem_for(instance)


def _names_of(objectives: Objectives) -> tuple[str, ...]:
    if isinstance(objectives, str):
        objectives = objectives.split(",")
    listed = objectives if isinstance(objectives, Sequence) else filter(None, [objectives])
    return tuple(str(name).strip() for name in listed)


def generated_data(problem: str, seed: int, size: dict[str, Any]) -> dict[str, Any]:
    generator = find_problem(problem).generate
    seed = checked(Settings, "generate", seed=seed).seed
    values = checked_parameters(f"generate {problem}", size, generator)
    values = {key: value for key, value in values.items() if value is not None}
    data: dict[str, Any] = generator(Random(seed), **values)
    values = data.pop(SIZES, values)
    counts = [str(value) for value in values.values() if type(value) is int]
    numbers = "x".join(counts[:2])
    options = "".join(f" --{key} {value}" for key, value in values.items())
    head = {
        "problem": problem,
        "name": "-".join(filter(None, [problem, values.get("kind"), numbers, f"s{seed}"])),
        "description": f"Random data from: maintopt generate {problem}{options} --seed {seed}",
        "format_version": 1,
    }
    return head | data


def generate(problem: str, *, seed: int = 0, **size: Any) -> Instance:
    """Make a random instance that has a feasible plan.

    Args:
        problem: "pm", "bridges", "inspection", "proactive" or "quality".
        seed: The same seed and sizes give the same instance.
        **size: The problem's sizes, such as `components=8, periods=6`, which
            `maintopt generate --help` lists.

    Returns:
        The instance, as `load` would give it.
    """
    return load(generated_data(problem, seed, size))
