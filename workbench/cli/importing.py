"""The commands that turn a published inventory into an instance."""

from pathlib import Path
from typing import Annotated

import typer

import maintopt
from maintopt.cli import options

app = typer.Typer(
    no_args_is_help=True,
    help="Import an inventory of assets.\n\nExample: maintopt import nbi DC19.txt --out dc.toml",
)

Codes = Annotated[
    str | None, typer.Option(metavar="CODE,...", help="Keep only the bridges with these codes.")
]


@app.command()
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
