"""The best that each component can do alone, and the limits that even this breaks."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome, Violation
from maintopt.formulations.pm.data.keys.rules import allowed_actions, clash
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.violations import broken_limits, in_order

BEST_CASE = "our best case for each component"
"""What a result says that this bound is from."""

_MOST_CELLS_TO_BLAME = 2_000_000
"""Each limit and rule is left out in turn, if their number times the choices is within this."""

_MOST_RULES_TO_BLAME = 200
"""With more rules than this, only the limits are left out in turn."""

_ROUNDING = 1e-12
"""What is spare of a limit is raised by this share, so that rounding rules out no action."""


class BestCase(NamedTuple):
    """The most reliability, and the fewest failures and least age, that a component can have.

    Shape of each: components by periods.
    """

    reliability: Array
    failures: Array
    age: Array
    may_be_out: Array
    """1 where the component may be in an outage, and else 0."""

    def may_stop(self, pm: PmModel) -> Array:
        """Return, for each period, whether outages may stop the system."""
        if not pm.machines.has_outages:
            return np.zeros(pm.shape[1], dtype=bool)
        return np.asarray(pm.stopped(self.may_be_out > 0) > 0)

    def of_system(self, pm: PmModel) -> Array:
        """Return the most reliability that the system can have in each period."""
        return np.where(self.may_stop(pm), 1.0, pm.system.reliability(self.reliability))


@lru_cache(maxsize=1)
def best_case(pm: PmModel) -> tuple[Array, BestCase]:
    """Return the actions that may be taken, and the best that can be had with them.

    The actions are a mask of components by periods by actions.
    """
    usable = _fitting_actions(pm.binding_limits, pm.allowed)
    return usable, _best_trajectories(pm, usable)


def _open_actions(allowed: Array) -> Array:
    """Return the actions that the rules allow, or all of them in a cell where they allow none."""
    usable: Array = allowed | ~allowed.any(axis=2, keepdims=True)
    return usable


def _least_use(limit: SharedLimit, usable: Array) -> tuple[tuple[Array, Array], Array]:
    """Return the components and periods whose least use of a limit may not be 0, and that use."""
    stored = limit.stored_use
    routine_is_barred = ~usable[limit.members, :, 0]
    in_doubt = routine_is_barred | (stored[..., 0] > 0) | (stored.min(axis=2) < 0)
    # `any` is much quicker than `nonzero`, and usually finds nothing.
    member, period = np.nonzero(in_doubt) if in_doubt.any() else np.empty((2, 0), dtype=int)
    cells = (limit.members[member], period)
    return cells, limit.use[cells].min(axis=1, where=usable[cells], initial=np.inf)


def _least_load(limit: SharedLimit, usable: Array) -> Array:
    """Return the least load that any plan puts on each window of a limit."""
    if limit.long_jobs is not None:  # nothing is known of those
        return np.full(len(limit.capacity), -np.inf)
    (_, period), least = _least_use(limit, usable)
    return np.bincount(limit.window[period], least, len(limit.capacity))


def _fitting_actions(limits: Sequence[SharedLimit], allowed: Array) -> Array:
    """Return the allowed actions that fit each limit beside the least that all the rest uses."""
    components, periods, _ = allowed.shape
    is_open = _open_actions(allowed)
    usable = is_open.copy()
    for limit in limits:
        spare = np.maximum(limit.allowance - _least_load(limit, is_open), 0.0) * (1 + _ROUNDING)
        most_extra_use = np.ptp(limit.stored_use, axis=2).max(initial=0.0)
        if (spare >= most_extra_use).all():
            continue
        cells, least = _least_use(limit, is_open)
        most_use = np.full((components, periods), np.inf)
        most_use[limit.members] = spare[limit.window]
        most_use[cells] += least
        fits = usable & (limit.use <= most_use[..., None])
        # Where the limits together leave nothing, the earlier ones alone will tell enough.
        np.copyto(usable, fits, where=fits.any(axis=2, keepdims=True))
    return usable


def _best_trajectories(pm: PmModel, usable: Array) -> BestCase:
    """Find the best case by following the least and the most wear in each mode of a component."""
    machines = pm.machines
    _, periods, action_count = pm.choices
    actions = np.arange(action_count)
    modes = np.arange(len(machines.transitions))[:, None]
    owner = np.searchsorted(machines.first_mode, modes, side="right") - 1
    first_transitions = machines.first_mode * action_count
    in_outage = machines.transitions["in_outage"].astype(float)

    def least_of(values: Array, is_open: Array) -> Array:
        """Return each component's least value, from arrays of modes by actions."""
        return np.minimum.reduceat(np.where(is_open, values, np.inf).ravel(), first_transitions)

    def most_of(values: Array, is_open: Array) -> Array:
        return np.maximum.reduceat(np.where(is_open, values, -np.inf).ravel(), first_transitions)

    is_reached = np.zeros(len(modes), dtype=bool)
    is_reached[machines.first_mode] = True
    wear_range = np.zeros((2, len(modes)))
    wear_range[:, machines.first_mode] = machines.first_wear
    best = BestCase(*np.empty((4, *pm.shape)))
    for period in range(periods):
        step = machines.step_at_best(owner, modes, wear_range[..., None], actions)
        least_after, most_after = step.wear
        is_open = usable[owner[:, 0], period] & is_reached[:, None]
        best.reliability[:, period] = most_of(step.reliability, is_open)
        best.failures[:, period] = least_of(step.failures, is_open)
        best.age[:, period] = least_of(least_after, is_open)
        best.may_be_out[:, period] = most_of(in_outage, is_open)

        following = step.mode[is_open]
        least_wear = np.full(len(modes), np.inf)
        most_wear = np.zeros(len(modes))
        np.minimum.at(least_wear, following, least_after[is_open])
        np.maximum.at(most_wear, following, most_after[is_open])
        is_reached = least_wear < np.inf
        least_wear[~is_reached] = 0.0
        wear_range = np.array([least_wear, most_wear])
    return best


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """Return an infeasible outcome if limits are broken even with every component at its best."""
    pm = evaluator.pm
    _, best = best_case(pm)
    violations = _violations_at_best(pm, best, pm.allowed)
    if not violations:
        return None
    notes = ["No plan can do better than the figures shown."]
    cells_with_no_action = np.argwhere(~pm.allowed.any(axis=2))
    if len(cells_with_no_action):
        notes = [clash(evaluator.instance, *cells_with_no_action[0])]
    elif causes := list(_causes(evaluator, len(violations))):
        notes.append(f"The actions that would help are ruled out by {' and by '.join(causes)}.")
    elif pm.features.keys() & {Feature.BARRED_ACTIONS, Feature.SHARED_ROWS}:
        notes.append("The figures count only actions that the rules allow and that fit the limits.")
    return Outcome("infeasible", violations=violations, notes=notes, bound_from=BEST_CASE)


