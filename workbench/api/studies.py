"""The functions for many runs."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from maintopt.api.objects import Benchmark, Comparison, FilePath, Sweep, as_public
from maintopt.formulations.common.result import Result
from maintopt.instances.errors import InputError
from maintopt.instances.loading import Source
from maintopt.instances.reading.documents import plain_copy
from maintopt.solving.cases import Case, Objectives, load, open_case
from maintopt.solving.default import run_chosen
from maintopt.solving.methods import MethodName, stated_solver
from maintopt.solving.settings import Settings, checked
from maintopt.solving.starts import find_start
from maintopt.solving.storage import PlanSource
from maintopt.studies.campaigns.definition import CampaignSource, read_campaign
from maintopt.studies.campaigns.runner import run_campaign
from maintopt.studies.comparison import ComparisonSettings, run_comparison
from maintopt.studies.sweeps import Vary, run_sweep

_SECONDS_A_RUN = 1.0
"""Each run of a comparison has this long, if the user gives no limit of either kind."""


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
    start: PlanSource = "built",
    reference: PlanSource | None = None,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: FilePath | None = None,
) -> Comparison:
    """Run each method with each seed, and measure it against the best reference to be had.

    Args:
        instance: A bundled name, a path, a dict, or a loaded instance.
        methods: A list of names, functions, or dicts with `method` and any of `params`, `grid`,
            `solver`, `solver_options`, `solver_log`, `start` and `name`.
            The default is every search of the problem.
        seeds: How many runs each method has, or the seeds themselves.
        time_limit: The seconds for each run. With no limit of either kind, it is one.
        evaluations: The most plans that each run may evaluate.
        reference_time: The seconds for the exact method that gives the reference.
        solver: The MILP solver of every method that uses one and names none. The reference is
            then by the method `exact`, with that solver.
        objectives: Which objectives count, for a problem that has several.
        start: For every method that has none of its own: "built", "random", or a plan.
        reference: A result or a plan, or its file, that the reference is at least as good as.
        solver_options: As for `solve`, for the same methods as `solver`.
        solver_log: Each of their runs writes a log, with its method and seed added to this name.

    Returns:
        The comparison, which prints as a table.
    """
    if time_limit is None and evaluations is None:
        time_limit = _SECONDS_A_RUN
    settings = checked(
        ComparisonSettings,
        "compare",
        seeds=list(seeds) if isinstance(seeds, Iterable) else seeds,
        time_limit=time_limit,
        evaluations=evaluations,
        reference_time=reference_time,
    )
    case = open_case(instance, objectives)
    stated = stated_solver(solver, solver_options, solver_log)
    board = run_comparison(case, methods, settings, stated, start, reference)
    return Comparison._of(board, case.instance)


def bench(
    campaign: CampaignSource,
    db: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
) -> Benchmark:
    """Do the runs of a campaign that its database does not yet hold, and score them all.

    Args:
        campaign: The path of a campaign file, or a dict with its keys.
        db: The path of the SQLite database, which is made if it is not there.
        workers: How many local processes to use. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        retry: Whether to repeat the stored runs whose status is "error" or "overrun". Those that
            were lost to the machine are repeated in any case.

    Returns:
        All the campaign's runs, old and new, with a comparison for each instance.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers: give 1 or more, or else a scheduler, whose own workers are used")
    runs = run_campaign(read_campaign(campaign), Path(db), workers, scheduler, retry)
    comparisons = [Comparison._of(board) for board in runs.comparisons]
    return as_public(Benchmark, runs, comparisons=comparisons)


def sweep(
    instance: Source,
    vary: Vary | Sequence[Vary],
    *,
    mode: str = "one",
    method: MethodName | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    evaluations: int | None = None,
    params: Mapping[str, Any] | None = None,
    objectives: Objectives = None,
    start: PlanSource = "built",
) -> Sweep:
    """Solve an instance again with some of its values changed.

    Args:
        instance: A bundled name, a path, a dict, or a loaded instance.
        vary: For each path, its values: absolute, or relative like "+10%". In a list of such
            dicts, the paths of each dict always move together.
        mode: "one" changes one path at a time, "grid" tries all combinations, and "together"
            moves all paths in step.
        method: As for `solve`.
        seed: As for `solve`.
        time_limit: The seconds for each row.
        evaluations: The most plans that a search may evaluate for each row.
        params: As for `solve`.
        objectives: As for `solve`.
        start: As for `solve`.

    Returns:
        A row for the instance as it is, and then one for each change.
    """
    settings = checked(Settings, "sweep", seed=seed, time_limit=time_limit, evaluations=evaluations)

    def solve(case: Case) -> Result:
        return run_chosen(case, method, params, None, settings, find_start(case, start))

    rows = run_sweep(load(instance), objectives, plain_copy(vary, "vary"), mode, solve)
    return as_public(Sweep, rows)
