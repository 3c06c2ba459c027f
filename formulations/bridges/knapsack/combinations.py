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

_MOST_ARCS = 15_000_000
"""A graph with more arcs is refused, for the memory that it would take."""

_MOST_ARCS_A_LAYER = 6_000_000
"""So is one with more in a single layer, which takes several times its own memory to build."""


class TooManyCombinations(UnsuitableError):
    """The defects of a bridge can be poor in too many different sets of years."""


class _Layer(NamedTuple):
    """Nodes whose bridges have had equally many defects decided, and have another."""

    nodes: Array
    defect: Array
    """By node: the defect to decide."""
    after: Array
    """Nodes by choices: the node that the choice leads to."""


class _States(NamedTuple):
    """What some nodes stand for."""

    nodes: Array
    bridge: Array
    """Its place among the bridges that can become poor."""
    spell: Array
    """The years in which the bridge is poor so far, as a row of the layer's table of spells."""
    repairs: Array
    """The repairs so far, counted up to the number that the bridge needs."""

    def only(self, kept: Array) -> "_States":
        """The states that this mask keeps."""
        return _States(*(field[kept] for field in self))


class _Ends(NamedTuple):
    """Nodes at which all of a bridge's defects are decided."""

    nodes: Array
    bridge: Array
    spells: Array
    """A row of bits for each node: the years in which the bridge is poor."""
    is_short: Array
    """Whether the bridge has too few repairs."""


class Combinations:
    """The graph of combinations, for the bridges that can become poor.

    The first nodes are the starts of those bridges, in order.
    """

    def __init__(self, evaluator: BatchEvaluator, control: Control) -> None:
        poor = evaluator.poor_area
        # Where a bridge needs a number of repairs, its other defects bear on the choice too.
        needs_repairs = poor.bridges[evaluator.min_repairs[poor.bridges] > 0]
        is_linked = np.isin(evaluator.bridge, needs_repairs)
        is_linked[poor.at_risk] = True
        bridge_by_bridge = evaluator.on_bridge.indices
        self.defects = bridge_by_bridge[is_linked[bridge_by_bridge]]
        """The defects that are decided here, bridge by bridge."""

        self._start_count = len(poor.bridges)
        self._node_count = self._start_count
        self._layers: list[_Layer] = []
        self._ends = self._build_layers(evaluator, control)

        spells, self._end_spell = distinct_rows(self._ends.spells)
        self._poor_years = poor.years_of(spells)
        self._end_area = poor.area[poor.bridges[self._ends.bridge]]

    def _build_layers(self, evaluator: BatchEvaluator, control: Control) -> _Ends:
        """Add a layer for the next defect of every bridge, until all the paths have ended."""
        poor = evaluator.poor_area
        choices = evaluator.cost.shape[1]
        # By bridge.
        firsts = np.searchsorted(evaluator.bridge[self.defects], poor.bridges)
        sizes = np.diff(firsts, append=len(self.defects))
        needed = evaluator.min_repairs[poor.bridges]

        starts = np.arange(self._start_count)
        states = _States(starts, starts, np.zeros_like(starts), np.zeros_like(starts))
        spells = np.zeros_like(poor.spells[:1])
        ends = [_Ends(starts[:0], starts[:0], spells[:0], np.empty(0, dtype=bool))]
        while len(states.nodes):
            control.check()
            _check_size(self._node_count * choices, len(states.nodes) * choices)
            defect = self.defects[firsts[states.bridge] + len(self._layers)]

            # Nodes by choices: the union of the poor years, and the repairs, after that choice.
            (so_far, added), pair = _distinct(states.spell[:, None], poor.spell[defect])
            spells, union = distinct_rows(spells[so_far] | poor.spells[added])
            made = states.repairs[:, None] + evaluator.repaired[defect]
            made = np.minimum(made, needed[states.bridge, None])

            (bridge, spell, repairs), after = _distinct(states.bridge[:, None], union[pair], made)
            self._layers.append(_Layer(states.nodes, defect, self._node_count + after))
            reached = _States(self._node_count + np.arange(len(bridge)), bridge, spell, repairs)
            self._node_count += len(bridge)

            is_end = sizes[bridge] == len(self._layers)
            ended = reached.only(is_end)
            is_short = ended.repairs < needed[ended.bridge]
            ends.append(_Ends(ended.nodes, ended.bridge, spells[ended.spell], is_short))
            states = reached.only(~is_end)
        return _Ends(*(np.concatenate(field) for field in zip(*ends, strict=True)))

    def choose(self, plan: Array, values: Array, year_prices: Array) -> None:
        """Put each bridge's best combination in the `plan`. `values` are by defect and choice."""
        to_go = self._cost_to_go(values, year_prices)
        is_reached = np.zeros(self._node_count, dtype=bool)
        is_reached[: self._start_count] = True
        for layer in self._layers:
            rows = np.flatnonzero(is_reached[layer.nodes])
            defect = layer.defect[rows]
            after = layer.after[rows]
            choice = (values[defect] + to_go[after]).argmin(axis=1)
            plan[defect] = choice
            is_reached[after[np.arange(len(rows)), choice]] = True

    def best_with_each(self, values: Array, year_prices: Array) -> Array:
        """The value of a bridge's best combination with each choice for each of its defects.

        Shape: `defects` by choices.
        """
        to_go = self._cost_to_go(values, year_prices)
        so_far = np.full(self._node_count, np.inf)
        so_far[: self._start_count] = 0.0
        best = np.full(values.shape, np.inf)
        for layer in self._layers:
            arriving = so_far[layer.nodes, None] + values[layer.defect]
            np.minimum.at(so_far, layer.after, arriving)
            np.minimum.at(best, layer.defect, arriving + to_go[layer.after])
        linked: Array = best[self.defects]
        return linked

    def _cost_to_go(self, values: Array, year_prices: Array) -> Array:
        """By node: the length of the shortest path from it to an end."""
        to_go = np.empty(self._node_count)
        charges = self._end_area * (self._poor_years @ year_prices)[self._end_spell]
        to_go[self._ends.nodes] = np.where(self._ends.is_short, np.inf, charges)
        for layer in reversed(self._layers):
            to_go[layer.nodes] = (values[layer.defect] + to_go[layer.after]).min(axis=1)
        return to_go


def _check_size(arcs: int, arcs_in_layer: int) -> None:
    if arcs > _MOST_ARCS or arcs_in_layer > _MOST_ARCS_A_LAYER:
        cause = "cores cannot list the years in which these bridges can be poor"
        raise TooManyCombinations(f"{cause}; use the formulation whole")


def _distinct(*columns: Array) -> tuple[tuple[Array, ...], Array]:
    """The different tuples among these whole numbers, as columns; and the number of each tuple."""
    shape = [int(column.max()) + 1 for column in columns]
    keys = np.ravel_multi_index(columns, shape)
    different, number = np.unique(keys, return_inverse=True)
    return np.unravel_index(different, shape), number.reshape(keys.shape)
