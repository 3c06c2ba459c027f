"""A suite as a benchmark set for solvers: a model file for each instance, and its known value."""

from pathlib import Path

from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.export import FORMATS, write_model
from maintopt.instances.errors import InputError, UnsuitableError, quote, suggest
from maintopt.instances.writing import check_folder, write_text
from maintopt.solving import models, progress
from maintopt.studies import suites


def export_suite(name: str, folder: Path, kind: str, form: ModelKind) -> list[str]:
    """Gives notes on the files. The values are in MIPLIB's `.solu` form."""
    if kind not in FORMATS:
        raise InputError(f"format: {quote(kind)} is unknown; {suggest(kind, FORMATS)}")
    entries = suites.members(name)
    check_folder(folder)
    written, values, negated, left_out = [], [], [], []
    for entry in entries:
        progress.now.stage, case = entry["name"], suites.case_of(entry)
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
