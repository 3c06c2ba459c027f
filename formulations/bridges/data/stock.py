"""The bridges with their defects, and the condition that they are in, year by year."""

from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.bridges.data.deterioration import LEAST_FAIR, LEAST_GOOD, Deterioration
from maintopt.formulations.common.arrays import Array
from maintopt.instances.problems.bridges import Instance


class Stock:
    """An instance's bridges and defects, as arrays.

    Several methods take a table of trajectories by years, and the `row` of each defect in it.
    """

    def __init__(self, instance: Instance) -> None:
        self._top = instance.initial_performance
        self.deterioration = Deterioration(instance)
        self.names = [bridge.id for bridge in instance.bridges]
        bridge_number = {name: number for number, name in enumerate(self.names)}

        # By defect.
        self.ids = np.array([defect.id for defect in instance.defects], dtype=object)
        self.defects = np.arange(len(self.ids))
        self.bridge = np.array([bridge_number[defect.bridge] for defect in instance.defects])
        self.weight = np.array([defect.weight for defect in instance.defects])

        shape = (len(self.names), len(self.ids))
        ones = np.ones(len(self.ids))
        self.on_bridge = sparse.csr_array((ones, (self.bridge, self.defects)), shape)
        """Bridges by defects: 1 if the defect is on the bridge."""
        self.share = self.weight / (self.on_bridge @ self.weight)[self.bridge]
        """By defect: its share of the weight on its bridge."""

        # By bridge.
        self.defects_of = np.split(self.on_bridge.indices, self.on_bridge.indptr[1:-1])
        self.importance = np.array(
            [1.0 if bridge.importance is None else bridge.importance for bridge in instance.bridges]
        )
        self.area = np.array([bridge.deck_area or 0.0 for bridge in instance.bridges])
        self.is_sound = np.diff(self.on_bridge.indptr) == 0
        """By bridge: whether it has no defects."""
        self._rated_area = self.area[~self.is_sound]

    @property
    def has_areas(self) -> bool:
        """Whether some bridge that has defects has a deck area."""
        return bool(self._rated_area.any())

    def bridge_levels(self, levels: Array, row: Array) -> Any:
        """The mean of each bridge's defects' levels, by weight. Shape: bridges by years."""
        mix = sparse.csr_array((self.share, (self.bridge, row)), (len(self.names), len(levels)))
        return np.where(self.is_sound[:, None], self._top, mix @ levels)

    def lowest(self, values: Array, row: Array) -> Array:
        """The lowest of each bridge's defects' values. Shape: bridges with defects by years."""
        bridge_by_bridge = row[self.on_bridge.indices]
        firsts = self.on_bridge.indptr[:-1][~self.is_sound]
        return np.minimum.reduceat(values[bridge_by_bridge], firsts)

    def area_shares(self, levels: Array, row: Array) -> dict[str, Array]:
        """By year, the shares of the deck area that are good, fair and poor.

        Bridges with no defects have no rating, and are not counted.
        """
        rating = self.lowest(self.deterioration.ratings(levels), row)
        good = rating >= LEAST_GOOD
        poor = rating < LEAST_FAIR
        classes = {"good": good, "fair": ~good & ~poor, "poor": poor}
        area = self._rated_area
        return {name: area @ is_in_class / area.sum() for name, is_in_class in classes.items()}

    def condition(self, decisions: Array) -> dict[str, Array]:
        """Now and in each year: the mean `level` by importance, and any shares of the deck area."""
        trajectories, row = self.deterioration.trajectories(decisions)
        now = self._condition_at(self.deterioration.level_now[:, None], self.defects)
        later = self._condition_at(trajectories.levels, row)
        return {key: np.concatenate([now[key], later[key]]) for key in now}

    def _condition_at(self, levels: Array, row: Array) -> dict[str, Array]:
        weights = self.importance if self.importance.any() else None
        condition = {"level": np.average(self.bridge_levels(levels, row), axis=0, weights=weights)}
        if self.has_areas:
            condition |= self.area_shares(levels, row)
        return condition

    def metrics(self, decisions: Array) -> dict[str, Any]:
        """Each bridge's repair years and yearly performance, and any shares of the deck area."""
        trajectories, row = self.deterioration.trajectories(decisions)
        performance = self.importance[:, None] * self.bridge_levels(trajectories.levels, row)
        bridges = [{"repair_years": {}, "performance": yearly} for yearly in performance.tolist()]
        defects, years = np.nonzero(trajectories.repairs[row])
        repairs = zip(self.ids[defects], self.bridge[defects].tolist(), years.tolist(), strict=True)
        for defect, bridge, year in repairs:
            bridges[bridge]["repair_years"].setdefault(defect, []).append(year + 1)

        metrics: dict[str, Any] = {"bridges": dict(zip(self.names, bridges, strict=True))}
        if self.has_areas:
            shares = self.area_shares(trajectories.levels, row)
            metrics["deck_area"] = {name: yearly.tolist() for name, yearly in shares.items()}
        return metrics


