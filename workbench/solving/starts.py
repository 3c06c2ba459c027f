"""What a run starts from: plans built by rule of thumb, random plans, or the user's own plan."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from maintopt.formulations.control import BUILT, RANDOM, Start
from maintopt.instances.errors import InputError, quote
from maintopt.solving.cases import Case
from maintopt.solving.storage import read_plan


def find_start(case: Case, source: Any, folder: Path = Path()) -> Start:
    """A plan's path is relative to `folder`. The plan may break limits, but must fit the case."""
    if source is None or isinstance(source, str):
        if source in (None, BUILT.name, RANDOM.name):
            return RANDOM if source == RANDOM.name else BUILT
        if not os.path.exists(folder / source):  # noqa: PTH110 (Path.exists can raise)
            remedy = "give built, random, or the path of a plan"
            raise InputError(f"start: {quote(source)} is no start and no file; {remedy}")
    is_path = isinstance(source, str | os.PathLike)
    decisions = case.evaluator.decisions(*read_plan(case, folder / source if is_path else source))
    return Start(f"plan {Path(source).name}" if is_path else "plan", decisions)


def start_identity(case: Case, start: Start) -> str:
    """What a campaign knows a start by: for a plan, its contents and not its file's name."""
    if start.decisions is None:
        return start.name
    plan = json.dumps(case.evaluator.plan(start.decisions), sort_keys=True)
    return hashlib.sha256(plan.encode()).hexdigest()
