"""A plan as a list of jobs, and what it would cost to drop each or to move it a period."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.violations import violations_of

_SHIFTS = {"drop": None, "earlier": -1, "later": 1}


class Job(NamedTuple):
    """It runs from its `period`, counted from 0, until just before `stop`."""

    period: int
    component: int
    action: int
    stop: int


def jobs_of(pm: PmModel, decisions: Array) -> list[Job]:
    """In order of period. A job that is cut short has the periods that the plan gives it."""
    steps, found = pm.machines.trajectory(decisions[..., None].astype(np.intp)), []
    for n, i in np.argwhere(pm.machines.field("starts", steps.transition)[..., 0].T).tolist():
        action = int(decisions[i, n])
        done = np.cumprod(decisions[i, n : n + pm.lengths[i, action]] == action).sum()
        found.append(Job(n, i, action, n + int(done)))
    return found


def job_margins(evaluator: Evaluator, decisions: Array) -> list[dict[str, Any]]:
    """For each job and each change to it alone: the objective's change, and what forbids it."""
    pm, now = evaluator.pm, evaluator.pm.unfold(decisions[None])
    already, before = set(violations_of(pm, now)), pm.objective(now)[0]

    def margin(job: Job, shift: int | None) -> dict[str, Any]:
        changed = decisions.copy()
        changed[job.component, job.period : job.stop] = 0
        if shift is not None:
            first, stop = job.period + shift, job.stop + shift
            if first < 0 or stop > pm.shape[1]:
                return {"change": None, "forbidden_by": "the horizon"}
            if changed[job.component, first:stop].any():
                return {"change": None, "forbidden_by": "another job"}
            changed[job.component, first:stop] = job.action
        trajectory = pm.unfold(changed[None])
        new = (found.limit for found in violations_of(pm, trajectory) if found not in already)
        change = evaluator.senses[0] * float(pm.objective(trajectory)[0] - before)
        return {"change": change, "forbidden_by": next(new, None)}

    return [
        {
            "period": job.period + 1,
            "component": pm.ids[job.component],
            "action": pm.action_ids[job.action],
        }
        | {name: margin(job, shift) for name, shift in _SHIFTS.items()}
        for job in jobs_of(pm, decisions)
    ]
