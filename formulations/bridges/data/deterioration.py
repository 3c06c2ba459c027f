"""A defect's level, year by year, under each programme."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.bridges import Instance

_BEST_RATING = 9
"""The top of the scale of the US National Bridge Inventory."""

LEAST_GOOD = 7
"""The lowest rating that is good. A bridge is classed by the lowest rating of its defects."""

LEAST_FAIR = 5
"""The lowest rating that is fair. Anything lower is poor."""

POOR_UNDER = (LEAST_FAIR - 0.5) / _BEST_RATING
"""The share of the best level under which a rating rounds to poor."""


def distinct_rows(bits: Array) -> tuple[Array, Array]:
    """The different rows of a table of bytes, and for each given row its number among them."""
    as_one_value = np.ascontiguousarray(bits).view(f"V{bits.shape[1]}").ravel()
    _, first, number = np.unique(as_one_value, return_index=True, return_inverse=True)
    return bits[first], number.astype(np.int32)


class Trajectories(NamedTuple):
    """What becomes of some defects over the horizon. Shape of each: trajectories by years."""

    decayed: Array
    """The level after the year's decay, before any repair."""
    levels: Array
    """The level that is recorded at the end of the year."""
    repairs: Array
    """Whether the defect is repaired in the year."""


class Deterioration:
    """The trajectory of every defect under every choice.

    Choice 0 leaves a defect, and the rest are the programmes. Defects of one repair type and level
    decay alike, so each such *start* is worked out once. A start with a choice is a *profile*.
    """

    def __init__(self, instance: Instance) -> None:
        """Work out every profile in batches, and keep what the evaluator needs of each."""
        self._top = instance.initial_performance
        self.years = instance.horizon
        levels = [self._top if d.level is None else d.level for d in instance.defects]
        self.level_now = np.array(levels)
        """By defect: its level before the first year."""
        self._starts, self._start_of = _distinct_starts(instance, self.level_now)
        self._choices = _choice_table(instance)
        self._shape = (len(self._starts), len(self._choices))
        """Profiles are numbered as the cells of a table of starts by choices."""

        profiles = np.arange(len(self._starts) * len(self._choices))
        batches = np.array_split(profiles, 1 + len(profiles) * self.years // (2 * BATCH_CELLS))
        total_levels = []
        repair_bits = []
        poor_bits = []
        for batch in batches:
            trajectories = self._work_out(batch)
            is_poor = self.ratings(trajectories.levels) < LEAST_FAIR
            total_levels.append(trajectories.levels.sum(axis=1))
            repair_bits.append(np.packbits(trajectories.repairs, axis=1))
            poor_bits.append(np.packbits(is_poor, axis=1))
        self._stored = trajectories if len(batches) == 1 else None
        """Every profile's trajectory, if they are few enough to keep."""
        self._poor_bits = np.concatenate(poor_bits)
        timetable_bits, timetable = distinct_rows(np.concatenate(repair_bits))

        self.timetables = np.unpackbits(timetable_bits, axis=1, count=self.years).astype(bool)
        """Timetables by years: each different set of years in which a profile has its repairs."""
        self.timetable = self._by_defect(timetable)
        """Defects by choices: the row of `timetables`."""
        self.total_level = self._by_defect(np.concatenate(total_levels))
        """Defects by choices: the sum of the recorded levels."""

    def ratings(self, levels: Array) -> Array:
        """These levels on the inventory's scale, rounded to whole ratings."""
        ratings: Array = np.floor(levels * _BEST_RATING / self._top + 0.5 + TOLERANCE)
        return ratings.astype(np.int8)

    def poor_spells(self) -> tuple[Array, Array]:
        """Each different set of poor years, as bits; and defects by choices, the row among them."""
        spells, spell = distinct_rows(self._poor_bits)
        return spells, self._by_defect(spell)

    def trajectories(self, decisions: Array) -> tuple[Trajectories, Array]:
        """The different trajectories in a plan, and for each defect its row among them."""
        profiles = np.ravel_multi_index((self._start_of, decisions), self._shape)
        used, row = np.unique(profiles, return_inverse=True)
        if self._stored is None:
            return self._work_out(used), row
        return Trajectories(*(table[used] for table in self._stored)), row

    def _by_defect(self, by_profile: Array) -> Array:
        """Spread a value for each profile into a table of defects by choices."""
        by_defect: Array = by_profile.reshape(self._shape)[self._start_of]
        return by_defect

    def _work_out(self, profiles: Array) -> Trajectories:
        """Follow these profiles through the years, all at once."""
        start, choice = np.unravel_index(profiles, self._shape)
        level, gain, hold, rate, slowed_rate, onset = self._starts[start].T.copy()
        first_at, first_year, slowed_until, next_at = self._choices[choice].T.copy()
        onset[level < self._top] = 0

        restored_to = np.zeros(len(profiles))
        last_repair = np.zeros(len(profiles))
        by_year = []
        for year in range(1, self.years + 1):
            was_repaired = last_repair > 0
            is_slowed = level > slowed_until * restored_to + TOLERANCE
            rate_after_hold = np.where(is_slowed, slowed_rate, rate)
            decay_after_repair = np.where(year - last_repair > hold, rate_after_hold, 0.0)
            decay_before_repair = np.where(year > onset, rate, 0.0)
            decay = np.where(was_repaired, decay_after_repair, decay_before_repair)
            decayed = np.maximum(level - decay, 0.0)

            trigger = np.where(was_repaired, next_at * restored_to, first_at * self._top)
            is_due = (decayed <= trigger + TOLERANCE) | (first_year == year)
            level = np.where(is_due, np.minimum(self._top, decayed + gain), decayed)
            restored_to = np.where(is_due, level, restored_to)
            last_repair = np.where(is_due, year, last_repair)
            by_year.append((decayed, level, is_due))
        return Trajectories(*(np.stack(table, axis=1) for table in zip(*by_year, strict=True)))


def _distinct_starts(instance: Instance, level_now: Array) -> tuple[Array, Array]:
    """A row of parameters for each different repair type and level, and each defect's row."""
    repair_types = {kind.id: kind for kind in instance.repair_types}
    number_of: dict[tuple[str, float], int] = {}
    rows: list[list[float]] = []
    start_of = []
    for defect, level in zip(instance.defects, level_now.tolist(), strict=True):
        start = (defect.repair_type, level)
        if start not in number_of:
            number_of[start] = len(rows)
            kind = repair_types[defect.repair_type]
            rows.append([level, kind.gain, kind.hold, kind.rate, kind.slowed_rate, kind.onset])
        start_of.append(number_of[start])
    return np.array(rows), np.array(start_of)


def _choice_table(instance: Instance) -> Array:
    """A row for each choice, with its first_at, first_year, slowed_until and next_at."""
    never = -np.inf
    rows: list[list[object]] = [[never, 0, 0, 0]]
    for programme in instance.choices:
        first_at = never if programme.first_at is None else programme.first_at
        first_year = programme.first_year or 0
        rows.append([first_at, first_year, programme.slowed_until, programme.next_at])
    return np.array(rows, dtype=float)
