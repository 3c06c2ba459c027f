"""The key `outage`: a job takes whole periods, in which the component is out and does not age."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.keys.figures import action_figures
from maintopt.formulations.pm.data.machines import TRANSITION
from maintopt.formulations.pm.data.plant import Breach, Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    outages = np.zeros(pm.choices[::2], dtype=int)
    if instance.has_outages:
        outages[:] = action_figures(instance, "outage")[:, 0]
    # A job that is longer than the horizon can never end, however long it is.
    pm.lengths, periods = np.maximum(outages, 1), np.minimum(outages, instance.periods + 1)
    if outages.any():
        affected = np.flatnonzero(outages.any(axis=1)).tolist()
        tables = {i: _with_outages(pm.machines.table_of(i), periods[i]) for i in affected}
        pm.machines.replace_tables(tables)
        pm.reporters.append(partial(_unfinished_jobs, pm))
        for feature in (Feature.OUTAGES, Feature.MODES, Feature.SEQUENCES):
            pm.note(feature, "outage")


def _with_outages(instant: Array, outages: Array) -> Array:
    """Each mode gets a copy for every period of a job but its last, in which the job must go on."""
    begun = instant.copy()
    is_out = np.broadcast_to(outages > 0, begun.shape)
    begun["factor"][is_out], begun["added"][is_out] = begun["kept"][is_out], 0.0
    begun["works"][is_out], begun["in_outage"][is_out] = False, True

    modes = len(begun)
    to_go = [(a, left) for a, length in enumerate(outages.tolist()) for left in range(1, length)]
    first_mode = {job: modes * number for number, job in enumerate(to_go, 1)}
    for action in np.flatnonzero(outages > 1).tolist():
        begun["mode"][:, action] += first_mode[action, outages[action] - 1]
        begun["unfinished"][:, action] = True
    tables = [begun]
    for action, left in to_go:
        tables.append(table := begun.copy())
        table["breaks"] = True
        going_on = table[:, action]
        going_on["breaks"], going_on["starts"], going_on["unfinished"] = False, False, left > 1
        going_on["factor"] = going_on["kept"] = 1.0
        going_on["mode"] = first_mode.get((action, left - 1), 0) + np.arange(modes)
    return np.concatenate(tables, dtype=TRANSITION)


def _unfinished_jobs(pm: PmModel, actions: Array, starts: Array) -> Iterator[Breach]:
    lengths = np.take_along_axis(pm.lengths, actions, axis=1)
    for i, first in np.argwhere(starts & (lengths > 1)).tolist():
        length = int(lengths[i, first])
        done = int(np.cumprod(actions[i, first : first + length] == actions[i, first]).sum())
        if done < length and (first + done < actions.shape[1] or actions.shape == pm.shape):
            where = f"component {pm.ids[i]}, period {first + 1}"
            yield first, Violation("outage", where, float(length), float(done))