class PoorArea:
    """The share of the deck area that is poor in each year, for many plans at once.

    A bridge is poor in a year if any of its defects is rated poor at the year's end:

        share[t] = sum over bridges b of area[b] * max over defects d of b of poor[d, choice[d], t]

    A *spell* is a set of years in which a defect is poor.
    """

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._years = stock.deterioration.years
        self.area = np.where(stock.is_sound, 0.0, stock.area) / stock.area[~stock.is_sound].sum()
        """By bridge: its share of the area that is counted."""
        spells, spell = stock.deterioration.poor_spells()
        self.spells = spells
        """A row for each different spell, with a bit for each year."""
        self.spell = spell
        """Defects by choices: the row of `spells`."""

        can_be_poor = np.take(self.spells.any(axis=1), self.spell).any(axis=1)
        is_at_risk = can_be_poor & (self.area[stock.bridge] > 0)
        bridge_by_bridge = stock.on_bridge.indices
        self.at_risk = bridge_by_bridge[is_at_risk[bridge_by_bridge]]
        """The defects that some choice leaves poor in some year, bridge by bridge."""
        self.bridges, self._firsts = np.unique(stock.bridge[self.at_risk], return_index=True)
        """The bridges that have such a defect."""
        self.first_at_risk = self.at_risk[self._firsts]
        """The first such defect of each of those bridges."""

    def years_of(self, spells: Array) -> Array:
        """Unpack rows of bits into rows with 1 in each poor year."""
        return np.unpackbits(spells, axis=-1, count=self._years)

    def poor_years(self, defects: Array | int, choices: Array | int) -> Array:
        """1 in each year in which a defect is poor under its choice. Shape: pairs by years."""
        return self.years_of(self.spells[self.spell[defects, choices]]).astype(np.int8)

    def poor_bridges(self, population: Array) -> Array:
        """1 where a bridge is poor. Shape: plans by `bridges` by years."""
        spells = self.spells[self.spell[self.at_risk, population[:, self.at_risk]]]
        return self.years_of(np.bitwise_or.reduceat(spells, self._firsts, axis=1))

    def shares(self, population: Array) -> Array:
        """The poor share of the deck area. Shape: plans by years."""
        shares: Array = self.area[self.bridges] @ self.poor_bridges(population)
        return shares

    def poor_defects(self, plan: Array) -> Array:
        """How many of each bridge's defects are poor. Shape: all bridges by years."""
        counts: Array = self._stock.on_bridge @ self.poor_years(self._stock.defects, plan)
        return counts

    def years_averted(self) -> Array:
        """How many of the poor years of a defect that is left each choice averts.

        Shape: defects by choices.
        """
        averted = np.zeros(self.spell.shape, dtype=np.int16)
        if_left = self.spells[self.spell[self.at_risk, 0]]
        for choice in range(1, self.spell.shape[1]):
            spared = if_left & ~self.spells[self.spell[self.at_risk, choice]]
            averted[self.at_risk, choice] = self.years_of(spared).sum(axis=1)
        return averted
