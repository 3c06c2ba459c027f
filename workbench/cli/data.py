"""The commands that give instances, or parts of them."""

from pathlib import Path

import typer

from maintopt.cli import options

app = typer.Typer()


@app.command()
def instances(as_json: options.Json = False) -> None:
    """List the bundled cases, and each problem's methods.

    Example: maintopt instances
    """
    from maintopt.cli import terminal
    from maintopt.instances.bundled import bundled_cases, describe
    from maintopt.problems import PROBLEMS
    from maintopt.views.table import Table

    cases = [{"name": name, **describe(path)} for name, path in bundled_cases().items()]
    if as_json:
        terminal.show_json(cases)
        return
    for problem in PROBLEMS.values():
        rows = [[c["name"], c["description"]] for c in cases if c["problem"] == problem.name]
        title = f"{problem.name} (methods: {', '.join(problem.methods)})"
        terminal.show_table(Table("", title, ["case", "about"], rows))


@app.command()
def show(
    instance: options.InstanceName, sets: options.Sets = None, as_json: options.Json = False
) -> None:
    """Print an instance, comments included, as a start for your own.

    With --set, it is printed as changed, with its defaults and without comments.

    Example: maintopt show pm-4x4
    """
    from maintopt.cli import terminal
    from maintopt.instances.bundled import bundled_cases
    from maintopt.instances.limits import TOML_BYTES
    from maintopt.instances.reading.text import decode, read_bytes
    from maintopt.instances.writing import to_toml

    loaded = options.loaded(instance, sets)
    path = bundled_cases().get(instance, Path(instance))
    if as_json:
        terminal.show_json(loaded.to_dict())
    elif sets or path.suffix != ".toml":
        print(to_toml(loaded.to_dict()), end="")
    else:
        print(decode(read_bytes(path, TOML_BYTES), path), end="")
