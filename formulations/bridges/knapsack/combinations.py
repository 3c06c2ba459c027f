"""The best combination of programmes for each bridge's defects, when poor years have a price.

A bridge is poor in the union of its defects' poor years. So its defects are taken one by one, and a
node is what those so far have left: a set of poor years, and a count of repairs. Few such sets
differ. Every combination is a path, and all the bridges' shortest paths are found together:

    to_go[node] = min over choices c of value[node's defect, c] + to_go[node after c]
    to_go[last node] = area * sum of the prices of its poor years, or infinity if repairs are short
"""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.data.deterioration import distinct_rows
from maintopt.formulations.bridges.evaluation.batch import BatchEvaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.instances.errors import UnsuitableError

_MOST_ARCS, _MOST_ARCS_A_LAYER = 15_000_000, 6_000_000


class TooManyCombinations(UnsuitableError):
    """The defects of a bridge can be poor in too many different sets of years."""


class _Layer(NamedTuple):
    """Nodes whose bridges have had equally many defects decided, and have another."""

    nodes: Array
    defect: Array
    after: Array
    """Nodes by choices."""


class Combinations:
    """Of the bridges that can become poor. The first nodes are their starts, in order."""

    def __init__(self, pricing: BatchEvaluator, control: Control) -> None:
        poor, choices = pricing.poor_area, pricing.cost.shape[1]
        # Where a bridge needs a number of repairs, its other defects bear on the choice too.
        is_linked = np.isin(pricing.bridge, poor.bridges[pricing.min_repairs[poor.bridges] > 0])
        is_linked[poor.at_risk] = True
        self.defects = pricing.on_bridge.indices[is_linked[pricing.on_bridge.indices]]
        """Those that are decided here, bridge by bridge."""
        firsts = np.searchsorted(pricing.bridge[self.defects], poor.bridges)
        sizes = np.diff(firsts, append=len(self.defects))
        needed = pricing.min_repairs[poor.bridges]

        self._starts = self._nodes = len(poor.bridges)
        self._layers: list[_Layer] = []
        nodes = bridge = np.arange(self._starts)
        spell, repairs = np.zeros((2, self._starts), dtype=int)
        spells = np.zeros_like(poor.spells[:1])
        ends = [(nodes[:0], bridge[:0], spells[:0], np.empty(0, dtype=bool))]
        while len(nodes):
            control.check()
            if self._nodes * choices > _MOST_ARCS or len(nodes) * choices > _MOST_ARCS_A_LAYER:
                cause = "cores cannot list the years in which these bridges can be poor"
                raise TooManyCombinations(f"{cause}; use the formulation whole")
            defect = self.defects[firsts[bridge] + len(self._layers)]
            pairs, pair = _distinct(spell[:, None], poor.spell[defect])
            spells, union = distinct_rows(spells[pairs[0]] | poor.spells[pairs[1]])
            made = np.minimum(repairs[:, None] + pricing.repaired[defect], needed[bridge, None])
            (bridge, spell, repairs), after = _distinct(bridge[:, None], union[pair], made)
            self._layers.append(_Layer(nodes, defect, self._nodes + after))
            nodes = self._nodes + np.arange(len(bridge))
            self._nodes += len(nodes)
            last = sizes[bridge] == len(self._layers)
            is_short = (repairs < needed[bridge])[last]
            ends.append((nodes[last], bridge[last], spells[spell[last]], is_short))
            nodes, bridge, spell, repairs = (
                each[~last] for each in (nodes, bridge, spell, repairs)
            )

        self._ends, bridge, spells, self._is_short = map(np.concatenate, zip(*ends, strict=True))
        spells, self._end_spell = distinct_rows(spells)
        self._poor_years, self._area = poor.years_of(spells), poor.area[poor.bridges[bridge]]

    def _to_go(self, values: Array, year_prices: Array) -> Array:
        to_go = np.empty(self._nodes)
        charges = self._area * (self._poor_years @ year_prices)[self._end_spell]
        to_go[self._ends] = np.where(self._is_short, np.inf, charges)
        for nodes, defect, after in reversed(self._layers):
            to_go[nodes] = (values[defect] + to_go[after]).min(axis=1)
        return to_go

    def choose(self, plan: Array, values: Array, year_prices: Array) -> None:
        """Put each bridge's best combination in the `plan`. `values` are by defect and choice."""
        to_go, reached = self._to_go(values, year_prices), np.zeros(self._nodes, dtype=bool)
        reached[: self._starts] = True
        for layer in self._layers:
            rows = np.flatnonzero(reached[layer.nodes])
            defect, after = layer.defect[rows], layer.after[rows]
            plan[defect] = choice = (values[defect] + to_go[after]).argmin(axis=1)
            reached[after[np.arange(len(rows)), choice]] = True

    def best_with_each(self, values: Array, year_prices: Array) -> Array:
        """`defects` by choices: the value of the bridge's best combination with that choice."""
        to_go, so_far = self._to_go(values, year_prices), np.full(self._nodes, np.inf)
        so_far[: self._starts], best = 0.0, np.full(values.shape, np.inf)
        for nodes, defect, after in self._layers:
            arriving = so_far[nodes, None] + values[defect]
            np.minimum.at(so_far, after, arriving)
            np.minimum.at(best, defect, arriving + to_go[after])
        linked: Array = best[self.defects]
        return linked


def _distinct(*columns: Array) -> tuple[tuple[Array, ...], Array]:
    """The different tuples among these whole numbers, as columns; and the number of each tuple."""
    shape = [int(column.max()) + 1 for column in columns]
    keys = np.ravel_multi_index(columns, shape)
    different, number = np.unique(keys, return_inverse=True)
    return np.unravel_index(different, shape), number.reshape(keys.shape)
