"""Raising the bound of the groups' relaxation, and turning its schedules into a plan."""

from contextlib import suppress

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.groups.partition import Group
from maintopt.formulations.pm.groups.response import FLOOR
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.by_groups.master import Master
from maintopt.formulations.pm.proofs.by_groups.plans import settle_plan
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    Column,
    GroupRelaxation,
    Multipliers,
)
from maintopt.formulations.pm.proofs.first import cost_ceiling, raise_bound
from maintopt.formulations.proof import Proof

_SHARE_FOR_BOUND = 0.55
"""Of the time. The rest is for the plan."""

# The box's half width, as a share of a period's cost, and how it changes after a step.
_FIRST_BOX, _AFTER_GOOD_STEP, _AFTER_BAD_STEP = 0.1, 1.5, 0.6

_SETTLED = 2e-4
"""The search ends when the bound can rise by no more than this share."""

_COARSEST, _FINEST = 0.3, 0.02
"""The share of a period's wear that the grids may round away, at first and at last."""

_MOST_ROUNDS = 150


def bound_by_groups(
    evaluator: Evaluator, groups: list[Group], proof: Proof, control: Control
) -> None:
    """Improve `proof` in place: first its bound, then its plan."""
    relaxation = GroupRelaxation(evaluator, groups, control)
    multipliers, columns = _raise_bound(relaxation, proof, control.part(_SHARE_FOR_BOUND))
    if columns and not proof.settled:
        plan = np.empty(evaluator.shape, dtype=int)
        for group, column in zip(groups, columns, strict=True):
            plan[group.members] = column.schedule.actions
        settle_plan(relaxation, plan, multipliers, proof, control)


def _raise_bound(
    relaxation: GroupRelaxation, proof: Proof, control: Control
) -> tuple[Array, list[Column]]:
    """Gives the best multipliers and their columns; no columns if the time was too short."""
    evaluator, limited = relaxation.evaluator, relaxation.limited
    ceiling = cost_ceiling(evaluator)
    a_period = min(proof.value, ceiling / 10) / evaluator.shape[1]
    master, groups = Master(relaxation, a_period), len(relaxation.schedulers)
    trial = Multipliers(
        np.zeros(limited.shape), np.tile(evaluator.downtime_cost / groups, (groups, 1))
    )
    trial.limits[FLOOR] = limited[FLOOR] * a_period / 4
    centre, box, tolerance, promised = trial, _FIRST_BOX * a_period, _COARSEST, -np.inf
    best: list[Column] = []

    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"pricing the limits, round {number}"
            bound, columns = relaxation.solve(trial, control)
            raise_bound(proof, bound, ceiling, control)
            master.add(columns)
            at_centre, at_trial = master.value(centre), master.value(trial)
            if at_trial > at_centre:
                centre = trial
                box *= _AFTER_GOOD_STEP if 2 * at_trial > at_centre + promised else 1.0
            elif number > 1:
                box *= _AFTER_BAD_STEP
            best = master.cheapest(centre)

            trial = master.highest(centre, box, control)
            promised = master.value(trial)
            # The grids get finer once they lose more of the bound than the multipliers do.
            lost_to_grids = at_trial + relaxation.constant - bound
            to_gain = promised - max(at_centre, at_trial)
            if lost_to_grids > to_gain:
                tolerance = max(_FINEST, 0.7 * tolerance)
            pairs = zip(relaxation.schedulers, columns, strict=True)
            refined = [own.refine(column.schedule, tolerance) for own, column in pairs]
            enough = _SETTLED * abs(bound)
            true_enough = lost_to_grids <= enough or (tolerance == _FINEST and not any(refined))
            if proof.settled or (to_gain <= enough and true_enough):
                break
    return centre.limits, best
