"""The bridges with their defects, and the condition that they are in, year by year."""

from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.bridges.data.deterioration import LEAST_FAIR, LEAST_GOOD, Deterioration
from maintopt.formulations.common.arrays import Array
from maintopt.instances.problems.bridges import Instance


class Stock:
    def __init__(self, instance: Instance) -> None:
        self._top = instance.initial_performance
        self.deterioration = Deterioration(instance)
        self.names = [bridge.id for bridge in instance.bridges]
        number = {name: at for at, name in enumerate(self.names)}
        self.importance = np.array(
            [1.0 if b.importance is None else b.importance for b in instance.bridges]
        )
        self.ids = np.array([defect.id for defect in instance.defects], dtype=object)
        self.bridge = np.array([number[defect.bridge] for defect in instance.defects])
        self.weight = np.array([defect.weight for defect in instance.defects])
        self.defects = np.arange(len(self.ids))
        shape = (len(self.names), len(self.ids))
        self.on_bridge = sparse.csr_array((np.ones(shape[1]), (self.bridge, self.defects)), shape)
        self.defects_of = np.split(self.on_bridge.indices, self.on_bridge.indptr[1:-1])
        self.share = self.weight / (self.on_bridge @ self.weight)[self.bridge]
        self.is_sound = np.diff(self.on_bridge.indptr) == 0
        """By bridge: whether it has no defects."""
        self.area = np.array([bridge.deck_area or 0.0 for bridge in instance.bridges])
        self._area = self.area[~self.is_sound]

    @property
    def has_areas(self) -> bool:
        return bool(self._area.any())

    def bridge_levels(self, levels: Array, row: Array) -> Any:
        """Bridges by years, from rows by years and each defect's `row`."""
        mix = sparse.csr_array((self.share, (self.bridge, row)), (len(self.names), len(levels)))
        return np.where(self.is_sound[:, None], self._top, mix @ levels)

    def lowest(self, figures: Array, row: Array) -> Array:
        """The bridges that have defects by years: the lowest of their defects' `figures`."""
        in_order, firsts = row[self.on_bridge.indices], self.on_bridge.indptr[:-1][~self.is_sound]
        return np.minimum.reduceat(figures[in_order], firsts)

    def area_shares(self, levels: Array, row: Array) -> dict[str, Array]:
        """By year, the shares of the deck area that are good, fair and poor.

        Bridges with no defects have no rating, and are not counted.
        """
        lowest = self.lowest(self.deterioration.ratings(levels), row)
        good, poor = lowest >= LEAST_GOOD, lowest < LEAST_FAIR
        classes = {"good": good, "fair": ~good & ~poor, "poor": poor}
        return {name: self._area @ is_so / self._area.sum() for name, is_so in classes.items()}

    def condition(self, decisions: Array) -> dict[str, Array]:
        """Now and in each year: the mean `level` by importance, and any shares of the deck area."""
        trajectories, row = self.deterioration.trajectories(decisions)
        parts = [(self.deterioration.level_now[:, None], self.defects), (trajectories.levels, row)]
        weights = self.importance if self.importance.any() else None
        figures = [
            {"level": np.average(self.bridge_levels(*part), axis=0, weights=weights)}
            | (self.area_shares(*part) if self.has_areas else {})
            for part in parts
        ]
        return {key: np.concatenate([own[key] for own in figures]) for key in figures[0]}

    def metrics(self, decisions: Array) -> dict[str, Any]:
        """Each bridge's repair years and yearly performance, and any shares of the deck area."""
        trajectories, row = self.deterioration.trajectories(decisions)
        yearly = self.importance[:, None] * self.bridge_levels(trajectories.levels, row)
        bridges = [{"repair_years": {}, "performance": own} for own in yearly.tolist()]
        defect, year = np.nonzero(trajectories.repairs[row])
        repairs = zip(self.ids[defect], self.bridge[defect].tolist(), year.tolist(), strict=True)
        for name, bridge, when in repairs:
            bridges[bridge]["repair_years"].setdefault(name, []).append(when + 1)
        metrics: dict[str, Any] = {"bridges": dict(zip(self.names, bridges, strict=True))}
        if self.has_areas:
            shares = self.area_shares(trajectories.levels, row)
            metrics["deck_area"] = {name: own.tolist() for name, own in shares.items()}
        return metrics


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
