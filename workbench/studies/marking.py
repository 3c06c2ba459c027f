"""For teachers: an instance for each student, and marks for the plans that come back."""

import hashlib
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, warn
from maintopt.instances.loading import Source
from maintopt.instances.reading.tables import read_table
from maintopt.instances.validation import validate
from maintopt.instances.writing import to_toml, write_text
from maintopt.solving import progress
from maintopt.solving.cases import Case, Objectives, generated_data, load, open_case
from maintopt.solving.settings import Limits
from maintopt.solving.storage import TABLE_SUFFIXES, read_plan
from maintopt.studies.references import Reference, best_known, find_reference
from maintopt.studies.scoring import gap_to
from maintopt.studies.suites import stored_results

Row = dict[str, Any]

COLUMNS = (
    "student",
    "file",
    "feasible",
    "objective",
    "reference",
    "reference_is",
    "gap",
    "remark",
    "other_files",
)

_PLAN_SUFFIXES = (".json", ".toml", *TABLE_SUFFIXES)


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
            Code and reports may be there too, under names that begin with the student's.
        time_limit: The seconds for finding each instance's reference.
        objectives: The one objective, for a problem that has several.
        overrides: Changes to every instance, as for `load`.

    Returns:
        A row for each plan, and for each student who sent none. Its keys are `student`, `file`,
        `feasible`, `objective`, `reference`, `reference_is`, `gap`, `remark` and `other_files`.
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
    plans = [path for path in files if path.suffix.lower() in _PLAN_SUFFIXES and path.is_file()]
    for path in plans:
        by_student.setdefault(_key(path.stem), []).append(path)

    def case_of(source: Source) -> Case:
        return open_case(load(source, overrides), objectives)

    if isinstance(instances, str | os.PathLike) and os.path.isdir(instances):  # noqa: PTH112 (Path.is_dir can raise)
        groups = [
            (path.stem, case_of(path), by_student.pop(_key(path.stem), []))
            for path in _instance_files(Path(instances))
        ]
    else:
        groups, by_student = [("", case_of(instances), plans)], {}
    if any(case.has_front for _, case, _ in groups):
        raise InputError("a gap needs one objective; name it, as in --objectives performance")

    rows: list[Row] = []
    for number, (student, case, paths) in enumerate(groups, 1):
        progress.now.stage = f"instance {number} of {len(groups)}"
        if paths:
            evaluator, results = case.evaluator, best_known(case, time_limit)
            results += stored_results(case)
            reference = find_reference(results, evaluator.objectives, evaluator.senses).reference
            rows += _plans_among([_mark(case, reference, student or p.stem, p) for p in paths])
        if student and not (rows and rows[-1]["student"] == student):
            rows.append({"student": student})
    with_plans = {_key(row["student"]) for row in rows if "objective" in row}
    remark = "no instance has this name; name the file after the student's instance"
    rows += [
        {"student": path.stem, "file": path.name, "remark": remark}
        for paths in by_student.values()
        for path in paths
        if not _owner(path, with_plans)
    ]
    _add_other_files(rows, files, submissions)
    return [dict.fromkeys(COLUMNS) | {"feasible": False} | row for row in rows]


def _plans_among(rows: list[Row]) -> list[Row]:
    """What cannot be read as a plan is a report, if it is plain text or stands beside a plan."""
    with_plans = {_key(row["student"]) for row in rows if "objective" in row}
    return [
        row
        for row in rows
        if "objective" in row
        or not (_key(row["student"]) in with_plans or row["file"].lower().endswith(".txt"))
    ]


def _add_other_files(rows: list[Row], files: list[Path], folder: object) -> None:
    students, marked = {_key(row["student"]) for row in rows}, {row.get("file") for row in rows}
    others = defaultdict(list)
    for path in files:
        if path.name not in marked:
            others[_owner(path, students)].append(path.name)
    for row in rows:
        row["other_files"] = ", ".join(others[_key(row["student"])]) or None
        if "file" not in row:
            lacking = "no file is a plan; it must be JSON, CSV or XLSX, and named like the instance"
            row["remark"] = lacking if row["other_files"] else "nothing was submitted"
    if others[None]:
        warn(folder, f"these are no plans, and are named after no student: {listed(others[None])}")


def _owner(path: Path, students: Collection[str]) -> str | None:
    """The student with whose name the file's begins, as in s101-report.pdf."""
    name = _key(path.stem)
    ends = [len(name), *(at for at in reversed(range(len(name))) if name[at] in "_-")]
    return next((name[:end] for end in ends if name[:end] in students), None)


def _key(student: str) -> str:
    return _file_stem(student).casefold()


def _file_stem(student: str) -> str:
    return re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", student))[:80]


def _instance_files(folder: Path) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".json")]
    if not paths:
        raise InputError(f"{folder} holds no instance; make some with generate --students")
    return paths


def _mark(case: Case, reference: Reference, student: str, path: Path) -> Row:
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
