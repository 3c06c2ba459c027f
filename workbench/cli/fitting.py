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


@app.command()
def life(
    file: RecordFile,
    dist: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="weibull, lognormal, gamma, exponential, or best by AIC."
        ),
    ] = "weibull",
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit each value of this column apart.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw a probability plot.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """A life distribution, from the columns time, event and entry.

    An event is 1 for a failure and 0 for a unit still running. The entry, if given, is the age at
    which watching began.

    Example: maintopt fit life failures.csv --by component --plot lives.png
    """
    from maintopt.cli import terminal
    from maintopt.views.canvas import save_figure
    from maintopt.views.life import probability_plot

    fits = maintopt.fit_life(file, dist, by=by)
    _show(fits, as_json)
    if plot:
        save_figure(probability_plot(fits), plot)
        terminal.show_written([plot])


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
