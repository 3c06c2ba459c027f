"""For teachers: an instance for each student, and marks for the plans that come back."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt import progress
from maintopt.cases import Case, Objectives, load, open_case
from maintopt.generation import generated_data
from maintopt.instances.errors import InputError, quote, raise_if_any
from maintopt.instances.loading import Source
from maintopt.instances.reading.tables import read_table
from maintopt.instances.validation import validate
from maintopt.instances.writing import to_toml, write_text
from maintopt.references import Reference, best_known, find_reference
from maintopt.scoring import gap_to
from maintopt.settings import Limits
from maintopt.storage import read_plan

COLUMNS = ("student", "file", "feasible", "objective", "reference", "reference_is", "gap", "remark")


def hand_out(
    problem: str, roster: Path, folder: Path, seed: int, size: dict[str, Any]
) -> list[Path]:
    """A file for each row of the roster. A student's instance does not depend on the others."""
    table = read_table(roster, {"student": "text"})
    table.check(required=["student"], unique="student")
    stems = [re.sub(r"[^\w-]+", "_", row["student"])[:80] for row in table.rows]
    folded = [stem.casefold() for stem in stems]
    clashes = [at for at, stem in enumerate(folded) if folded.index(stem) < at]
    remedy = "would share a file with an earlier student; add a number to the name"
    raise_if_any(
        str(roster), [f"row {table.lines[at]}: {quote(stems[at])} {remedy}" for at in clashes]
    )
    for stem in stems:
        own_seed = int.from_bytes(hashlib.sha256(f"{seed} {stem}".encode()).digest()[:4])
        data = generated_data(problem, own_seed, size) | {"name": stem}
        load(data)
        write_text(folder / f"{stem}.toml", to_toml(data))
    return [folder / f"{stem}.toml" for stem in stems]


def mark(
    instances: Source,
    submissions: str | os.PathLike[str],
    *,
    time_limit: float = 60.0,
    objectives: Objectives = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """A row for each plan in the folder `submissions`, with its feasibility and its gap.

    `instances` is one instance for all, or a folder with one for each student, named like the plan.
    `overrides` change every instance. Each reference has `time_limit` seconds.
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
        by_student.setdefault(path.stem.casefold(), []).append(path)

    if isinstance(instances, str | os.PathLike) and os.path.isdir(instances):  # noqa: PTH112 (Path.is_dir can raise)
        own = [
            path for path in sorted(Path(instances).iterdir()) if path.suffix in (".toml", ".json")
        ]
        if not own:
            raise InputError(f"{instances} holds no instance; make some with generate --students")
        groups = [
            (
                path.stem,
                open_case(load(path, overrides), objectives),
                by_student.pop(path.stem.casefold(), []),
            )
            for path in own
        ]
    else:
        groups, by_student = [("", open_case(load(instances, overrides), objectives), files)], {}
    if any(case.has_front for _, case, _ in groups):
        raise InputError("a gap needs one objective; name it, as in --objectives performance")

    rows = []
    for number, (student, case, paths) in enumerate(groups, 1):
        progress.now.stage = f"instance {number} of {len(groups)}"
        if paths:
            evaluator, results = case.evaluator, best_known(case, time_limit)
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
        gap = (
            round(gap_to(reference.objective, evaluation.objective, case.evaluator.senses[0]), 9)
            + 0.0
        )
    remark = "; ".join(map(str, evaluation.violations[:5]))
    return row | {
        "feasible": evaluation.feasible,
        "objective": evaluation.objective,
        "gap": gap,
        "remark": remark,
    }
