"""For teachers: an instance for each student, and marks for the plans that come back."""

import hashlib
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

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

_LONGEST_STEM = 80
"""A student's name is cut to so many characters, to fit in a file's name."""

_LONGEST_REMARK = 500
_MOST_VIOLATIONS = 5
"""A remark has to fit in a spreadsheet's cell."""


class _Assignment(NamedTuple):
    """An instance with the plans that were sent for it. `student` is empty if it is everyone's."""

    student: str
    case: Case
    plans: list[Path]


def hand_out(
    problem: str, roster: Path, folder: Path, seed: int, size: dict[str, Any]
) -> list[Path]:
    """Write an instance for each student of the roster, and return the files' paths.

    A student's instance does not depend on who else is in the roster.
    """
    texts = {}
    for stem in _stems_of_roster(roster):
        digest = hashlib.sha256(f"{seed} {stem}".encode()).digest()
        student_seed = int.from_bytes(digest[:4])
        data = generated_data(problem, student_seed, size) | {"name": stem}
        load(data)  # to check it before anything is written
        texts[folder / f"{stem}.toml"] = to_toml(data)
    for path, text in texts.items():
        if path.is_file() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path} holds another instance; name a new folder, or remove the old one"
            )
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)


def _stems_of_roster(roster: Path) -> list[str]:
    """Read the students' names as stems of file names, which must differ by more than case."""
    table = read_table(roster, {"student": "text"})
    table.check(required=["student"], unique="student")
    stems = [_file_stem(row["student"]) for row in table.rows]
    remedy = "would share a file with an earlier student; add a number to the name"
    taken = set()
    errors = []
    for index, stem in enumerate(stems):
        if stem.casefold() in taken:
            errors.append(f"row {table.lines[index]}: {quote(stem)} {remedy}")
        taken.add(stem.casefold())
    raise_if_any(str(roster), errors)
    return stems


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
        submissions: A folder of plans. With a folder of instances, each is named like its instance.
            Code and reports may be there too, under names that begin with the student's.
        time_limit: The seconds for finding each instance's reference.
        objectives: The one objective, for a problem that has several.
        overrides: Changes to every instance, as for `load`.

    Returns:
        A row for each plan, and for each student who sent none. Its keys are `student`, `file`,
        `feasible`, `objective`, `reference`, `reference_is`, `gap`, `remark` and `other_files`.
    """
    validate(Limits, {"time_limit": time_limit}, "mark")
    files = _submitted_files(submissions)
    plans = [path for path in files if path.suffix.lower() in _PLAN_SUFFIXES and path.is_file()]
    assignments, unmatched = _match_plans(instances, plans, objectives, overrides)
    if any(assignment.case.has_front for assignment in assignments):
        raise InputError("a gap needs one objective; name it, as in --objectives performance")

    rows: list[Row] = []
    for number, assignment in enumerate(assignments, 1):
        progress.now.stage = f"instance {number} of {len(assignments)}"
        if assignment.plans:
            rows += _mark_assignment(assignment, time_limit)
        has_row = bool(rows) and rows[-1]["student"] == assignment.student
        if assignment.student and not has_row:
            rows.append({"student": assignment.student})

    with_plans = _students_with_plans(rows)
    remark = "no instance has this name; name the file after the student's instance"
    for path in unmatched:
        if not _owner(path, with_plans):
            rows.append({"student": path.stem, "file": path.name, "remark": remark})
    _add_other_files(rows, files, submissions)
    blank_row = dict.fromkeys(COLUMNS) | {"feasible": False}
    return [blank_row | row for row in rows]


def _submitted_files(folder: str | os.PathLike[str]) -> list[Path]:
    """List what is in the folder, except hidden files and the lock files of office programs."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is no folder; name the one that holds the plans")
    paths = sorted(Path(folder).iterdir())
    return [path for path in paths if not path.name.startswith((".", "~$"))]


