"""The key `intervals`: a component's mode also counts the periods since its last such job."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.plant import Breach, Feature, PmModel
from maintopt.instances import limits
from maintopt.instances.errors import InputError, quote
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.rows import Interval
from maintopt.instances.problems.pm.selection import Roster


def contribute(instance: Instance, pm: PmModel) -> None:
    roster, tables, size = Roster.of(instance), dict[int, Array](), 0
    for interval in instance.intervals or ():
        counts = np.isin(pm.action_ids, interval.actions)
        members, (following, breaks) = (
            roster.members(interval.components),
            _counter(interval, pm.shape[1]),
        )
        for i in members.tolist():
            table = tables[i] if i in tables else pm.machines.table_of(i)
            _check_size(pm, i, size := size + table.size * len(following))
            tables[i] = _reachable(_counting(table, counts, following, breaks), pm.shape[1])
            _check_size(pm, i, len(tables[i]) * pm.shape[1])
        pm.reporters.append(partial(_wrong_gaps, pm, interval, members, counts))
    if tables:
        pm.machines.replace_tables(tables)
        pm.note(Feature.MODES, "intervals")
        pm.note(Feature.SEQUENCES, "intervals")


def _check_size(pm: PmModel, component: int, size: int) -> None:
    if size > limits.TRANSITIONS:
        remedy = "state fewer intervals for it, or use longer periods"
        raise InputError(f"intervals: {quote(pm.ids[component])} has too many states; {remedy}")


def _counter(interval: Interval, periods: int) -> tuple[Array, Array]:
    """By state, and by whether a job starts: the next state, and whether the interval is broken.

    The first states are those before any job in the horizon, and the rest those after one.
    """
    most, least = interval.at_most or np.inf, interval.at_least or 0
    longest = min(max(interval.at_most or 0, least), periods)
    before = 1 - (interval.last or 0) + np.arange(min(periods, max(1, longest + 1)))
    gaps = np.concatenate([before, 1 + np.arange(longest + 1)])
    is_first = np.arange(len(gaps)) < len(before)
    waiting = np.minimum(np.arange(len(gaps)) + 1, np.where(is_first, len(before), len(gaps)) - 1)
    is_early = (gaps < least) & ~(is_first & (interval.last is None))
    following = np.column_stack([waiting, np.full(len(gaps), len(before))])
    return following, np.column_stack([gaps >= most, is_early | (gaps > most)])


def _counting(table: Array, counts: Array, following: Array, breaks: Array) -> Array:
    """The product of a component's modes and the counter's states."""
    starts = 1 * (table["starts"] & counts)
    product = np.repeat(table[None], len(following), axis=0)
    product["mode"] += following[:, starts] * len(table)
    product["breaks"] |= breaks[:, starts]
    return product.reshape(-1, table.shape[1])


def _reachable(table: Array, periods: int) -> Array:
    is_reached, latest = np.arange(len(table)) == 0, np.zeros(1, dtype=int)
    for _ in range(periods):
        latest = np.unique(table["mode"][latest])
        if not len(latest := latest[~is_reached[latest]]):
            break
        is_reached[latest] = True
    kept: Array = table[is_reached]
    kept["mode"] = is_reached.cumsum()[kept["mode"]] - 1  # no plan is long enough to leave these
    return kept


def _wrong_gaps(
    pm: PmModel, interval: Interval, members: Array, counts: Array, actions: Array, starts: Array
) -> Iterator[Breach]:
    most, least, end = interval.at_most or np.inf, interval.at_least or 0, actions.shape[1] + 1
    for i in members.tolist():
        periods = (1 + np.flatnonzero(starts[i] & counts[actions[i]])).tolist()
        for earlier, later in zip([interval.last, *periods], [*periods, end], strict=True):
            gap = later - (earlier or 0)
            is_early = gap < least and earlier is not None and later < end
            if gap > most or is_early:
                period = later if is_early else max(1, later - gap + int(most))
                where = f"component {pm.ids[i]}, period {period}"
                yield period - 1, Violation("intervals", where, least if is_early else most, gap)
