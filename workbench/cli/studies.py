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

    loaded, outputs = options.loaded(instance, sets), terminal.Outputs()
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
    _show(comparison, quietly=as_json)
    outputs.show()
    raise typer.Exit(int(comparison.reference.certainty in ("infeasible", "none")))


def _with_parameters(
    instance: Any, objectives: str | None, methods: str | None, params: dict[str, Any]
) -> Any:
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
        for name in [method] if method else given:
            given[name][key] = value
    return [{"method": name, "params": values} for name, values in given.items()]


def _show(comparison: Any, quietly: bool) -> None:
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
    from maintopt.views.comparison import overall_proofs_table, summary_table

    database, outputs = db or campaign.parent / f"{campaign.stem}.db", terminal.Outputs()
    with terminal.working():
        benchmark = maintopt.bench(
            campaign, database, workers=workers, scheduler=scheduler, retry=retry
        )
        check_not_inputs(filter(None, [csv, report]), [campaign, database])
        outputs.write(csv, benchmark.to_csv)
        outputs.write(report, benchmark.report)
    if as_json:
        terminal.show_json(benchmark.to_dict())
    elif len(benchmark.comparisons) > 1:
        terminal.show_table(summary_table(benchmark.comparisons, brief=True), None)
        terminal.say("")
    for comparison in benchmark.comparisons:
        _show(comparison, quietly=as_json)
        terminal.say("", error=as_json)
    overall = overall_proofs_table(benchmark.comparisons)
    if overall.rows and len(benchmark.comparisons) > 1 and not as_json:
        terminal.show_table(overall, None)
    for line in [*benchmark.skipped, str(benchmark)]:
        terminal.say(line, error=as_json)
    outputs.show()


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

    loaded, outputs = options.loaded(instance, sets), terminal.Outputs()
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
