"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

InstanceName = Annotated[
    str, Argument(metavar="INSTANCE", help="A bundled name, or a TOML or JSON file.")
]
PlanFile = Annotated[
    Path, Argument(metavar="PLAN", help="A result file, a JSON plan, or a CSV or XLSX table.")
]
ProblemName = Annotated[
    str, Argument(metavar="PROBLEM", help="pm, bridges, inspection, proactive or quality.")
]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PATH=VALUE", help="Change the instance, as in components.c3.scale=2800."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
MethodName = Annotated[
    str | None,
    Option(
        "--method", metavar="NAME", help="One of those that `instances` lists, or module:function."
    ),
]
Seed = Annotated[int, Option(metavar="S", help="The seed of the random numbers.")]
TimeLimit = Annotated[float | None, Option(metavar="SEC", help="Stop a run after so many seconds.")]
Evaluations = Annotated[
    int | None, Option(metavar="N", help="Stop a search after so many plans. Repeats exactly.")
]
Params = Annotated[
    list[str] | None, Option("--param", metavar="NAME=VALUE", help="Set a parameter of the method.")
]
Solver = Annotated[
    str | None,
    Option(metavar="NAME", help="Another installed MILP solver, such as scip, cbc or glpk."),
]
SolverOptions = Annotated[
    list[str] | None,
    Option("--solver-option", metavar="NAME=VALUE", help="Set a solver's option, as in threads=2."),
]
SolverLog = Annotated[Path | None, Option(metavar="FILE", help="Write the solver's log.")]
Objectives = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="For pm, cost or reliability. For bridges also performance, poor or peak_spend.",
    ),
]
Start = Annotated[
    str,
    Option(
        metavar="built|random|PLAN", help="Start from rules of thumb, at random, or from a plan."
    ),
]
Report = Annotated[
    Path | None,
    Option(metavar="FILE.html", help="Write a report, with its tables and figures as files."),
]


def settings(pairs: list[str] | None) -> dict[str, Any]:
    """Parse `name=value` texts into a dict, in the order in which they take effect."""
    from maintopt.instances.overrides import parse_value, split_setting

    values: dict[str, Any] = {}
    for name, text in map(split_setting, pairs or ()):
        values.pop(name, None)  # so that a name that is repeated takes its last place
        values[name] = parse_value(text)
    return values


def loaded(name: str, sets: list[str] | None) -> Any:
    """Load the instance that a command names, with the changes of `--set`."""
    from maintopt.solving.cases import load
    from maintopt.solving.users_methods import instance_named

    return load(instance_named(name), settings(sets))
