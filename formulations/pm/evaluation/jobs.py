"""A plan as a list of jobs, and what it would cost to drop each or to move it a period."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.keys.outages import periods_done
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.violations import violations_of


class Job(NamedTuple):
    """One piece of work, which runs from its `period`, counted from 0, until just before `stop`."""

    period: int
    component: int
    action: int
    stop: int


def jobs_of(pm: PmModel, decisions: Array) -> list[Job]:
    """List a plan's jobs by period. One that is cut short has only the periods that it gets."""
    steps = pm.machines.trajectory(decisions[..., None].astype(np.intp))
    starts = pm.machines.field("starts", steps.transition)[..., 0]
    jobs = []
    for period, component in np.argwhere(starts.T).tolist():
        action = int(decisions[component, period])
        done = periods_done(decisions[component], period, pm.lengths[component, action])
        jobs.append(Job(period, component, action, stop=period + done))
    return jobs


def job_margins(evaluator: Evaluator, decisions: Array) -> list[dict[str, Any]]:
    """For each job, say what dropping or moving it alone does to the objective and the limits."""
    pm = evaluator.pm
    original = pm.unfold(decisions[None])
    objective = pm.objective(original)[0]
    already_broken = set(violations_of(pm, original))

    def margin(changed: Array) -> dict[str, Any]:
        trajectory = pm.unfold(changed[None])
        change = evaluator.senses[0] * float(pm.objective(trajectory)[0] - objective)
        newly_broken = (
            violation.limit
            for violation in violations_of(pm, trajectory)
            if violation not in already_broken
        )
        return {"change": change, "forbidden_by": next(newly_broken, None)}

    def margin_if_moved(job: Job, shift: int) -> dict[str, Any]:
        first = job.period + shift
        stop = job.stop + shift
        if first < 0 or stop > pm.shape[1]:
            return {"change": None, "forbidden_by": "the horizon"}
        changed = _without(decisions, job)
        if changed[job.component, first:stop].any():
            return {"change": None, "forbidden_by": "another job"}
        changed[job.component, first:stop] = job.action
        return margin(changed)

    return [
        {
            "period": job.period + 1,
            "component": pm.ids[job.component],
            "action": pm.action_ids[job.action],
            "drop": margin(_without(decisions, job)),
            "earlier": margin_if_moved(job, -1),
            "later": margin_if_moved(job, 1),
        }
        for job in jobs_of(pm, decisions)
    ]


def _without(decisions: Array, job: Job) -> Array:
    """A copy of a plan, with the routine action in place of a job."""
    changed = decisions.copy()
    changed[job.component, job.period : job.stop] = 0
    return changed
