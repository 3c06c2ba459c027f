"""For teachers: an instance for each student, and marks for the plans that come back."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any
from maintopt.instances.loading import Source
from maintopt.instances.reading.tables import read_table
from maintopt.instances.validation import validate
from maintopt.instances.writing import to_toml, write_text
from maintopt.solving import progress
from maintopt.solving.cases import Case, Objectives, load, open_case
from maintopt.solving.generation import generated_data
from maintopt.solving.settings import Limits
from maintopt.solving.storage import read_plan
from maintopt.studies.references import Reference, best_known, find_reference
from maintopt.studies.scoring import gap_to
from maintopt.studies.suites import stored_results

COLUMNS = ("student", "file", "feasible", "objective", "reference", "reference_is", "gap", "remark")


def hand_out(
    problem: str, roster: Path, folder: Path, seed: int, size: dict[str, Any]
) -> list[Path]:
    """A file for each row of the roster. A student's instance does not depend on the others."""
    table = read_table(roster, {"student": "text"})
    table.check(required=["student"], unique="student")
    stems = [_file_stem(row["student"]) for row in table.rows]
    folded = [stem.casefold() for stem in stems]
    clashes = [at for at, stem in enumerate(folded) if folded.index(stem) < at]
    remedy = "would share a file with an earlier student; add a number to the name"
    raise_if_any(
        str(roster), [f"row {table.lines[at]}: {quote(stems[at])} {remedy}" for at in clashes]
    )
    texts = {}
    for stem in stems:
        own_seed = int.from_bytes(hashlib.sha256(f"{seed} {stem}".encode()).digest()[:4])
        data = generated_data(problem, own_seed, size) | {"name": stem}
        load(data)
        texts[folder / f"{stem}.toml"] = to_toml(data)
    for path, text in texts.items():
        if path.is_file() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path} holds another instance; name a new folder, or remove the old one"
            )
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)


def mark(
    instances: Source,
    submissions: str | os.PathLike[str],
    *,
    time_limit: float = 60.0,
    objectives: Objectives = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """Mark a folder of plans for feasibility and gap.

    Args:
        instances: One instance for all, or a folder with one for each student.
        submissions: A folder of plans. With a folder of instances, each is named like its own.
        time_limit: The seconds for finding each instance's reference.
        objectives: The one objective, for a problem that has several.
        overrides: Changes to every instance, as for `load`.

    Returns:
        A row for each plan, and for each student who sent none. Its keys are `student`, `file`,
        `feasible`, `objective`, `reference`, `reference_is`, `gap` and `remark`.
    """
    validate(Limits, {"time_limit": time_limit}, "mark")
    if not Path(submissions).is_dir():
        raise InputError(f"{submissions} is no folder; name the one that holds the plans")
    files = [
        path
        for path in sorted(Path(submissions).iterdir())
        if not path.name.startswith((".", "~$"))
    ]
    by_student: dict[str, list[Path]] = {}
    for path in files:
        by_student.setdefault(_file_stem(path.stem).casefold(), []).append(path)

    def case_of(source: Source) -> Case:
        return open_case(load(source, overrides), objectives)

    if isinstance(instances, str | os.PathLike) and os.path.isdir(instances):  # noqa: PTH112 (Path.is_dir can raise)
        groups = [
            (path.stem, case_of(path), by_student.pop(_file_stem(path.stem).casefold(), []))
            for path in _instance_files(Path(instances))
        ]
    else:
        groups, by_student = [("", case_of(instances), files)], {}
    if any(case.has_front for _, case, _ in groups):
        raise InputError("a gap needs one objective; name it, as in --objectives performance")

    rows = []
    for number, (student, case, paths) in enumerate(groups, 1):
        progress.now.stage = f"instance {number} of {len(groups)}"
        if paths:
            evaluator, results = case.evaluator, best_known(case, time_limit)
            results += stored_results(case)
            reference = find_reference(results, evaluator.objectives, evaluator.senses).reference
            rows += [_mark(case, reference, student or path.stem, path) for path in paths]
        elif student:
            rows.append({"student": student, "remark": "nothing was submitted"})
    remark = "no instance has this name; name the file after the student's instance"
    rows += [
        {"student": p.stem, "file": p.name, "remark": remark}
        for paths in by_student.values()
        for p in paths
    ]
    return [dict.fromkeys(COLUMNS) | {"feasible": False} | row for row in rows]


def _file_stem(student: str) -> str:
    return re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", student))[:80]


def _instance_files(folder: Path) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".json")]
    if not paths:
        raise InputError(f"{folder} holds no instance; make some with generate --students")
    return paths


def _mark(case: Case, reference: Reference, student: str, path: Path) -> dict[str, Any]:
    row = {
        "student": student,
        "file": path.name,
        "reference": reference.objective,
        "reference_is": reference.certainty,
    }
    try:
        evaluation = case.evaluator.evaluate(*read_plan(case, path))
    except InputError as error:
        return row | {"remark": " ".join(str(error).replace(str(path), path.name).split())[:500]}
    gap = None
    if evaluation.feasible and reference.objective is not None:
        gap = gap_to(reference.objective, evaluation.objective, case.evaluator.senses[0])
        gap = round(gap, 9) + 0.0  # the sum turns a negative zero into a plain one
    remark = "; ".join(map(str, evaluation.violations[:5]))
    return row | {
        "feasible": evaluation.feasible,
        "objective": evaluation.objective,
        "gap": gap,
        "remark": remark,
    }
