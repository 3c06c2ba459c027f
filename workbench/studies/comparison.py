"""The main job: the exact reference, then each heuristic's gap to it."""

from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.common.runs.control import HIGHS, Solver
from maintopt.instances.errors import InputError
from maintopt.instances.schema import Positive
from maintopt.solving import progress
from maintopt.solving.cases import Case
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits, Seeds
from maintopt.solving.storage import versions
from maintopt.studies.entrants import compares_solvers, to_entrants, with_log_of
from maintopt.studies.references import given_reference, reference_runs
from maintopt.studies.scoring import Conditions, Scoreboard, score_runs
from maintopt.studies.suites import stored_results

_SECONDS_TO_CHECK = 5.0
"""Where a proof is at hand, a fresh run only checks it, and so is short."""


class ComparisonSettings(Limits):
    seeds: Seeds
    reference_time: Positive


def run_comparison(
    case: Case,
    methods: Any,
    settings: ComparisonSettings,
    solver: Solver | None,
    start: Any,
    reference: Any,
) -> Scoreboard:
    """A method that needs no seed runs once."""
    entrants = to_entrants(methods or case.searches + case.baselines, "compare")
    entrants = [entrant.with_usual_solver(case, solver) for entrant in entrants]
    has_settings = solver is not None and bool(solver.options or solver.log)
    if has_settings and not any(entrant.uses_solver(case) for entrant in entrants):
        raise InputError("compare: no method here uses a solver, so leave its options and log out")
    same_model = compares_solvers(entrants)
    found = {own.label: own.find(case, own.start_on(case, start), same_model) for own in entrants}
    wanted = [
        (label, seed)
        for label, method in found.items()
        for seed in (settings.seeds if method.is_seeded else settings.seeds[:1])
    ]

    progress.now.stage = "reference"
    # The user's options are under test, so the reference does not rest on them.
    named = solver and Solver(solver.name)
    named = None if has_settings and named == HIGHS else named
    known = _all_that_is_known(case, reference, settings.reference_time, named)
    runs = []
    if not any(result.status == "infeasible" for result in known):
        for number, (label, seed) in enumerate(wanted, 1):
            progress.now.stage = f"run {number} of {len(wanted)}"
            method = with_log_of(found[label], label, seed)
            runs.append((label, run_method(case, method, seed, settings)))
    conditions = Conditions(settings.time_limit, settings.evaluations, [versions()])
    return score_runs(case, case.name, runs, known, conditions)


def _all_that_is_known(
    case: Case, reference: Any, seconds: float, solver: Solver | None
) -> list[Result]:
    """The user's reference, what the suites store, and a fresh exact run."""
    given = [] if reference is None else [given_reference(case, reference)]
    stored = stored_results(case)
    if any(map(_is_final, [*given, *stored])) and not solver:
        seconds = min(seconds, _SECONDS_TO_CHECK)
    return [*reference_runs(case, seconds, solver), *given, *stored]


def _is_final(result: Result) -> bool:
    return result.status == "optimal" and (result.bound is not None or bool(result.complete))
