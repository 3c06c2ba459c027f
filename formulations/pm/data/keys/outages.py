"""The key `outage`: a job takes whole periods, in which the component is out and does not age."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.keys.coefficients import action_values
from maintopt.formulations.pm.data.machines import TRANSITION
from maintopt.formulations.pm.data.plant import Feature, PmModel, TimedViolation
from maintopt.instances.problems.pm import Instance


def add_outages(instance: Instance, pm: PmModel) -> None:
    """Set every job's length, and give components the modes of their jobs under way."""
    pm.lengths = np.ones(pm.is_job.shape, dtype=int)
    if not instance.has_outages:
        return
    outages = action_values(instance, "outage")[:, 0].astype(int)
    pm.lengths = np.maximum(outages, 1)
    # A job that is longer than the horizon can never end, however long it is.
    outages = np.minimum(outages, instance.periods + 1)
    affected = np.flatnonzero(outages.any(axis=1)).tolist()
    tables = {i: _with_outages(pm.machines.table_of(i), outages[i]) for i in affected}
    pm.machines.replace_tables(tables)
    pm.reporters.append(partial(_unfinished_jobs, pm))
    for feature in (Feature.OUTAGES, Feature.MODES, Feature.SEQUENCES):
        pm.note(feature, "outage")


def _with_outages(instant: Array, outages: Array) -> Array:
    """Turn a component's transitions for instant jobs into those for these outages, by action.

    Its modes get a copy for each job and each number of periods that the job can have left. In such
    a copy, any action but to go on with the job breaks the sequence.
    """
    free = instant.copy()
    is_out = np.broadcast_to(outages > 0, free.shape)
    free["factor"][is_out] = free["kept"][is_out]
    free["added"][is_out] = 0.0
    free["works"][is_out] = False
    free["in_outage"][is_out] = True

    modes = len(free)
    under_way = [
        (action, left)
        for action, length in enumerate(outages.tolist())
        for left in range(1, length)
    ]
    first_mode = {job: modes * copy for copy, job in enumerate(under_way, 1)}
    for action in np.flatnonzero(outages > 1).tolist():
        free["mode"][:, action] += first_mode[action, outages[action] - 1]
        free["unfinished"][:, action] = True

    tables = [free]
    for action, left in under_way:
        table = free.copy()
        table["breaks"] = True
        going_on = table[:, action]
        going_on["breaks"] = False
        going_on["starts"] = False
        going_on["factor"] = 1.0
        going_on["kept"] = 1.0
        going_on["unfinished"] = left > 1
        going_on["mode"] = np.arange(modes)
        if left > 1:
            going_on["mode"] += first_mode[action, left - 1]
        tables.append(table)
    return np.concatenate(tables, dtype=TRANSITION)


def periods_done(schedule: Array, first: int, length: int) -> int:
    """For how many of its periods a schedule keeps to the job that starts in the `first`."""
    is_same_action = schedule[first : first + length] == schedule[first]
    return int(np.logical_and.accumulate(is_same_action).sum())


def _unfinished_jobs(pm: PmModel, actions: Array, starts: Array) -> Iterator[TimedViolation]:
    """Report the jobs that a plan, or its first periods, cuts short."""
    is_whole_plan = actions.shape == pm.shape
    lengths = np.take_along_axis(pm.lengths, actions, axis=1)
    for i, first in np.argwhere(starts & (lengths > 1)).tolist():
        length = int(lengths[i, first])
        done = periods_done(actions[i], first, length)
        may_go_on = not is_whole_plan and first + done == actions.shape[1]
        if done < length and not may_go_on:
            where = f"component {pm.ids[i]}, period {first + 1}"
            yield TimedViolation(first, Violation("outage", where, float(length), float(done)))
