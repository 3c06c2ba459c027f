"""Raising the bound of the groups' relaxation, and turning its schedules into a plan."""

from contextlib import suppress

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.boxstep import Master
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.groups.partition import Group
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.by_groups.plans import settle_plan
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    Column,
    GroupRelaxation,
)
from maintopt.formulations.pm.proofs.by_groups.tightening import tighten
from maintopt.formulations.pm.proofs.first import cost_ceiling, raise_bound
from maintopt.formulations.proof import Proof

_SHARE_FOR_BOUND = 0.55
"""Of the time. The rest is for the plan."""

_MOST_CORE_CELLS, _SMALL_GAP, _SHARE_BEFORE_CORE = 6_000, 0.005, 0.25
"""Up to so many components times periods, a larger gap is tightened on a core of likely moves."""

# The box's half width, as a share of a period's cost, and how it changes after a step.
_FIRST_BOX, _AFTER_GOOD_STEP, _AFTER_BAD_STEP = 0.1, 1.5, 0.6

_SETTLED = 2e-4
"""The search ends when the bound can rise by no more than this share."""

_COARSEST, _FINEST = 0.3, 0.02
"""The share of a period's wear that the grids may round away, at first and at last."""

_MOST_ROUNDS = 150

_ROUNDS_TO_AFFORD = 30
"""With time for fewer rounds in all, a core gives a worse plan than a search would."""


def bound_by_groups(
    evaluator: Evaluator, groups: list[Group], proof: Proof, control: Control
) -> None:
    """Improve `proof` in place: first its bound, then its plan if the time allows."""
    relaxation = GroupRelaxation(evaluator, groups, control)
    has_shares = evaluator.setup_cost.any() or evaluator.downtime_cost.any()
    tightens = evaluator.shape[0] * evaluator.shape[1] <= _MOST_CORE_CELLS
    first = control.part(_SHARE_BEFORE_CORE) if tightens and has_shares else control
    prices, columns, rounds = _raise_bound(relaxation, proof, first.part(_SHARE_FOR_BOUND))
    is_hurried = rounds * control.time_limit < _ROUNDS_TO_AFFORD * control.elapsed
    if first is not control and is_hurried and proof.decisions is not None:
        if not columns:
            _raise_bound(relaxation, proof, control.part(_SHARE_BEFORE_CORE))
        return
    if not columns or proof.settled:
        return
    plan = relaxation.plan(columns)
    with suppress(LimitReached):
        settle_plan(relaxation, plan, prices, proof, first)
    if tightens and proof.gap > _SMALL_GAP:
        relaxation.weigh(plan if proof.decisions is None else proof.decisions)
        tighten(relaxation, relaxation.even_shares(prices), proof, control)


def _raise_bound(
    relaxation: GroupRelaxation, proof: Proof, control: Control
) -> tuple[Array, list[Column], int]:
    """Gives the rows' best prices, their columns (none if time was too short), and the rounds."""
    evaluator, limited = relaxation.evaluator, relaxation.limited
    ceiling = cost_ceiling(evaluator)
    a_period = min(proof.value, ceiling / 10) / evaluator.shape[1]
    # A window's price is spread over its periods, so it must be able to move as much further.
    lengths = [np.bincount(limit.window) for limit in evaluator.limits]
    reach = np.concatenate([np.ones(evaluator.shape[1]), *lengths]) * limited
    master = Master(relaxation.capacity, len(relaxation.schedulers), reach, a_period)
    trial = np.zeros(len(limited))
    floors = slice(evaluator.shape[1])
    trial[floors] = limited[floors] * a_period / 4
    centre, box, tolerance, promised = trial, _FIRST_BOX * a_period, _COARSEST, -np.inf
    best: list[Column] = []
    rounds: list[list[Column]] = []

    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"pricing the limits, round {number}"
            bound, columns = relaxation.solve(relaxation.even_shares(trial), control)
            raise_bound(proof, bound, ceiling, "the groups")
            if proof.impossible:
                break
            rounds.append(columns)
            master.add([own.cost for own in columns], [own.load for own in columns])
            at_centre, at_trial = master.value(centre), master.value(trial)
            if at_trial > at_centre:
                centre = trial
                box *= _AFTER_GOOD_STEP if 2 * at_trial > at_centre + promised else 1.0
            elif number > 1:
                box *= _AFTER_BAD_STEP
            best = [rounds[at][group] for group, at in enumerate(master.cheapest(centre))]

            trial = master.highest(centre, box, control)
            promised = master.value(trial)
            # The grids get finer once they lose more of the bound than the multipliers do.
            lost_to_grids = at_trial + relaxation.constant - bound
            to_gain = promised - max(at_centre, at_trial)
            if lost_to_grids > to_gain:
                tolerance = max(_FINEST, 0.7 * tolerance)
            refined = relaxation.refine(columns, tolerance)
            enough = _SETTLED * abs(bound)
            true_enough = lost_to_grids <= enough or (tolerance == _FINEST and not refined)
            if proof.settled or (to_gain <= enough and true_enough):
                break
    return centre, best, len(rounds)
