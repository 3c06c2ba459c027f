"""A higher bound and a better plan, from a core of the groups' likeliest moves."""

from contextlib import suppress

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.proofs.ascent import Ascent
from maintopt.formulations.pm.proofs.by_groups.arcs import likely_arcs
from maintopt.formulations.pm.proofs.by_groups.core import Core
from maintopt.formulations.pm.proofs.by_groups.core_model import best_plan
from maintopt.formulations.pm.proofs.by_groups.relaxation import GroupRelaxation, Multipliers
from maintopt.formulations.pm.proofs.first import cost_ceiling, raise_bound
from maintopt.formulations.proof import Proof

_SHARE_FOR_BOUND = 0.4
"""Of the time. The rest is for the plan."""

_CORE_STATES, _NARROWEST = 45_000, 12
"""The states of the whole core, and the fewest for a group in a period."""

_STEPS_A_ROUND, _MOST_ROUNDS, _SMALLEST_GAIN = 300, 12, 0.03
"""The core is rebuilt after so many subgradient steps, until that closes so little of the gap."""

_AIM = 0.03
"""The first round aims this share over the bound, and later ones less, for finer steps."""

_TOLERANCE = 0.02
"""The share of a period's wear that the grids may round away."""

_FIRST_ARCS, _MORE_ARCS, _ARCS_IN_A_STRETCH = 2.0, 1.6, 6.0
"""A model has so many arcs for each group and period: at first, in growing, and with a stretch."""

_SHARE_A_MODEL, _SHARE_WITH_NO_PLAN = 0.06, 0.3
"""Of the whole time. Many small models gain more than one large one."""

_FIRST_STRETCH, _LONGER, _SHORTER, _MOST_MISSES = 0.35, 1.1, 0.75, 40

_GOOD_ENOUGH = 1e-3


def tighten(
    relaxation: GroupRelaxation, multipliers: Multipliers, proof: Proof, control: Control
) -> None:
    """Improve `proof` in place, starting from these multipliers."""
    plans: list[Array] = []
    multipliers = _raise_bound(
        relaxation, multipliers, plans, proof, control.part(_SHARE_FOR_BOUND)
    )
    if plans and not proof.settled:
        _improve_plan(
            _core(relaxation, multipliers, plans, proof, control), multipliers, proof, control
        )


def _core(
    relaxation: GroupRelaxation,
    multipliers: Multipliers,
    plans: list[Array],
    proof: Proof,
    control: Control,
) -> Core:
    cells = len(relaxation.schedulers) * relaxation.evaluator.shape[1]
    plans = plans if proof.decisions is None else [*plans, proof.decisions]
    width = int(np.clip(_CORE_STATES // cells, _NARROWEST, 4 * _NARROWEST))
    return Core(relaxation, likely_arcs(relaxation, multipliers, plans, width, control))


def _raise_bound(
    relaxation: GroupRelaxation,
    multipliers: Multipliers,
    plans: list[Array],
    proof: Proof,
    control: Control,
) -> Multipliers:
    """Gives the best multipliers. Adds to `plans` the groups' choices at each that it tries."""
    evaluator = relaxation.evaluator
    best, highest, ceiling, misses = multipliers, -np.inf, cost_ceiling(evaluator), 0
    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"sharing out the costs, round {number}"
            bound, columns = relaxation.solve(multipliers, control)
            if relaxation.refine(columns, _TOLERANCE):
                bound, columns = relaxation.solve(multipliers, control)
                relaxation.refine(columns, _TOLERANCE)
            raise_bound(proof, bound, ceiling, "the groups")
            plans.append(relaxation.plan(columns))
            target = min(proof.value, bound + _AIM * (abs(bound) or ceiling) / number)
            misses = 0 if bound - highest > _SMALLEST_GAIN * (target - bound) else misses + 1
            if bound > highest:
                best, highest = multipliers, bound
            if proof.settled or misses == 2:
                break
            core = _core(relaxation, best, plans, proof, control)
            start = core.solve(core.vector(best), control)
            if not np.isfinite(start.bound):
                break
            ascent = Ascent(core.solve, np.zeros(len(start.multipliers)), start)
            multipliers = core.multipliers(
                ascent.climb(target, _STEPS_A_ROUND, control).multipliers
            )
    return best


def _improve_plan(core: Core, multipliers: Multipliers, proof: Proof, control: Control) -> None:
    """Solve models of the arcs of least reduced cost and the incumbent's.

    They grow for as long as they are quickly solved. After that, each holds the plan as it is
    outside a random stretch of periods, which grows and shrinks with the solver's success.
    """
    evaluator, vector = core.relaxation.evaluator, core.vector(multipliers)
    if not np.isfinite(core.solve(vector, control).bound):
        return
    periods, rng = evaluator.shape[1], np.random.default_rng(0)
    arcs_a_cell, length, misses = _FIRST_ARCS, float(periods), 0
    while proof.gap > _GOOD_ENOUGH and misses < _MOST_MISSES:
        is_whole = length >= periods or proof.decisions is None
        usable = np.ones(len(core.cost), dtype=bool)
        if proof.decisions is not None and not is_whole:
            # It may reach past either end, so that the first and last periods have their turn.
            first = np.clip(rng.uniform(-length / 3, periods - 2 * length / 3), 0, periods - length)
            is_free = (int(first) <= core.arcs.period) & (core.arcs.period < first + length)
            usable = is_free | core.agreeing(proof.decisions)
        cells = len(core.relaxation.schedulers) * periods
        kept, is_all = _least(core.reduced_costs(vector, usable), arcs_a_cell * cells, proof.bound)
        if proof.decisions is not None:
            kept = np.union1d(kept, core.arcs_of(proof.decisions))

        control.activity.step = f"choosing among {len(kept):,} moves"
        share = _SHARE_A_MODEL if proof.decisions is not None else _SHARE_WITH_NO_PLAN
        part, before = control.part_of_at_most(share * control.time_limit), proof.value
        plan, finished = best_plan(core, kept, proof.decisions, proof.bound, part)
        if plan is not None:
            proof.consider(evaluator, plan, "the groups")
        control.check()
        misses = 0 if proof.value < before or is_whole else misses + 1
        if is_whole and finished and is_all:
            return
        if is_whole and (finished or proof.decisions is None):
            arcs_a_cell *= _MORE_ARCS
        elif is_whole:
            length, arcs_a_cell = periods * _FIRST_STRETCH, max(arcs_a_cell, _ARCS_IN_A_STRETCH)
        else:
            length = min(max(2.0, length * (_LONGER if finished else _SHORTER)), periods - 0.5)


def _least(reduced_costs: Array, count: float, size: float) -> tuple[Array, bool]:
    """About so many arcs, with all that tie; and whether those are all that lie on any path."""
    ranked = np.sort(reduced_costs[np.isfinite(reduced_costs)])
    threshold = ranked[min(int(count), len(ranked) - 1)] + 1e-9 * abs(size)
    return np.flatnonzero(reduced_costs <= threshold), count >= len(ranked)
