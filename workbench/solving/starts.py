"""What a run starts from: plans built by rule of thumb, random plans, or the user's own plan."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from maintopt.formulations.common.runs.control import BUILT, RANDOM, Start
from maintopt.instances.errors import InputError, quote
from maintopt.instances.schema import Record, Whole
from maintopt.solving.cases import Case, load, open_case
from maintopt.solving.settings import checked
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


class _Kept(Record):
    keep: Whole


def with_kept(case: Case, start: Start, periods: int) -> Case:
    """The case in which so many first `periods` must be as they are in the start's plan."""
    periods = checked(_Kept, "solve", keep=periods).keep
    if case.problem.with_periods_kept is None:
        raise InputError(f"keep: {case.problem.name} has no periods to hold; leave it out")
    if start.decisions is None:
        raise InputError("keep holds periods of a plan; name that plan with --start")
    plan = case.evaluator.plan(start.decisions)
    data = case.problem.with_periods_kept(case.instance, plan, periods)
    if case.is_declared:
        return open_case(load(case.instance, {"rules": data["rules"]}), case.evaluator.objectives)
    return open_case(data, case.evaluator.objectives) if periods else case


def start_identity(case: Case, start: Start) -> str:
    """What a campaign knows a start by: for a plan, its contents and not its file's name."""
    if start.decisions is None:
        return start.name
    plan = json.dumps(case.evaluator.plan(start.decisions), sort_keys=True)
    return hashlib.sha256(plan.encode()).hexdigest()
