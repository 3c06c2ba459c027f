"""The main job: the exact reference, then each heuristic's gap to it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from maintopt import progress
from maintopt.cases import Case, Objectives, open_case
from maintopt.formulations.result import Result
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.loading import Source
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Positive
from maintopt.instances.validation import validate
from maintopt.methods import Limits, Seed, find_method, searches_for, to_entrants
from maintopt.running import run_method
from maintopt.scoring import Comparison, score_runs

_MOST_SEEDS = 100_000


def _listed(seeds: Any) -> Any:
    if type(seeds) is int and 1 <= seeds <= _MOST_SEEDS:
        return list(range(seeds))
    if not isinstance(seeds, list) or len(set(map(str, seeds))) < len(seeds):
        raise ValueError(f"must be a count from 1 to {_MOST_SEEDS:,}, or a list of distinct seeds")
    return seeds


Seeds = Annotated[
    tuple[Seed, ...],
    Field(min_length=1),
    BeforeValidator(_listed),
    WithJsonSchema({"type": ["integer", "array"]}),
]


class _Settings(Limits):
    seeds: Seeds
    reference_time: Positive


def compare(
    instance: Source,
    methods: Any = None,
    *,
    seeds: int | Iterable[int] = 5,
    time_limit: float | None = None,
    evaluations: int | None = None,
    reference_time: float = 30.0,
    solver: str | None = None,
    objectives: Objectives = None,
) -> Comparison:
    """Run each method with each seed, and measure it against the best reference to be had.

    A method is a name, a function, or a dict with `method` and any of `params`, `solver` and
    `name`; the default is every search of the problem. Without a limit, a run has one second.
    The reference has `reference_time` seconds, and uses `solver` if one is named.
    """
    given = {
        "seeds": list(seeds) if isinstance(seeds, Iterable) else seeds,
        "time_limit": 1.0 if time_limit is None and evaluations is None else time_limit,
        "evaluations": evaluations,
        "reference_time": reference_time,
    }
    settings = validate(_Settings, plain_copy(given, "compare"), "compare")
    case = open_case(instance, objectives)
    entrants = to_entrants(methods or searches_for(case) + case.problem.baselines, "compare")
    found = {entrant.label: entrant.find(case) for entrant in entrants}
    wanted = [
        (label, seed)
        for label, method in found.items()
        for seed in (settings.seeds[:1] if method.kind == "exact" else settings.seeds)
    ]

    progress.now.stage = "reference"
    known = reference_runs(case, settings.reference_time, solver)
    runs = []
    if not any(result.status == "infeasible" for result in known):
        for number, (label, seed) in enumerate(wanted, 1):
            progress.now.stage = f"run {number} of {len(wanted)}"
            runs.append((label, run_method(case, found[label], seed, settings)))
    return score_runs(case.name, case.evaluator.objectives, case.evaluator.senses, runs, known)


def reference_runs(case: Case, seconds: float, solver: str | None = None) -> list[Result]:
    """The first exact method that has something to say. For a front, it must be a complete one."""
    asked = find_method(case, "exact", solver=solver) if solver else None
    for name in case.problem.exact:
        if case.has_front and not case.problem.formulation(name).is_quick(case.evaluator):
            continue
        method = asked if asked and not case.has_front else find_method(case, name)
        with suppress(UnsuitableError):
            result = run_method(case, method, 0, Limits(time_limit=seconds))
            if result.status != "no_solution" or result.bound is not None:
                return [result]
        asked = None
    return []
