"""Extending a batch of labels by one period, and looking one further before keeping any.

Many labels share the state of a block. So patterns are listed once for each state of each block,
from the components up, and only the system's are made for each label. A *side* is a member of the
tree's root, and a label's *slack* is by how much its bound may rise before it passes the cutoff.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.kernels import IN_SERVICE, REDUCED_COST, RELIABILITY, USE
from maintopt.formulations.pm.labelling.patterns import (
    Combiner,
    Patterns,
    TooManyPatterns,
    joined,
    moves_of,
)
from maintopt.formulations.pm.labelling.pool import Labels
from maintopt.formulations.pm.labelling.stage import Stage

_STEPS_A_LOOK_AHEAD = 4
"""About so many steps of plain Python look ahead from one extension."""


class PatternLimits(NamedTuple):
    """The most combinations for one state of a block, and the most patterns held at once."""

    combinations: float
    patterns: float


class _Slacks(NamedTuple):
    """Some states of one slot, each with a slack that its patterns may use. States may repeat."""

    slot: int
    states: Array
    slack: Array


class Extension:
    """Iterates over the extensions of some labels whose bound can be under the `cutoff`.

    `ahead` is the next period's stage, to look ahead to. The system must then have two sides.
    """

    def __init__(
        self,
        labels: Labels,
        stage: Stage,
        ahead: Stage | None,
        cutoff: float,
        limits: PatternLimits,
        control: Control,
    ) -> None:
        """List the patterns of every block under the root, which may raise `TooManyPatterns`."""
        self._labels = labels
        self._stage = stage
        self._ahead = ahead
        self._cutoff = cutoff
        self._limits = limits
        self._control = control
        self._tree = stage.guide.tree
        self._sides = self._tree.members(self._tree.root)
        self.patterns_held = 0
        self._bounds = _bounds_before_look_ahead(stage, labels)

        # Number each block's distinct states. `state_of` is by slot, and then by label.
        state_of = list((labels.states - stage.first_state[:-1]).T)
        block_states = {}
        for slot in self._tree.inner_slots:
            of_members = [state_of[member] for member in self._tree.members(slot)]
            numbers, block_states[slot] = _distinct_rows(of_members)
            state_of.append(numbers)
        self._side_states = np.column_stack([state_of[side] for side in self._sides])

        of_sides = [_Slacks(side, state_of[side], cutoff - self._bounds) for side in self._sides]
        slack_of = self._slack_of_states(block_states, of_sides)
        self._patterns = self._combine_upwards(stage, block_states, slack_of, kernels.ALL)
        if ahead:
            self._leads_to, self._fronts = self._next_fronts(ahead, slack_of)
            for side in self._sides:
                self._charge_next_period(side)
        self._of_system = self._combiner(stage, self._tree.root, self._patterns)

    def _slack_of_states(
        self, block_states: dict[int, Array], of_sides: list[_Slacks]
    ) -> dict[int, Array]:
        """Return, for each state of each block, the most slack of any state that it is part of.

        `block_states` has, for each block, an array of its states by the states of its members.
        """
        slack_of = {slot: np.full(len(states), -np.inf) for slot, states in block_states.items()}
        waiting = list(of_sides)
        while waiting:
            slot, states, slack = waiting.pop()
            if slot in block_states:
                np.maximum.at(slack_of[slot], states, slack)
                members = zip(self._tree.members(slot), block_states[slot].T, strict=True)
                for member, member_states in members:
                    waiting.append(_Slacks(member, member_states, slack_of[slot]))
        return slack_of

    def _combine_upwards(
        self, stage: Stage, block_states: dict[int, Array], slack_of: dict[int, Array], keep: int
    ) -> list[Patterns]:
        """Return the patterns of every slot but the root, with a list for each of its states."""
        patterns = list(stage.patterns)
        for slot in self._tree.inner_slots:
            combiner = self._combiner(stage, slot, patterns)
            if keep == kernels.FRONT:  # a front takes no account of use, so no limit may test it
                combiner.capacity = np.inf
            pieces = []
            for _, piece in combiner.pieces(block_states[slot], slack_of[slot], self._control):
                selected = piece.select(keep)
                pieces.append(selected)
                self.patterns_held += len(selected.values)
                if self.patterns_held > self._limits.patterns:
                    raise TooManyPatterns
            patterns.append(joined(pieces))
        return patterns

    def _combiner(self, stage: Stage, slot: int, patterns: list[Patterns]) -> Combiner:
        return Combiner(
            truth_table=self._tree.truth_table(slot),
            members=[patterns[member] for member in self._tree.members(slot)],
            most_combinations=min(self._limits.combinations, self._limits.patterns),
            to_go_bound=stage.to_go_bounds[slot],
            floor=stage.floor if self._tree.in_series[slot] else -np.inf,
            capacity=stage.capacity,
        )

    def _next_fronts(
        self, ahead: Stage, slack_of: dict[int, Array]
    ) -> tuple[list[Array], list[Patterns]]:
        """Return, by slot, the state that each pattern leads to, and the front of each state."""
        tree = self._tree
        leads_to = []
        for component in range(tree.part_count):
            moves = self._patterns[component].picks[:, 0]
            leads_to.append(self._stage.target[moves] - ahead.first_state[component])
        block_states = {}
        for slot in tree.inner_slots:
            picks = zip(tree.members(slot), self._patterns[slot].picks.T, strict=True)
            of_members = [leads_to[member][rows] for member, rows in picks]
            numbers, block_states[slot] = _distinct_rows(of_members)
            leads_to.append(numbers)

        of_sides = []
        for side in self._sides:
            if not tree.is_part(side):
                listed = self._patterns[side]
                slack_left = slack_of[side][listed.list_numbers] - listed.values[:, REDUCED_COST]
                of_sides.append(_Slacks(side, leads_to[side], slack_left))
        next_slack_of = self._slack_of_states(block_states, of_sides)
        return leads_to, self._combine_upwards(ahead, block_states, next_slack_of, kernels.FRONT)

    def _charge_next_period(self, side: int) -> None:
        """Add to a side's reduced costs what its next period must add, whatever it is paired with.

        Its lists are then sorted again.
        """
        listed = self._patterns[side]
        fronts = self._fronts[side]
        leads_to = self._leads_to[side]
        # A front begins with its least reduced cost. The 0 is there for an empty one at the end.
        rises = np.append(fronts.values[:, REDUCED_COST], 0.0)[fronts.starts[:-1]]
        rises[np.diff(fronts.starts) == 0] = np.inf
        values = listed.values.copy()
        values[:, REDUCED_COST] += rises[leads_to]

        row_numbers = np.arange(len(values))[:, None]
        in_order = Patterns(values, row_numbers, listed.starts).select(kernels.ALL)
        order = in_order.picks[:, 0]
        self._patterns[side] = in_order._replace(picks=listed.picks[order])
        self._leads_to[side] = leads_to[order]

    def __iter__(self) -> Iterator[Labels]:
        """Yield the extensions, some at a time. Their parents are rows of the batch."""
        stage = self._stage
        resource_price = stage.guide.dual.prices.resource[stage.period]
        slack = self._cutoff - self._bounds
        extensions = self._of_system.stream(
            self._side_states, slack, self._limits.combinations, self._control
        )
        for parents, (values, picks, _) in extensions:
            bounds = self._bounds[parents] + values[:, REDUCED_COST]
            if resource_price:
                bounds += resource_price * (stage.capacity - values[:, USE])
            if self._ahead:
                bounds += self._least_rise(self._ahead, picks, self._cutoff - bounds)
            kept = np.flatnonzero(bounds <= self._cutoff)
            yield self._as_labels(parents[kept], values[kept], picks[kept], bounds[kept])

    def _least_rise(self, ahead: Stage, picks: Array, slack: Array) -> Array:
        """Return by how much the next period must raise each bound, or infinity past `slack`."""
        root = self._tree.root
        sides: list[Array] = []
        for side, rows in zip(self._sides, picks.T, strict=True):
            fronts = self._fronts[side]
            next_states = self._leads_to[side].take(rows).astype(np.int64)
            sides += [fronts.values, fronts.starts, next_states]
        system = (self._tree.truth_table(root), ahead.to_go_bounds[root], ahead.floor)
        rise = np.empty(len(picks))
        steps = _STEPS_A_LOOK_AHEAD * len(picks)
        kernels.loops.run(kernels.cheapest_pair, steps, *sides, *system, slack, rise)
        return rise

    def _as_labels(self, parents: Array, values: Array, picks: Array, bounds: Array) -> Labels:
        """Turn patterns of the system into labels, with their true costs."""
        stage = self._stage
        pm = stage.guide.pm
        moves = moves_of(self._tree, self._patterns, picks)
        cost = self._labels.cost[parents] + stage.cost[moves].sum(axis=1)
        cost += pm.failure_cost[stage.period] * (1 - values[:, RELIABILITY])
        cost += pm.downtime_cost[stage.period] * (1 - values[:, IN_SERVICE])
        actions = stage.action.astype(np.int16)[moves]
        return Labels(stage.target[moves], cost, bounds, parents, actions)


def _bounds_before_look_ahead(stage: Stage, labels: Labels) -> Array:
    """Return each label's cost so far plus the relaxation's cost to go."""
    bounds: Array = labels.cost + stage.path_to_go[labels.states].sum(axis=1)
    bounds += stage.guide.periods_to_go[stage.period]
    return bounds


def _distinct_rows(columns: list[Array]) -> tuple[Array, Array]:
    """Number the distinct rows of these columns. Return each row's number, and those rows.

    Two columns at a time become one integer, as `unique` is slow on whole rows.
    """
    numbers = columns[0].astype(np.int64)
    for column in columns[1:]:
        pairs = numbers * (column.max(initial=0) + 1) + column
        _, numbers = np.unique(pairs, return_inverse=True)
    example = np.zeros(numbers.max(initial=-1) + 1, dtype=np.int64)
    example[numbers] = np.arange(len(numbers))
    return numbers, np.column_stack([column[example] for column in columns])