def _match_plans(
    instances: Source,
    plans: list[Path],
    objectives: Objectives,
    overrides: Mapping[str, Any] | None,
) -> tuple[list[_Assignment], list[Path]]:
    """Give each instance its plans, and also return the plans that are named after none."""
    if not (isinstance(instances, str | os.PathLike) and os.path.isdir(instances)):  # noqa: PTH112 (Path.is_dir can raise)
        case = open_case(load(instances, overrides), objectives)
        return [_Assignment("", case, plans)], []

    by_student: dict[str, list[Path]] = {}
    for path in plans:
        by_student.setdefault(_key(path.stem), []).append(path)
    assignments = []
    for path in _instance_files(Path(instances)):
        case = open_case(load(path, overrides), objectives)
        assignments.append(_Assignment(path.stem, case, by_student.pop(_key(path.stem), [])))
    unmatched = [path for paths in by_student.values() for path in paths]
    return assignments, unmatched


def _instance_files(folder: Path) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".json")]
    if not paths:
        raise InputError(f"{folder} holds no instance; make some with generate --students")
    return paths


def _mark_assignment(assignment: _Assignment, time_limit: float) -> list[Row]:
    """Find the instance's reference, and mark each of its plans against that."""
    case = assignment.case
    results = best_known(case, time_limit) + stored_results(case)
    verdict = find_reference(results, case.evaluator.objectives, case.evaluator.senses)
    rows = [
        _mark_plan(case, verdict.reference, assignment.student or path.stem, path)
        for path in assignment.plans
    ]
    return _without_reports(rows)


def _mark_plan(case: Case, reference: Reference, student: str, path: Path) -> Row:
    """Evaluate one file. Its row has an `objective` only if the file can be read as a plan."""
    row = {
        "student": student,
        "file": path.name,
        "reference": reference.objective,
        "reference_is": reference.certainty,
    }
    try:
        evaluation = case.evaluator.evaluate(*read_plan(case, path))
    except InputError as error:
        message = str(error).replace(str(path), path.name)
        one_line = " ".join(message.split())
        return row | {"remark": one_line[:_LONGEST_REMARK]}
    gap = None
    if evaluation.feasible and reference.objective is not None:
        gap = gap_to(reference.objective, evaluation.objective, case.evaluator.senses[0])
        gap = round(gap, 9) + 0.0  # the sum turns a negative zero into a plain one
    return row | {
        "feasible": evaluation.feasible,
        "objective": evaluation.objective,
        "gap": gap,
        "remark": "; ".join(map(str, evaluation.violations[:_MOST_VIOLATIONS])),
    }


def _students_with_plans(rows: list[Row]) -> set[str]:
    return {_key(row["student"]) for row in rows if "objective" in row}


def _without_reports(rows: list[Row]) -> list[Row]:
    """Drop the rows of files that are reports and not plans.

    A file that cannot be read as a plan is a report if it is plain text or stands beside a plan.
    """
    with_plans = _students_with_plans(rows)

    def is_report(row: Row) -> bool:
        if "objective" in row:
            return False
        return _key(row["student"]) in with_plans or row["file"].lower().endswith(".txt")

    return [row for row in rows if not is_report(row)]


def _add_other_files(rows: list[Row], files: list[Path], folder: object) -> None:
    """List each student's unmarked files in their rows, and warn of files that are nobody's."""
    students = {_key(row["student"]) for row in rows}
    marked = {row.get("file") for row in rows}
    by_owner = defaultdict(list)
    for path in files:
        if path.name not in marked:
            by_owner[_owner(path, students)].append(path.name)
    for row in rows:
        row["other_files"] = ", ".join(by_owner[_key(row["student"])]) or None
        if "file" not in row:
            no_plan = "no file is a plan; it must be JSON, CSV or XLSX, and named like the instance"
            row["remark"] = no_plan if row["other_files"] else "nothing was submitted"
    if ownerless := by_owner[None]:
        warn(folder, f"these are no plans, and are named after no student: {listed(ownerless)}")


def _owner(path: Path, students: Collection[str]) -> str | None:
    """Find the student whose name begins the file's, as in s101-report.pdf. The longest wins."""
    name = _key(path.stem)
    separators = [index for index, character in enumerate(name) if character in "_-"]
    for end in [len(name), *reversed(separators)]:
        if name[:end] in students:
            return name[:end]
    return None


def _key(student: str) -> str:
    """Reduce a name to the form in which students and files are matched."""
    return _file_stem(student).casefold()


def _file_stem(student: str) -> str:
    composed = unicodedata.normalize("NFC", student)
    return re.sub(r"[^\w-]+", "_", composed)[:_LONGEST_STEM]
