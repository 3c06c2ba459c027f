"""Extending a batch of labels by one period, and looking one further before keeping any.

Many labels share the state of a block. So patterns are listed once for each state of each block,
from the components up, and only the system's are made for each label.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.kernels import REDUCED_COST
from maintopt.formulations.pm.labelling.patterns import (
    Combiner,
    Patterns,
    TooManyPatterns,
    joined,
    moves_of,
)
from maintopt.formulations.pm.labelling.pool import Labels
from maintopt.formulations.pm.labelling.stage import Stage
from maintopt.formulations.pm.labelling.tree import Node


class Allowance(NamedTuple):
    """The most combinations for one state of a block, and the most patterns held at once."""

    combinations: float
    patterns: float


class Extension:
    """The labels' extensions whose bound can be under the `cutoff`.

    `ahead` is the next period's stage, to look ahead to. The system must then have two members.
    """

    def __init__(
        self,
        labels: Labels,
        stage: Stage,
        ahead: Stage | None,
        cutoff: float,
        allowance: Allowance,
        control: Control,
    ) -> None:
        self._labels, self._stage, self._ahead = labels, stage, ahead
        self._allowance, self._control = allowance, control
        self._tree, self._cutoff = stage.guide.tree, cutoff
        self.patterns_held = 0

        self._bounds = _plain_bounds(stage, labels.cost, labels.states)
        state_of = list((labels.states - stage.first_state[:-1]).T)
        members = {}
        for node in self._tree.nodes[:-1]:
            numbers, members[node.slot] = _distinct([state_of[m] for m in node.block.members])
            state_of.append(numbers)
        sides = self._tree.root.block.members
        self._lists = np.column_stack([state_of[side] for side in sides])
        slacks = [(side, state_of[side], cutoff - self._bounds) for side in sides]
        self._patterns, slack_of = self._merge_up(stage, members, slacks, kernels.ALL)
        if ahead:
            self._prepare_look_ahead(ahead, slack_of)
        self._system = self._combiner(stage, self._tree.root, self._patterns)

    def _prepare_look_ahead(self, ahead: Stage, slack_of: dict[int, Array]) -> None:
        """Number the states that the patterns lead to, and find the front of each."""
        tree, patterns = self._tree, self._patterns
        self._leads_to = [
            self._stage.target[listed.picks[:, 0]] - ahead.first_state[component]
            for component, listed in enumerate(patterns[: tree.components])
        ]
        members = {}
        for node in tree.nodes[:-1]:
            picks = zip(node.block.members, patterns[node.slot].picks.T, strict=True)
            numbers, members[node.slot] = _distinct([self._leads_to[m][rows] for m, rows in picks])
            self._leads_to.append(numbers)
        slacks = [
            (
                side,
                self._leads_to[side],
                slack_of[side][listed.lists] - listed.figures[:, REDUCED_COST],
            )
            for side in tree.root.block.members
            if side >= tree.components and (listed := patterns[side])
        ]
        self._fronts, _ = self._merge_up(ahead, members, slacks, kernels.FRONT)

        # What a side's own next period must add belongs to its pattern, whatever it is paired with.
        for side in tree.root.block.members:
            listed, front, leads_to = patterns[side], self._fronts[side], self._leads_to[side]
            rises = np.append(front.figures[:, REDUCED_COST], 0.0)[front.starts[:-1]]
            rises[np.diff(front.starts) == 0] = np.inf
            figures = listed.figures.copy()
            figures[:, REDUCED_COST] += rises[leads_to]
            rows = Patterns(figures, np.arange(len(figures))[:, None], listed.starts)
            rows = rows.select(kernels.ALL)
            order = rows.picks[:, 0]
            patterns[side] = Patterns(rows.figures, listed.picks[order], rows.starts)
            self._leads_to[side] = leads_to[order]

    def _merge_up(
        self,
        stage: Stage,
        members: dict[int, Array],
        slacks: list[tuple[int, Array, Array]],
        keep: int,
    ) -> tuple[list[Patterns], dict[int, Array]]:
        """The patterns of every slot but the system, and the slack of each block's states.

        `members` has each block's states, as those of its members. `slacks` give, for the system's
        listed members, some states with a slack for each. A state has the most of those it is part
        of.
        """
        slack_of = {slot: np.full(len(states), -np.inf) for slot, states in members.items()}
        waiting = list(slacks)
        while waiting:
            slot, states, slack = waiting.pop()
            if slot in members:
                np.maximum.at(slack_of[slot], states, slack)
                inner = self._tree.nodes[slot - self._tree.components].block.members
                for member, listed in zip(inner, members[slot].T, strict=True):
                    waiting.append((member, listed, slack_of[slot]))

        patterns = list(stage.patterns)
        for node in self._tree.nodes[:-1]:
            combiner, pieces = self._combiner(stage, node, patterns), []
            if keep == kernels.FRONT:
                combiner.capacity = np.inf
            for _, piece in combiner.pieces(members[node.slot], slack_of[node.slot], self._control):
                pieces.append(piece.select(keep))
                self.patterns_held += len(pieces[-1].figures)
                if self.patterns_held > self._allowance.patterns:
                    raise TooManyPatterns
            patterns.append(joined(pieces))
        return patterns, slack_of

    def _combiner(self, stage: Stage, node: Node, patterns: list[Patterns]) -> Combiner:
        members = [patterns[member] for member in node.block.members]
        floor = stage.floor if self._tree.in_series[node.slot] else -np.inf
        most, completion = min(self._allowance), stage.completions[node.slot]
        return Combiner(node, members, most, completion, floor, stage.capacity)

    def __iter__(self) -> Iterator[Labels]:
        """The extensions, some at a time. Their parents are rows of the batch."""
        stage, slack = self._stage, self._cutoff - self._bounds
        resource_price = stage.guide.dual.prices.resource[stage.period]
        extensions = self._system.stream(
            self._lists, slack, self._allowance.combinations, self._control
        )
        for parents, (figures, picks, _) in extensions:
            bounds = self._bounds[parents] + figures[:, REDUCED_COST]
            if resource_price:
                bounds += resource_price * (stage.capacity - figures[:, kernels.USE])
            if self._ahead:
                bounds += self._least_rise(picks, self._cutoff - bounds)
            kept = np.flatnonzero(bounds <= self._cutoff)
            yield self._labelled(parents[kept], figures[kept], picks[kept], bounds[kept])

    def _least_rise(self, picks: Array, slack: Array) -> Array:
        """By how much the next period must raise each extension's bound; infinite past `slack`."""
        assert self._ahead
        root, rise = self._tree.root, np.empty(len(picks))
        sides: list[Array] = []
        for side, rows in zip(root.block.members, picks.T, strict=True):
            front = self._fronts[side]
            sides += front.figures, front.starts, self._leads_to[side].take(rows).astype(np.int64)
        limits = root.truth, self._ahead.completions[root.slot], self._ahead.floor, slack
        kernels.loops.run(kernels.cheapest_pair, 4 * len(picks), *sides, *limits, rise)
        return rise

    def _labelled(self, parents: Array, figures: Array, picks: Array, bounds: Array) -> Labels:
        stage, pm = self._stage, self._stage.guide.pm
        moves = moves_of(self._tree, self._patterns, picks)
        cost = self._labels.cost[parents] + stage.cost[moves].sum(axis=1)
        cost += pm.failure_cost[stage.period] * (1 - figures[:, kernels.RELIABILITY])
        cost += pm.downtime_cost[stage.period] * (1 - figures[:, kernels.IN_SERVICE])
        actions = stage.action.astype(np.int16)[moves]
        return Labels(stage.target[moves], cost, bounds, parents, actions)


def _plain_bounds(stage: Stage, cost: Array, states: Array) -> Array:
    """The cost so far plus the relaxation's cost to go, with no look ahead."""
    bounds: Array = cost + stage.cost_to_go[states].sum(axis=1)
    bounds += stage.guide.later_periods[stage.period]
    return bounds


def _distinct(columns: list[Array]) -> tuple[Array, Array]:
    """Number the distinct rows of these columns. Gives each row's number, and those rows."""
    numbers = columns[0].astype(np.int64)
    for column in columns[1:]:
        pairs = numbers * (column.max(initial=0) + 1) + column
        numbers = np.unique(pairs, return_inverse=True)[1]
    example = np.zeros(numbers.max(initial=-1) + 1, dtype=np.int64)
    example[numbers] = np.arange(len(numbers))
    return numbers, np.column_stack([column[example] for column in columns])
