"""What a run starts from: plans built by rule of thumb, random plans, or the user's plan."""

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

_NAMED_STARTS = {BUILT.name: BUILT, RANDOM.name: RANDOM}


def find_start(case: Case, source: Any, folder: Path = Path()) -> Start:
    """Turn a user's `start`, which is a name, a plan or a plan's path, into a `Start`.

    A path is relative to `folder`. The plan may break limits, but must fit the case.
    """
    if source is None:
        return BUILT
    if isinstance(source, str):
        if source in _NAMED_STARTS:
            return _NAMED_STARTS[source]
        if not os.path.exists(folder / source):  # noqa: PTH110 (Path.exists can raise)
            remedy = "give built, random, or the path of a plan"
            raise InputError(f"start: {quote(source)} is no start and no file; {remedy}")
    name = "plan"
    if isinstance(source, str | os.PathLike):
        name = f"plan {Path(source).name}"
        source = folder / source
    plan, subject = read_plan(case, source)
    return Start(name, case.evaluator.decisions(plan, subject))


class _Kept(Record):
    """The argument `keep` of `solve`, to be checked."""

    keep: Whole


def with_kept(case: Case, start: Start, periods: int) -> Case:
    """Make the case in which so many first `periods` must be as they are in the start's plan."""
    periods = checked(_Kept, "solve", keep=periods).keep
    if case.problem.with_periods_kept is None:
        raise InputError(f"keep: {case.problem.name} has no periods to hold; leave it out")
    if start.decisions is None:
        raise InputError("keep holds periods of a plan; name that plan with --start")
    plan = case.evaluator.plan(start.decisions)
    data = case.problem.with_periods_kept(case.instance, plan, periods)
    if case.is_declared:  # plain data would lose what the user has added
        variant = load(case.instance, {"rules": data["rules"]})
        return open_case(variant, case.evaluator.objectives)
    if not periods:
        return case
    return open_case(data, case.evaluator.objectives)


def start_identity(case: Case, start: Start) -> str:
    """Give what a campaign knows a start by: for a plan, its contents and not its file's name."""
    if start.decisions is None:
        return start.name
    plan = json.dumps(case.evaluator.plan(start.decisions), sort_keys=True)
    return hashlib.sha256(plan.encode()).hexdigest()
