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
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet to read, in a workbook.")
]


def _show(fits: list[Any], as_json: bool) -> None:
    from maintopt.cli import terminal
    from maintopt.formulations.common.result import strict

    if as_json:
        terminal.show_json({"fits": [strict(fit.to_dict()) for fit in fits]})
    else:
        print("\n".join(map(str, fits)))


def _column(holds: str) -> Any:
    return typer.Option(metavar="COLUMN", help=holds)


def _values(marks: str) -> Any:
    return typer.Option(metavar="VALUE", help=f"{marks} May be repeated.")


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
    failure: Annotated[list[str] | None, _values("What marks a failure there.")] = None,
    count: Annotated[str | None, _column("How many units the row stands for.")] = None,
    inspected: Annotated[
        str | None, _column("How many were inspected. --count is then those found failed.")
    ] = None,
    entry: Annotated[str | None, _column("The age at which watching began.")] = None,
    lower: Annotated[str | None, _column("The last age at which it was known to work.")] = None,
    upper: Annotated[str | None, _column("The age by which it had failed, if it has.")] = None,
    start: Annotated[str | None, _column("The date of fitting.")] = None,
    end: Annotated[str | None, _column("The date of removal, if it was removed.")] = None,
    asset: Annotated[
        list[str] | None,
        _column("The asset, in a log. Repeat it for a machine and a part; none is one asset."),
    ] = None,
    date: Annotated[str | None, _column("The date of the job, in a work-order log.")] = None,
    meter: Annotated[str | None, _column("Running hours or distance, in place of --date.")] = None,
    meter_from: Annotated[
        str | None,
        typer.Option(
            metavar="zero|first", help="Whether lives begin at 0 on the meter, or at the first job."
        ),
    ] = None,
    ignore: Annotated[list[str] | None, _values("A job that is no event at all.")] = None,
    repair: Annotated[list[str] | None, _values("A failure that leaves the age as it was.")] = None,
    retire: Annotated[list[str] | None, _values("A job that ends the asset's service.")] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The date, or the reading, at which the records end."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For lives from dates: days, hours, weeks or years."),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of day and month.")
    ] = None,
    sheet: Sheet = None,
    out: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Write components, as CSV or XLSX.")
    ] = None,
    on_failure: Annotated[
        str | None, typer.Option(metavar="repair|replace", help="Write this key for each of them.")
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
    from maintopt.instances.writing import WriteError, check_not_inputs
    from maintopt.views.canvas import save_figure
    from maintopt.views.life import probability_plot

    check_not_inputs(filter(None, [plot]), [file])
    try:
        fits = maintopt.fit_life(
            file,
            dist,
            by=by,
            time=time,
            event=event,
            failure=failure,
            count=count,
            inspected=inspected,
            entry=entry,
            lower=lower,
            upper=upper,
            start=start,
            end=end,
            asset=asset,
            date=date,
            meter=meter,
            meter_from=meter_from,
            ignore=ignore,
            repair=repair,
            retire=retire,
            until=until,
            unit=unit,
            dates=dates,
            shape=shape,
            sheet=sheet,
            out=out,
            on_failure=on_failure,
        )
    except WriteError as error:
        _show(error.result, as_json)
        raise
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
    sheet: Sheet = None,
    as_json: options.Json = False,
) -> None:
    """A regression of the column failures on the column interval.

    Example: maintopt fit failures intervals.csv --period 5040 --model linear
    """
    _show([maintopt.fit_failures(file, model, period=period, sheet=sheet)], as_json)


@app.command()
def paired(file: RecordFile, sheet: Sheet = None, as_json: options.Json = False) -> None:
    """The paired t-test of the columns before and after.

    Example: maintopt fit paired costs.csv
    """
    _show([maintopt.fit_paired(file, sheet=sheet)], as_json)
