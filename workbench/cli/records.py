"""The commands that read an owner's records: `fit` for parameters, `import` for an instance."""

from pathlib import Path
from typing import Annotated, Any

import typer

import maintopt
from maintopt.cli import options

fit_app = typer.Typer(
    no_args_is_help=True,
    help="Fit parameters to maintenance records.\n\nExample: maintopt fit life failures.csv",
)
import_app = typer.Typer(
    no_args_is_help=True,
    help="Import an inventory of assets.\n\nExample: maintopt import nbi DC19.txt --out dc.toml",
)

RecordFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or XLSX table.")]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet to read, in a workbook.")
]
Codes = Annotated[
    str | None, typer.Option(metavar="CODE,...", help="Keep only the bridges with these codes.")
]


def _show_fits(fits: list[Any], as_json: bool) -> None:
    from maintopt.cli import terminal
    from maintopt.formulations.common.result import strict

    if as_json:
        terminal.show_json({"fits": [strict(fit.to_dict()) for fit in fits]})
    else:
        print("\n".join(map(str, fits)))


def _column(holds: str) -> Any:
    """Declare an option that names a column of the records."""
    return typer.Option(metavar="COLUMN", help=holds)


def _values(marks: str) -> Any:
    """Declare an option that gives values to look for in a column."""
    return typer.Option(metavar="VALUE", help=f"{marks} May be repeated.")


@fit_app.command()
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

    if plot:
        check_not_inputs([plot], [file])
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
        _show_fits(error.result, as_json)
        raise
    _show_fits(fits, as_json)
    if plot:
        save_figure(probability_plot(fits), plot)
    written = [path for path in (out, plot) if path]
    if written:
        terminal.show_written(written)


@fit_app.command()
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
    _show_fits([maintopt.fit_failures(file, model, period=period, sheet=sheet)], as_json)


@fit_app.command()
def paired(file: RecordFile, sheet: Sheet = None, as_json: options.Json = False) -> None:
    """The paired t-test of the columns before and after.

    Example: maintopt fit paired costs.csv
    """
    _show_fits([maintopt.fit_paired(file, sheet=sheet)], as_json)


@import_app.command()
def nbi(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="The FHWA's delimited file, or InfoBridge's export."),
    ],
    out: Annotated[Path, typer.Option(metavar="INSTANCE", help="A .toml or .json file to write.")],
    horizon: Annotated[int, typer.Option(metavar="YEARS", help="How far ahead to plan.")] = 10,
    yearly_budget: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="One amount such as 2e7, or a list as [2e7,3e7]."),
    ] = None,
    start_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The calendar year of the first year.")
    ] = None,
    importance: Annotated[
        str, typer.Option(metavar="traffic|area|none", help="What a bridge is weighted by.")
    ] = "traffic",
    state: Codes = None,
    county: Codes = None,
    owner: Codes = None,
    costs: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Your own unit costs and rates of decay.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """A bridges instance, from the US National Bridge Inventory.

    Without --costs, the cost and the rate of decay of each part are assumed.

    Example: maintopt import nbi DC19.txt --yearly-budget 2e7 --out dc.toml
    """
    from maintopt.cli import terminal
    from maintopt.instances.overrides import parse_value
    from maintopt.views.overviews import next_steps, stock_counts, stock_lines

    with terminal.working():
        instance = maintopt.import_nbi(
            file,
            out,
            horizon=horizon,
            yearly_budget=None if yearly_budget is None else parse_value(yearly_budget),
            start_year=start_year,
            importance=importance,
            state=state,
            county=county,
            owner=owner,
            costs=costs,
        )
    terminal.show_written([out])
    if as_json:
        terminal.show_json({"file": str(out), **stock_counts(instance)})
        return
    for line in stock_lines(instance):
        terminal.say(line)
    if costs is None:
        terminal.say("Costs and rates of decay are assumed; --costs gives your own.")
    for line in next_steps(instance, out):
        terminal.say(line, wrap=False)
