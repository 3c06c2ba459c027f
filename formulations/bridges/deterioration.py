"""A defect's level, year by year, under each programme."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.bridges import Instance


class Profiles(NamedTuple):
    """Repair types by choices by years. Choice 0 leaves the defect; the rest are the programmes."""

    levels: Array
    repairs: Array


def profiles_of(instance: Instance) -> Profiles:
    gain, hold, rate, slowed_rate, onset = np.array(
        [[t.gain, t.hold, t.rate, t.slowed_rate, t.onset] for t in instance.repair_types]
    ).T[..., None]
    first_at, slowed_until, next_at = np.array(
        [[0, 0, 0], *([p.first_at, p.slowed_until, p.next_at] for p in instance.programmes)]
    ).T
    under_programme = np.arange(len(first_at)) > 0
    top, shape = instance.initial_performance, (len(gain), len(first_at))

    level, restored_to, last_repair = np.full(shape, top), np.zeros(shape), np.zeros(shape)
    levels, repairs = [], []
    for year in range(1, instance.horizon + 1):
        slowed = level > slowed_until * restored_to + TOLERANCE
        after_repair = (year - last_repair > hold) * np.where(slowed, slowed_rate, rate)
        decay = np.where(last_repair > 0, after_repair, (year > onset) * rate)
        level = np.maximum(level - decay, 0.0)

        trigger = np.where(last_repair > 0, next_at * restored_to, first_at * top)
        due = under_programme & (level <= trigger + TOLERANCE)
        level = np.where(due, np.minimum(top, level + gain), level)
        restored_to = np.where(due, level, restored_to)
        last_repair = np.where(due, year, last_repair)
        levels.append(level)
        repairs.append(due)
    return Profiles(np.stack(levels, axis=2), np.stack(repairs, axis=2))