def _violations_at_best(pm: PmModel, best: BestCase, allowed: Array) -> list[Violation]:
    usable = _open_actions(allowed)
    loads = np.concatenate([_least_load(limit, usable) for limit in pm.limits])
    for_floors = np.maximum(best.reliability, best.may_be_out)
    has_no_action = allowed.sum(axis=2) == 0
    broken = broken_limits(pm, best.of_system(pm), loads, best.age, for_floors, has_no_action)
    return in_order(broken)


def _causes(evaluator: Evaluator, violations: int) -> Iterator[str]:
    """Name each limit and rule without which there would be fewer than so many `violations`."""
    pm = evaluator.pm
    rules = evaluator.instance.rules or ()
    if (len(pm.binding_limits) + len(rules)) * pm.cost.size > _MOST_CELLS_TO_BLAME:
        return

    def is_better(limits: Sequence[SharedLimit], allowed: Array) -> bool:
        best = _best_trajectories(pm, _fitting_actions(limits, allowed))
        return len(_violations_at_best(pm, best, allowed)) < violations

    for limit in pm.binding_limits:
        other_limits = [other for other in pm.binding_limits if other is not limit]
        if is_better(other_limits, pm.allowed):
            yield f"the limit {limit.name}"
    if len(rules) > _MOST_RULES_TO_BLAME:
        return
    for at in range(len(rules)):
        without = evaluator.instance.model_copy(update={"rules": rules[:at] + rules[at + 1 :]})
        if is_better(pm.binding_limits, allowed_actions(without)):
            yield f"rule {at + 1}"
