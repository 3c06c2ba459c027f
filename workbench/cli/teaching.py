"""The commands that make instances to hand out, and mark what comes back."""

from pathlib import Path
from typing import Annotated, Any

import typer

import maintopt
from maintopt.cli import options

app = typer.Typer()

_LONGEST_REMARK = 70
"""A remark is cut to so many characters in the terminal. The file has all of it."""


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def generate(
    context: typer.Context,
    problem: options.ProblemName,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .toml or .json file; with --students, a folder."),
    ] = None,
    students: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with the column student: an instance for each."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Make a random instance that has a feasible plan.

    \b
    Its size is set by further options:
      pm          --components N --periods N --branches N --ageing LAW
                  --kind system, plant, selective or opportunistic
      bridges     --bridges N --defects N --programmes N
      inspection  --inspections N
      proactive   --risks N --actions N --steps N --crews N
      quality     --samples N

    Example: maintopt generate pm --components 8 --periods 6 --seed 1 --out mine.toml
    """
    from maintopt.cli import terminal
    from maintopt.instances.writing import to_json, to_toml, write_text
    from maintopt.solving.cases import generated_data
    from maintopt.studies.marking import hand_out

    size = _size(context.args)
    if students:
        if out is None:
            raise maintopt.InputError("--students writes a file for each; name a folder with --out")
        written = hand_out(problem, students, out, seed, size)
        terminal.say(f"Wrote {len(written)} instances to {out}", error=True)
        if as_json:
            terminal.show_json({"files": list(map(str, written))})
        return
    data = generated_data(problem, seed, size)
    maintopt.load(data)  # so that nothing invalid is handed out
    if out:
        text = to_json(data) + "\n" if out.suffix.lower() == ".json" else to_toml(data)
        write_text(out, text)
        terminal.show_written([out])
    if as_json:
        terminal.show_json(data)
    elif not out:
        print(to_toml(data), end="")


def _size(arguments: list[str]) -> dict[str, Any]:
    """Parse the options that typer does not know, as `--name value` or `--name=value`."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    flags = words[::2]
    values = words[1::2]
    if len(flags) != len(values) or not all(flag.startswith("--") for flag in flags):
        raise maintopt.InputError(
            f"{' '.join(arguments)}: give sizes as options, as in --components 8"
        )
    names = [flag.removeprefix("--") for flag in flags]
    return options.settings([f"{name}={value}" for name, value in zip(names, values, strict=True)])


@app.command()
def mark(
    instances: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCES", help="One instance, or a folder with one for each student."
        ),
    ],
    submissions: Annotated[
        Path, typer.Argument(metavar="PLANS", help="A folder of plans, named by student.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where the marks go.")] = Path(
        "marks.csv"
    ),
    time_limit: Annotated[float, typer.Option(metavar="SEC", help="Time for each reference.")] = 60,
    objectives: options.Objectives = None,
    sets: options.Sets = None,
    as_json: options.Json = False,
) -> None:
    """Mark a folder of plans for feasibility and gap.

    Example: maintopt mark handout submitted --out marks.csv
    """
    from maintopt.cli import terminal
    from maintopt.instances.writing import check_folder, write_csv
    from maintopt.studies.marking import COLUMNS

    check_folder(out.parent)
    with terminal.working():
        rows = maintopt.mark(
            instances,
            submissions,
            time_limit=time_limit,
            objectives=objectives,
            overrides=options.settings(sets),
        )
    outputs = terminal.Outputs()
    cells = [list(row.values()) for row in rows]
    outputs.write(out, lambda path: write_csv(path, [COLUMNS, *cells]))
    if as_json:
        terminal.show_json(rows)
    else:
        _show_marks(rows)
    outputs.show()


def _show_marks(rows: list[dict[str, Any]]) -> None:
    from maintopt.cli import terminal
    from maintopt.views.table import Table, gap, plain

    shown = []
    for row in rows:
        feasible = "yes" if row["feasible"] else "no"
        remark = row["remark"] or ""
        shown.append([row["student"], feasible, row["gap"], remark[:_LONGEST_REMARK]])
    headings = ["student", "feasible", "gap", "remark"]
    formats = [plain, plain, gap, plain]
    terminal.show_table(Table("", "", headings, shown, formats), titled=False)
