"""A defect's level, year by year, under each programme."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.bridges import Instance

_BEST_RATING, LEAST_GOOD, LEAST_FAIR = 9, 7, 5
"""The scale of the US National Bridge Inventory. A bridge is classed by its lowest rating."""

POOR_UNDER = (LEAST_FAIR - 0.5) / _BEST_RATING
"""The share of the best level under which a rating rounds to poor."""


def distinct_rows(bits: Array) -> tuple[Array, Array]:
    """The different rows of bytes, and the number among them of each row."""
    as_one_value = np.ascontiguousarray(bits).view(f"V{bits.shape[1]}").ravel()
    _, first, number = np.unique(as_one_value, return_index=True, return_inverse=True)
    return bits[first], number.astype(np.int32)


class Trajectories(NamedTuple):
    """Rows by years: the level after the year's decay, the level recorded, and the repairs."""

    decayed: Array
    levels: Array
    repairs: Array


class Deterioration:
    """Defects of one repair type and level decay alike, so each such start is worked out once.

    Choice 0 leaves a defect, and the rest are the programmes. A start with a choice is a profile.
    """

    def __init__(self, instance: Instance) -> None:
        self._top, self.years = instance.initial_performance, instance.horizon
        kinds = {kind.id: kind for kind in instance.repair_types}
        starts: dict[tuple[str, float], int] = {}
        self.level_now = np.array(
            [self._top if own.level is None else own.level for own in instance.defects]
        )
        pairs = zip(
            (own.repair_type for own in instance.defects), self.level_now.tolist(), strict=True
        )
        self._start = np.array([starts.setdefault(pair, len(starts)) for pair in pairs])
        self._starts = np.array(
            [
                [level, kind.gain, kind.hold, kind.rate, kind.slowed_rate, kind.onset]
                for kind, level in ((kinds[name], level) for name, level in starts)
            ]
        )
        never = -np.inf
        self._choices = np.array(
            [[never, 0, 0, 0]]
            + [
                [
                    never if p.first_at is None else p.first_at,
                    p.first_year or 0,
                    p.slowed_until,
                    p.next_at,
                ]
                for p in instance.choices
            ],
            dtype=float,
        )

        profiles = np.arange(len(starts) * len(self._choices))
        batches = np.array_split(profiles, 1 + len(profiles) * self.years // (2 * BATCH_CELLS))
        totals, repairs, poor = [], [], []
        for batch in batches:
            trajectories = self._work_out(batch)
            totals.append(trajectories.levels.sum(axis=1))
            repairs.append(np.packbits(trajectories.repairs, axis=1))
            poor.append(np.packbits(self.ratings(trajectories.levels) < LEAST_FAIR, axis=1))
        self._stored = trajectories if len(batches) == 1 else None
        self._poor = np.concatenate(poor)
        bits, timetable = distinct_rows(np.concatenate(repairs))

        self.timetables = np.unpackbits(bits, axis=1, count=self.years).astype(bool)
        """Rows by years: each different set of years in which a profile has its repairs."""
        self.timetable = self._by_defect(timetable)
        """Defects by choices: the row of `timetables`."""
        self.total_level = self._by_defect(np.concatenate(totals))
        """Defects by choices: the sum of the recorded levels."""

    def ratings(self, levels: Array) -> Array:
        """Levels on the inventory's scale, rounded to whole ratings."""
        ratings: Array = np.floor(levels * _BEST_RATING / self._top + 0.5 + TOLERANCE)
        return ratings.astype(np.int8)

    def poor_spells(self) -> tuple[Array, Array]:
        """Each different set of poor years, as bits; and defects by choices, the row among them."""
        spells, spell = distinct_rows(self._poor)
        return spells, self._by_defect(spell)

    def _by_defect(self, by_profile: Array) -> Array:
        by_defect: Array = by_profile.reshape(-1, len(self._choices))[self._start]
        return by_defect

    def trajectories(self, decisions: Array) -> tuple[Trajectories, Array]:
        """The different courses in a plan, and the row among them of each defect."""
        used, row = np.unique(self._start * len(self._choices) + decisions, return_inverse=True)
        if self._stored is None:
            return self._work_out(used), row
        return Trajectories(*(table[used] for table in self._stored)), row

    def _work_out(self, profiles: Array) -> Trajectories:
        start, choice = np.divmod(profiles, len(self._choices))
        level, gain, hold, rate, slowed_rate, onset = self._starts[start].T.copy()
        first_at, first_year, slowed_until, next_at = self._choices[choice].T.copy()
        onset[level < self._top] = 0

        restored_to, last_repair = np.zeros(len(profiles)), np.zeros(len(profiles))
        by_year = []
        for year in range(1, self.years + 1):
            slowed = level > slowed_until * restored_to + TOLERANCE
            after_repair = (year - last_repair > hold) * np.where(slowed, slowed_rate, rate)
            decay = np.where(last_repair > 0, after_repair, (year > onset) * rate)
            decayed = np.maximum(level - decay, 0.0)

            trigger = np.where(last_repair > 0, next_at * restored_to, first_at * self._top)
            due = (decayed <= trigger + TOLERANCE) | (first_year == year)
            level = np.where(due, np.minimum(self._top, decayed + gain), decayed)
            restored_to = np.where(due, level, restored_to)
            last_repair = np.where(due, year, last_repair)
            by_year.append((decayed, level, due))
        return Trajectories(*(np.stack(table, axis=1) for table in zip(*by_year, strict=True)))
