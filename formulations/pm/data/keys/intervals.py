"""The key `intervals`: a component's mode also counts the periods since its last such job."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.plant import Feature, PmModel, TimedViolation
from maintopt.instances import limits
from maintopt.instances.errors import InputError, quote
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.rows import Interval
from maintopt.instances.problems.pm.selection import Roster


class _Counter(NamedTuple):
    """A state machine that counts the periods since a job.

    Its first states are those before any job in the horizon, and the rest those after one. Both
    arrays are by state, and then by whether a job starts (1) or not (0).
    """

    next_state: Array
    breaks: Array


def add_intervals(instance: Instance, pm: PmModel) -> None:
    """Give each component a counter for each interval that it is to keep."""
    if not instance.intervals:
        return
    roster = Roster.of(instance)
    tables: dict[int, Array] = {}
    transitions_made = 0
    for interval in instance.intervals:
        members = roster.members(interval.components)
        is_counted = np.isin(pm.action_ids, interval.actions)
        counter = _counter(interval, instance.periods)
        for i in members.tolist():
            table = tables[i] if i in tables else pm.machines.table_of(i)
            transitions_made += table.size * len(counter.next_state)
            _check_size(pm, i, transitions_made)
            tables[i] = _reachable(_with_counter(table, counter, is_counted), instance.periods)
            _check_size(pm, i, len(tables[i]) * instance.periods)
        pm.reporters.append(partial(_wrong_gaps, pm, interval, members, is_counted))
    pm.machines.replace_tables(tables)
    pm.note(Feature.MODES, "intervals")
    pm.note(Feature.SEQUENCES, "intervals")


def _check_size(pm: PmModel, component: int, size: int) -> None:
    if size > limits.TRANSITIONS:
        remedy = "state fewer intervals for it, or use longer periods"
        raise InputError(f"intervals: {quote(pm.ids[component])} has too many states; {remedy}")


def _counter(interval: Interval, periods: int) -> _Counter:
    """The counter for an interval. It stops counting once longer gaps are all alike."""
    most = interval.at_most or np.inf
    least = interval.at_least or 0
    longest = min(max(interval.at_most or 0, least), periods)

    # A state's gap is the one that a job would have if it started there.
    first_gap = 1 - (interval.last or 0)
    gaps_before = first_gap + np.arange(min(periods, longest + 1))
    gaps_after = 1 + np.arange(longest + 1)
    gaps = np.concatenate([gaps_before, gaps_after])
    states = np.arange(len(gaps))
    just_after_a_job = len(gaps_before)
    is_before = states < just_after_a_job

    last_of_its_kind = np.where(is_before, just_after_a_job - 1, len(gaps) - 1)
    if_waiting = np.minimum(states + 1, last_of_its_kind)
    if_starting = np.full(len(gaps), just_after_a_job)
    is_early = gaps < least
    if interval.last is None:  # the first job has no earlier one to be too near
        is_early &= ~is_before
    return _Counter(
        next_state=np.column_stack([if_waiting, if_starting]),
        breaks=np.column_stack([gaps >= most, is_early | (gaps > most)]),
    )


def _with_counter(table: Array, counter: _Counter, is_counted: Array) -> Array:
    """A component's transitions, with a copy of its modes for each of the counter's states."""
    modes, actions = table.shape
    starts = (table["starts"] & is_counted).astype(int)
    product = np.repeat(table[None], len(counter.next_state), axis=0)
    product["mode"] += counter.next_state[:, starts] * modes
    product["breaks"] |= counter.breaks[:, starts]
    return product.reshape(-1, actions)


def _reachable(table: Array, periods: int) -> Array:
    """The transitions of only those modes that can be reached in so many periods."""
    is_reached = np.arange(len(table)) == 0
    newest = np.zeros(1, dtype=int)
    for _ in range(periods):
        following = np.unique(table["mode"][newest])
        newest = following[~is_reached[following]]
        if not len(newest):
            break
        is_reached[newest] = True
    kept: Array = table[is_reached]
    # A transition to a dropped mode gets a wrong number, but no plan is long enough to take it.
    new_number = is_reached.cumsum() - 1
    kept["mode"] = new_number[kept["mode"]]
    return kept


def _wrong_gaps(
    pm: PmModel,
    interval: Interval,
    members: Array,
    is_counted: Array,
    actions: Array,
    starts: Array,
) -> Iterator[TimedViolation]:
    """Report the gaps between a plan's jobs that are too short or too long."""
    most = interval.at_most or np.inf
    least = interval.at_least or 0
    past_the_end = actions.shape[1] + 1
    for i in members.tolist():
        jobs = (1 + np.flatnonzero(starts[i] & is_counted[actions[i]])).tolist()
        for earlier, later in zip([interval.last, *jobs], [*jobs, past_the_end], strict=True):
            gap = later - (earlier or 0)
            is_between_jobs = earlier is not None and later < past_the_end
            if gap < least and is_between_jobs:
                period = later
                bound: float = least
            elif gap > most:
                period = max(1, (earlier or 0) + int(most))  # when the job was due
                bound = most
            else:
                continue
            where = f"component {pm.ids[i]}, period {period}"
            yield TimedViolation(period - 1, Violation("intervals", where, bound, gap))
