"""What users can rely on, as a list of facts: python tests/surface.py > tests/data/surface/N.txt

Run it on each release. Every fact in a stored list must hold in every later release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer

import maintopt
from maintopt import cli

SAMPLES = Path(__file__).parent / "data/formats/1"
EXAMPLES = Path(__file__).parents[1] / "docs/examples"
SEARCHES = {
    "pm": "lns sa tabu ga greedy",
    "bridges": "sa tabu ga greedy",
    "inspection": "nelder-mead ga pso",
    "proactive": "sa tabu ga greedy",
    "quality": "pso ga nelder-mead separate",
}
MODEL_NAMES = {
    "pm-4x4": "act move reliability down working in_service cost action_cost failure_cost "
    "downtime_cost min_reliability resources components periods actions",
    "bridges-4": "assign cost performance reliability",
    "proactive-wear": "order",
}


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        positional = argument.kind is argument.POSITIONAL_OR_KEYWORD
        yield f"{name} takes {argument.name}" + (f" in place {place}" if positional else "")
        if argument.default is not argument.empty:
            yield f"{name} has the default {argument.name}={argument.default!r}"


def names():
    for name in maintopt.__all__:
        yield f"maintopt.{name}"
        thing = getattr(maintopt, name)
        if not inspect.isclass(thing):
            yield from arguments(name, thing)
            continue
        if dataclasses.is_dataclass(thing):
            yield from arguments(name, thing)
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_") and not hasattr(Exception, member):
                yield f"{name}.{member}"
                if inspect.isfunction(value):
                    yield from arguments(f"{name}.{member}", value)


def flags(command=None, path="maintopt"):
    command = command or typer.main.get_command(cli.app)
    for place, parameter in enumerate(command.params):
        for flag in parameter.opts:
            yield f"{path} {flag}" if flag.startswith("-") else f"{path} has argument {place}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def keys(path, document, depth=3):
    for entry in document[:1] if isinstance(document, list) and depth else []:
        yield from keys(f"{path}[]", entry, depth)
    for key, value in document.items() if isinstance(document, dict) and depth else []:
        yield f"{path}.{key}"
        yield from keys(f"{path}.{key}", value, 0 if key in ("plan", "set") else depth - 1)


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert cli.run([*map(str, words), "--json"]) == 0, words
    return json.loads(output.getvalue())


def documents(folder):
    quick = ("--evaluations", 60)
    for problem, searches in SEARCHES.items():
        instance, plan = SAMPLES / f"{problem}.toml", SAMPLES / f"{problem}.plan.csv"
        one = (instance, "--objectives", "cost")
        yield from keys(f"solve {problem}", printed("solve", *one, "--method", "exact"))
        yield from keys(f"evaluate {problem}", printed("evaluate", instance, plan))
        yield from keys(f"simulate {problem}", printed("simulate", instance, plan, "--runs", 50))
        yield from keys(f"show {problem}", printed("show", instance))
        for search in searches.split():
            result = printed("solve", *one, "--method", search, *quick, "--set", "name=x")
            yield from keys(f"{search} on {problem}", result["parameters"])
    for method in ("dp", "nsga2", "mopso"):
        yield from keys(
            f"front by {method}", printed("solve", "bridges-4", "--method", method, *quick)
        )
    yield from keys("bound", printed("solve", "pm-4x4", "--method", "bound")["parameters"])
    (folder / "plans").mkdir()
    (folder / "plans/ann.csv").write_bytes((SAMPLES / "pm.plan.csv").read_bytes())
    for words in (
        ("compare", "pm-4x4", "--methods", "sa", "--seeds", 1, *quick),
        ("compare", "bridges-4", "--methods", "nsga2", "--seeds", 1, *quick),
        ("sweep", "pm-4x4", "--vary", "failure_cost=+10%"),
        ("bench", SAMPLES / "campaign.toml", "--db", folder / "runs.db", "--workers", 1),
        ("mark", SAMPLES / "pm.toml", folder / "plans", "--out", folder / "marks.csv"),
        ("export", "pm-4x4", folder / "model.mps"),
        ("generate", "pm"),
        ("instances",),
        ("suite", "small"),
        ("fit", "life", EXAMPLES / "failures.csv"),
        ("fit", "failures", EXAMPLES / "intervals.csv", "--period", 5040),
        ("fit", "paired", EXAMPLES / "costs.csv"),
    ):
        label = " ".join(Path(str(word)).name for word in words[:2])
        yield from keys(label, printed(*words))
    yield from (f"the case {case['name']}" for case in printed("instances"))
    for suite in ("small", "medium", "large"):
        yield from (f"{suite} has {e['name']}, {e['fingerprint']}" for e in printed("suite", suite))


def models():
    for case, documented in MODEL_NAMES.items():
        model = maintopt.build_model(case)
        for name in documented.split():
            part = getattr(model, name)
            indices = list(part.keys()) if part.is_indexed() else []
            ends = f"{len(indices)} indices, {indices[:1]} to {indices[-1:]}"
            yield f"the model of {case} has the {part.ctype.__name__} {name}, with {ends}"


def facts():
    with tempfile.TemporaryDirectory() as folder:
        return sorted({*names(), *flags(), *documents(Path(folder)), *models()})


if __name__ == "__main__":
    print("\n".join(facts()))
