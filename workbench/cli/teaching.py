"""The commands that make instances to hand out, and mark what comes back."""

from pathlib import Path
from typing import Annotated, Any

import typer

import maintopt
from maintopt.cli import options

app = typer.Typer()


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
    maintopt.load(data)
    if out:
        write_text(out, to_json(data) + "\n" if out.suffix.lower() == ".json" else to_toml(data))
        terminal.show_written([out])
    if as_json:
        terminal.show_json(data)
    elif not out:
        print(to_toml(data), end="")


def _size(arguments: list[str]) -> dict[str, Any]:
    words = [word for argument in arguments for word in argument.split("=", 1)]
    if len(words) % 2 or not all(name.startswith("--") for name in words[::2]):
        raise maintopt.InputError(
            f"{' '.join(arguments)}: give sizes as options, as in --components 8"
        )
    return options.settings(
        [f"{name[2:]}={value}" for name, value in zip(words[::2], words[1::2], strict=True)]
    )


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
    from maintopt.views.table import Table, gap, plain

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
    outputs.write(out, lambda path: write_csv(path, [COLUMNS, *([*row.values()] for row in rows)]))
    if as_json:
        terminal.show_json(rows)
    else:
        shown = [
            [r["student"], "yes" if r["feasible"] else "no", r["gap"], (r["remark"] or "")[:70]]
            for r in rows
        ]
        formats = [plain, plain, gap, plain]
        terminal.show_table(
            Table("", "", ["student", "feasible", "gap", "remark"], shown, formats), titled=False
        )
    outputs.show()
