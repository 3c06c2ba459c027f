"""The share of the deck area that is poor in each year, for many plans at once.

A bridge is poor in a year if any of its defects is rated poor at the year's end:

    share[t] = sum over bridges b of area[b] * max over defects d of b of poor[d, choice[d], t]
"""

import numpy as np

from maintopt.formulations.bridges.stock import Stock
from maintopt.formulations.common.arrays import Array


class PoorArea:
    """A spell is a set of years in which a defect is poor. Its row of `spells` has a bit a year."""

    def __init__(self, stock: Stock) -> None:
        self._stock, self._years = stock, stock.deterioration.years
        self.area = np.where(stock.is_sound, 0.0, stock.area) / stock.area[~stock.is_sound].sum()
        """By bridge: its share of the area that is counted."""
        self.spells, self.spell = stock.deterioration.poor_spells()
        in_order = stock.on_bridge.indices
        can_be_poor = np.take(self.spells.any(axis=1), self.spell).any(axis=1)
        self.at_risk = in_order[(can_be_poor & (self.area[stock.bridge] > 0))[in_order]]
        """The defects that some choice leaves poor in some year, bridge by bridge."""
        self.bridges, self._firsts = np.unique(stock.bridge[self.at_risk], return_index=True)
        """The bridges that have such a defect."""
        self.first_at_risk = self.at_risk[self._firsts]

    def years_of(self, spells: Array) -> Array:
        """From rows of bits to rows with 1 in each poor year."""
        return np.unpackbits(spells, axis=-1, count=self._years)

    def poor_years(self, defects: Array | int, choices: Array | int) -> Array:
        """For pairs of a defect and a choice: 1 in each year in which it is poor."""
        return self.years_of(self.spells[self.spell[defects, choices]]).astype(np.int8)

    def poor_bridges(self, population: Array) -> Array:
        """Plans by `bridges` by years: 1 if the bridge is poor."""
        spells = self.spells[self.spell[self.at_risk, population[:, self.at_risk]]]
        return self.years_of(np.bitwise_or.reduceat(spells, self._firsts, axis=1))

    def shares(self, population: Array) -> Array:
        """Plans by years."""
        shares: Array = self.area[self.bridges] @ self.poor_bridges(population)
        return shares

    def poor_defects(self, plan: Array) -> Array:
        """All bridges by years: how many of the bridge's defects are poor."""
        counts: Array = self._stock.on_bridge @ self.poor_years(self._stock.defects, plan)
        return counts

    def years_averted(self) -> Array:
        """Defects by choices: the years in which the defect is poor if left, and not if so
        chosen."""
        averted = np.zeros(self.spell.shape, dtype=np.int16)
        left = self.spells[self.spell[self.at_risk, 0]]
        for choice in range(1, self.spell.shape[1]):
            spared = left & ~self.spells[self.spell[self.at_risk, choice]]
            averted[self.at_risk, choice] = self.years_of(spared).sum(axis=1)
        return averted
