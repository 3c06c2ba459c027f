"""The main job: the exact reference, then each heuristic's gap to it."""

from collections.abc import Iterable
from typing import Any

from maintopt import progress
from maintopt.cases import Objectives, open_case
from maintopt.entrants import to_entrants
from maintopt.instances.loading import Source
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Positive
from maintopt.instances.validation import validate
from maintopt.methods import searches_for
from maintopt.references import reference_runs
from maintopt.running import run_method
from maintopt.scoring import Comparison, score_runs
from maintopt.settings import Limits, Seeds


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
