"""What is known of an instance before any run: stored plans, priced again."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Outcome, Result
from maintopt.formulations.common.runs.control import Control
from maintopt.instances.errors import InputError, warn
from maintopt.instances.reading.documents import read_document
from maintopt.solving.cases import Case
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method
from maintopt.solving.storage import read_plan, read_result


def repriced(case: Case, source: str, outcome: Outcome) -> Result:
    """As a result of no time, whose method is named after its `source`."""
    method = Method(source, "exact", lambda _: outcome, is_seeded=False)
    return replace(to_result(case, method, Control(), outcome), seconds=0.0)


def given_reference(case: Case, source: Any) -> Result:
    """A result, a plan, or a file that holds one.

    A bound or a proof counts only if the result says that it is for this very instance.
    """
    plan, subject = read_plan(case, source)
    evaluator, stored = case.evaluator, _whole_result(source)
    decisions = evaluator.decisions(plan, subject)
    if violations := evaluator.assess(decisions).violations:
        fault = f"breaks a limit of {case.name} ({violations[0]})"
        raise InputError(f"{subject} {fault}; give a feasible plan as the reference")

    outcome = Outcome("feasible", evaluator.plan(decisions))
    if case.has_front:
        plans = [point["plan"] for point in stored.front or []] if stored else []
        front = [decisions, *(evaluator.decisions(own, subject) for own in plans)]
        outcome = Outcome("feasible", front=np.array(front))
    identity = case.fingerprint, list(evaluator.objectives)
    if stored and (stored.instance_hash, stored.objectives) == identity:
        claims = {"status": stored.status, "bound": stored.bound, "complete": bool(stored.complete)}
        outcome = replace(outcome, **claims)  # type: ignore[arg-type]
    elif stored:
        other = (
            "other objectives"
            if stored.instance_hash == case.fingerprint
            else "another instance, or a changed model"
        )
        warn(
            "reference", f"it is a result for {other}, so only its plan is used, and not its proof"
        )
    return repriced(case, "the given reference", outcome)


def _whole_result(source: Any) -> Result | None:
    if isinstance(source, Result):
        return source
    is_json = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json"
    if is_json and {"status", "history"} <= read_document(Path(source)).keys():
        return read_result(source)
    return None
