"""The commands that turn maintenance records into parameters."""

from pathlib import Path
from typing import Annotated, Any

import typer

import maintopt
from maintopt.cli import options

app = typer.Typer(
    no_args_is_help=True,
    help="Fit parameters to maintenance records.\n\nExample: maintopt fit life failures.csv",
)

RecordFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or XLSX table.")]


def _show(fits: list[Any], as_json: bool) -> None:
    from maintopt.cli import terminal
    from maintopt.formulations.result import strict

    if as_json:
        terminal.show_json({"fits": [strict(fit.to_dict()) for fit in fits]})
    else:
        print("\n".join(map(str, fits)))


def _column(holds: str) -> Any:
    return typer.Option(metavar="COLUMN", help=holds)


@app.command()
def life(
    file: RecordFile,
    dist: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="weibull, lognormal, gamma, exponential, or best by AIC."
        ),
    ] = "weibull",
    shape: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Fix the Weibull's shape.")
    ] = None,
    by: Annotated[str | None, _column("Fit each value of this column apart.")] = None,
    time: Annotated[str | None, _column("The age at failure, or when last seen.")] = None,
    event: Annotated[str | None, _column("Whether the unit failed.")] = None,
    failure: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help="What marks a failure there. May be repeated."),
    ] = None,
    count: Annotated[str | None, _column("How many units the row stands for.")] = None,
    entry: Annotated[str | None, _column("The age at which watching began.")] = None,
    lower: Annotated[str | None, _column("The last age at which it was known to work.")] = None,
    upper: Annotated[str | None, _column("The age by which it had failed, if it has.")] = None,
    start: Annotated[str | None, _column("The date of fitting.")] = None,
    end: Annotated[str | None, _column("The date of removal, if it was removed.")] = None,
    asset: Annotated[str | None, _column("The asset, in a work-order log.")] = None,
    date: Annotated[str | None, _column("The date of the job, in a work-order log.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date on which the records end.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For lives from dates: days, hours, weeks or years."),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of day and month.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Write components, as CSV or XLSX.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw a probability plot.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """A life distribution, from ages, intervals, dates or a work-order log.

    A column that is not named is found by its heading, such as time, status or qty. The name none
    says that there is no such column.

    Example: maintopt fit life failures.csv --by component --plot lives.png
    """
    from maintopt.cli import terminal
    from maintopt.views.canvas import save_figure
    from maintopt.views.life import probability_plot

    fits = maintopt.fit_life(
        file,
        dist,
        by=by,
        time=time,
        event=event,
        failure=failure,
        count=count,
        entry=entry,
        lower=lower,
        upper=upper,
        start=start,
        end=end,
        asset=asset,
        date=date,
        until=until,
        unit=unit,
        dates=dates,
        shape=shape,
        out=out,
    )
    _show(fits, as_json)
    if plot:
        save_figure(probability_plot(fits), plot)
    if written := [path for path in (out, plot) if path]:
        terminal.show_written(written)


@app.command()
def failures(
    file: RecordFile,
    period: Annotated[
        float, typer.Option(metavar="HOURS", help="The time over which failures were counted.")
    ],
    model: Annotated[str, typer.Option(metavar="NAME", help="power or linear.")] = "power",
    as_json: options.Json = False,
) -> None:
    """A regression of the column failures on the column interval.

    Example: maintopt fit failures intervals.csv --period 5040 --model linear
    """
    _show([maintopt.fit_failures(file, model, period=period)], as_json)


@app.command()
def paired(file: RecordFile, as_json: options.Json = False) -> None:
    """The paired t-test of the columns before and after.

    Example: maintopt fit paired costs.csv
    """
    _show([maintopt.fit_paired(file)], as_json)
