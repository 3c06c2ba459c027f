"""Named sets of instances, with the best that is known of each. Only scoring reads these."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.export import FORMATS, write_model
from maintopt.formulations.common.result import FORMAT_VERSION, Outcome, Result
from maintopt.instances.bundled import suite_files
from maintopt.instances.errors import InputError, UnsuitableError, quote, suggest
from maintopt.instances.validation import validate
from maintopt.instances.writing import check_folder, to_json, write_text
from maintopt.problems import PROBLEMS
from maintopt.solving import models, progress
from maintopt.solving.cases import Case, generate, load, open_case
from maintopt.solving.settings import Limits
from maintopt.studies.references import best_known, find_reference, repriced

Entry = dict[str, Any]

_STATUS = {"proved": "optimal", "grid": "grid_optimal"}
_DEFINITION = ("name", "problem", "generate", "base", "set", "objectives")


@cache
def suite(name: str) -> list[Entry]:
    files = suite_files()
    if name not in files:
        raise InputError(f"{quote(name)} is no suite; {suggest(name, files)}")
    entries: list[Entry] = json.loads(files[name].read_text(encoding="utf-8"))["instances"]
    return entries


def members(name: str) -> list[Entry]:
    """Of a suite; as in "small/pm", of one problem in it; or as in "small/pm-4x4", just one."""
    name, _, part = name.partition("/")
    found = [entry for entry in suite(name) if part in ("", entry["problem"], entry["name"])]
    if not found and part not in PROBLEMS:
        choice = [*PROBLEMS, *(entry["name"] for entry in suite(name))]
        fault = f"{quote(part)} is no problem, and no instance of the suite {name}"
        raise InputError(f"{fault}; {suggest(part, choice)}")
    return found


def entry_named(name: str) -> Entry | None:
    """An instance of any suite, by its name alone or as in "suite:small/pm-4x4"."""
    within, _, name = name.removeprefix("suite:").rpartition("/")
    suites = [other for other in suite_files() if within in ("", other)]
    return next((e for other in suites for e in suite(other) if e["name"] == name), None)


def case_of(entry: Entry) -> Case:
    """An entry is a bundled case, or says how to generate one or to change a bundled `base`."""
    source: Any = entry.get("base", entry["name"])
    if "generate" in entry:
        source = generate(entry["problem"], **entry["generate"])
    return open_case(
        load(source, entry.get("set", {}) | {"name": entry["name"]}), entry["objectives"]
    )


def stored_results(case: Case) -> list[Result]:
    """What the suites know of this very instance, with the plan priced again."""
    identity = case.fingerprint, list(case.evaluator.objectives)
    entries = (entry for name in suite_files() for entry in suite(name))
    source = "an earlier run, stored with its suite"
    return [
        repriced(case, source, Outcome(entry["status"], entry["plan"], entry["bound"]))
        for entry in entries
        if (entry.get("fingerprint"), entry["objectives"]) == identity
    ]


def rebuild(name: str, path: Path, seconds: float) -> list[Entry]:
    """Solve every instance afresh, and write the table. A stored plan stays unless beaten."""
    validate(Limits, {"time_limit": seconds}, "rebuild")
    entries = []
    for number, entry in enumerate(suite(name), 1):
        progress.now.stage = f"{entry['name']}, {number} of {len(suite(name))}"
        case = case_of(entry)
        results = best_known(case, seconds)
        results += [replace(old, status="feasible", bound=None) for old in stored_results(case)]
        judged = find_reference(results, entry["objectives"], case.evaluator.senses)
        if judged.alarms:
            raise RuntimeError(judged.alarms[0])
        best = next(result for result in results if result.objective == judged.reference.objective)
        found = {
            "fingerprint": case.instance.fingerprint(),
            "status": _STATUS.get(judged.reference.certainty, "feasible"),
            "objective": best.objective,
            "bound": judged.reference.bound,
            "plan": best.plan,
        }
        entries.append({key: entry[key] for key in _DEFINITION if key in entry} | found)
    head = f'{{"format_version": {FORMAT_VERSION}, "time_limit": {seconds:g}, "instances": [\n'
    write_text(path, head + ",\n".join(map(to_json, entries)) + "\n]}\n")
    return entries


def export_suite(name: str, folder: Path, kind: str, form: ModelKind) -> list[str]:
    """Gives notes on the files. The values are in MIPLIB's `.solu` form."""
    if kind not in FORMATS:
        raise InputError(f"format: {quote(kind)} is unknown; {suggest(kind, FORMATS)}")
    entries = members(name)
    check_folder(folder)
    written, values, negated, left_out = [], [], [], []
    for entry in entries:
        progress.now.stage, case = entry["name"], case_of(entry)
        try:
            model = models.build(case, form)
        except UnsuitableError:
            left_out.append(entry["name"])
            continue
        written.append(folder / f"{entry['name']}.{kind}")
        write_model(model, written[-1])
        sign = case.evaluator.senses[0] if kind == "mps" else 1
        negated += [entry["name"]] * (sign < 0)
        mark = "=opt=" if entry["status"] == "optimal" else "=best="
        values.append(f"{mark} {entry['name']} {sign * entry['objective']!r}\n")
    if not written:
        raise InputError(
            f"suite:{name} has no instance with a model of a size to write; name another"
        )
    written.append(folder / f"{name.replace('/', '-')}.solu")
    write_text(written[-1], "".join(values))
    notes = []
    if negated:
        notes.append(f"Maximised, and so negated in the MPS and .solu files: {', '.join(negated)}.")
    if left_out:
        notes.append(f"Left out, with no linear model or too large a one: {', '.join(left_out)}.")
    return notes
