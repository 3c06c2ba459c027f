"""Each group's likeliest moves, between true states of wear."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    GroupRelaxation,
    Multipliers,
)

_WEAR_DIGITS = 10

_MOVES_A_STATE = 3
"""A period keeps at most so many moves for each state that it may have."""


class Arcs(NamedTuple):
    """Moves of groups. A state is numbered among all groups and periods; the last state is 0."""

    group: Array
    period: Array
    source: Array
    target: Array
    joint_action: Array
    reliability: Array
    stops: Array
    own_failures: Array

    def only(self, rows: Array) -> "Arcs":
        return Arcs(*(column[rows] for column in self))


def likely_arcs(
    relaxation: GroupRelaxation,
    multipliers: Multipliers,
    plans: list[Array],
    width: int,
    control: Control,
) -> Arcs:
    """For each group and period, the moves to the `width` states of least reduced cost, and those
    that the `plans` make. They come in order of period."""
    layers, states = [], 1
    for group, scheduler in enumerate(relaxation.schedulers):
        costs, members = relaxation.costs(multipliers, group), scheduler.group.members
        to_go = scheduler.costs_to_go(costs, control)
        shape = [costs.actions.shape[2]] * len(members)
        forced = np.array([np.ravel_multi_index(tuple(plan[members]), shape) for plan in plans])
        wear, so_far = relaxation.evaluator.ageing.initial[members][None], np.zeros(1)
        followed = np.zeros(len(plans), dtype=int)
        for period in range(len(to_go)):
            options = scheduler.options(wear, period, costs, to_go[period])
            paid = (so_far[:, None] + options.cost).ravel()
            totals, joint = paid + options.to_go.ravel(), options.cost.shape[1]
            in_plans = followed * joint + forced[:, period]
            moves = np.argsort(totals)[: min(_MOVES_A_STATE * width, np.isfinite(totals).sum())]
            moves = np.append(moves, np.setdiff1d(in_plans, moves))
            after = options.wear.reshape(-1, len(members))[moves]
            target, firsts = _numbered(after)
            is_kept = np.arange(len(firsts)) < width
            is_kept[target[np.isin(moves, in_plans)]] = True
            moves, target = moves[is_kept[target]], (is_kept.cumsum() - 1)[target[is_kept[target]]]

            first_state, states = states, states + len(wear)
            ends = (states + target) * (period < len(to_go) - 1)
            own_failures = np.where(np.isfinite(options.cost), options.own_failures, np.inf)
            figures = (
                own.ravel()[moves] for own in (options.reliability, options.stops, own_failures)
            )
            places = np.full(len(moves), group), np.full(len(moves), period)
            layers.append(
                Arcs(*places, first_state + moves // joint, ends, moves % joint, *figures)
            )
            wear, so_far = after[firsts[is_kept]], np.full(is_kept.sum(), np.inf)
            np.minimum.at(so_far, target, paid[moves])
            followed = target[(moves == in_plans[:, None]).argmax(axis=1)]
    arcs = Arcs(*map(np.concatenate, zip(*layers, strict=True)))
    return arcs.only(np.argsort(arcs.period, kind="stable"))


def _numbered(wear: Array) -> tuple[Array, Array]:
    """A state number for each row of wear, in order of first appearance; and those first rows."""
    rounded = (wear / (np.abs(wear).max(axis=0) + 1e-300)).round(_WEAR_DIGITS)
    keys = np.ascontiguousarray(rounded + 0.0).view(f"V{8 * wear.shape[1]}").ravel()
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return np.argsort(order)[numbers], firsts[order]
