"""The main job: the exact reference, then each heuristic's gap to it."""

from typing import Any

from maintopt.instances.schema import Positive
from maintopt.solving import progress
from maintopt.solving.cases import Case
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits, Seeds
from maintopt.studies.entrants import to_entrants
from maintopt.studies.references import reference_runs
from maintopt.studies.scoring import Scoreboard, score_runs


class ComparisonSettings(Limits):
    seeds: Seeds
    reference_time: Positive


def run_comparison(
    case: Case, methods: Any, settings: ComparisonSettings, solver: str | None
) -> Scoreboard:
    """An exact method needs no seed, so it runs once."""
    entrants = to_entrants(methods or case.searches + case.baselines, "compare")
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
