"""The commands for many runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import maintopt
from maintopt.cli import options

app = typer.Typer()


@app.command()
def compare(
    instance: options.InstanceName,
    methods: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Names or module:function. Default: every search."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each method.")] = 5,
    time_limit: options.TimeLimit = None,
    evaluations: options.Evaluations = None,
    params: Annotated[
        list[str] | None,
        typer.Option(
            "--param", metavar="METHOD.NAME=VALUE", help="Without METHOD., for every method."
        ),
    ] = None,
    reference_time: Annotated[
        float, typer.Option(metavar="SEC", help="Time for the exact reference.")
    ] = 30,
    reference: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="A result or plan known to be good.")
    ] = None,
    start: options.Start = "built",
    solver: options.Solver = None,
    solver_options: options.SolverOptions = None,
    solver_log: options.SolverLog = None,
    objectives: options.Objectives = None,
    report: options.Report = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """Find the exact reference, then each heuristic's gap to it.

    Without a limit, each run has one second.

    Example: maintopt compare pm-4x4 --methods sa,ga --seeds 3 --evaluations 5000
    """
    from maintopt.cli import terminal
    from maintopt.instances.writing import check_folder

    loaded = options.loaded(instance, sets)
    outputs = terminal.Outputs()
    if report:
        check_folder(report.parent)
    with terminal.working():
        comparison = maintopt.compare(
            loaded,
            _with_parameters(loaded, objectives, methods, options.settings(params)),
            seeds=seeds,
            time_limit=time_limit,
            evaluations=evaluations,
            reference_time=reference_time,
            solver=solver,
            solver_options=options.settings(solver_options),
            solver_log=solver_log,
            start=start,
            reference=reference,
            objectives=objectives,
        )
        outputs.write(report, comparison.report)
    if as_json:
        terminal.show_json(comparison.to_dict())
    _show_comparison(comparison, quietly=as_json)
    outputs.show()
    has_no_plan = comparison.reference.certainty in ("infeasible", "none")
    raise typer.Exit(1 if has_no_plan else 0)


def _with_parameters(
    instance: Any, objectives: str | None, methods: str | None, params: dict[str, Any]
) -> Any:
    """Join `--methods` and `--param` into the list of methods that `compare` takes."""
    from maintopt.instances.checks import unknown_id
    from maintopt.solving.cases import open_case

    if not params:
        return methods
    listed = methods.split(",") if methods else open_case(instance, objectives).searches
    given: dict[str, dict[str, Any]] = {name.strip(): {} for name in listed}
    for path, value in params.items():
        method, _, key = path.rpartition(".")
        if method and method not in given:
            raise maintopt.InputError(f"--param {path}: {unknown_id(method, 'methods', given)}")
        targets = [method] if method else list(given)
        for name in targets:
            given[name][key] = value
    return [{"method": name, "params": values} for name, values in given.items()]


def _show_comparison(comparison: "maintopt.Comparison", *, quietly: bool) -> None:
    """Print a comparison; or, `quietly`, only its alarms and failures, on standard error."""
    from maintopt.cli import terminal
    from maintopt.views.comparison import shown_tables

    for alarm in comparison.alarms:
        terminal.say(alarm, "bold white on red", error=True)
    if not quietly:
        terminal.say(comparison.instance, "bold")
        terminal.say(comparison.reference.description)
        for number, table in enumerate(shown_tables(comparison)):
            terminal.show_table(table, None, titled=number > 0)
    for failure in comparison.failures():
        terminal.say(failure, "red", error=quietly)


@app.command()
def bench(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN.toml", help="Instances, methods, seeds and a limit.")
    ],
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The SQLite file. Default: CAMPAIGN.db.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    retry: Annotated[
        bool, typer.Option("--retry", help="Repeat the runs that ended in an error or overran.")
    ] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each run.")
    ] = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Run many instances, methods and seeds.

    Each finished run is stored at once. The same command again does only what is missing.

    Example: maintopt bench campaign.toml --db runs.db --workers 2 --report report.html
    """
    from maintopt.cli import terminal
    from maintopt.instances.writing import check_not_inputs

    database = db or campaign.parent / f"{campaign.stem}.db"
    outputs = terminal.Outputs()
    with terminal.working():
        benchmark = maintopt.bench(
            campaign, database, workers=workers, scheduler=scheduler, retry=retry
        )
        wanted = [path for path in (csv, report) if path]
        check_not_inputs(wanted, [campaign, database])
        outputs.write(csv, benchmark.to_csv)
        outputs.write(report, benchmark.report)
    if as_json:
        terminal.show_json(benchmark.to_dict())
    _show_benchmark(benchmark, quietly=as_json)
    outputs.show()


def _show_benchmark(benchmark: "maintopt.Benchmark", *, quietly: bool) -> None:
    """Print a campaign's tables and remarks; or, `quietly`, only its remarks, on standard error."""
    from maintopt.cli import terminal
    from maintopt.views.comparison import overall_proofs_table, summary_table

    comparisons = benchmark.comparisons
    shows_summaries = len(comparisons) > 1 and not quietly
    if shows_summaries:
        terminal.show_table(summary_table(comparisons, brief=True), None)
        terminal.say("")
    for comparison in comparisons:
        _show_comparison(comparison, quietly=quietly)
        terminal.say("", error=quietly)
    if shows_summaries:
        proofs = overall_proofs_table(comparisons)
        if proofs.rows:
            terminal.show_table(proofs, None)
    for line in [*benchmark.skipped, str(benchmark)]:
        terminal.say(line, error=quietly)


@app.command()
def sweep(
    instance: options.InstanceName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="PATH=A,B,C",
            help="Values, absolute or like +10%. Paths joined by ; move together.",
        ),
    ],
    mode: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="one at a time, a grid, or all together: one, grid, together."
        ),
    ] = "one",
    method: options.MethodName = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    evaluations: options.Evaluations = None,
    params: options.Params = None,
    objectives: options.Objectives = None,
    start: options.Start = "built",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the whole table as CSV, and plots.")
    ] = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """Solve again with values changed: a sensitivity analysis.

    Example: maintopt sweep quality-urmia --vary reject_cost=-10%,+10% --out study
    """
    from maintopt.cli import terminal
    from maintopt.instances.overrides import parse_lists
    from maintopt.instances.writing import check_folder

    loaded = options.loaded(instance, sets)
    outputs = terminal.Outputs()
    if out:
        check_folder(out)
    with terminal.working():
        study = maintopt.sweep(
            loaded,
            [parse_lists(text) for text in vary],
            mode=mode,
            method=method,
            seed=seed,
            time_limit=time_limit,
            evaluations=evaluations,
            params=options.settings(params),
            start=start,
            objectives=objectives,
        )
        outputs.write(out, study.save)
    if as_json:
        terminal.show_json(study.to_dict())
    else:
        terminal.show_table(study.table(brief=True), None, titled=False)
        for note in study.notes:
            terminal.say(note)
    outputs.show()
