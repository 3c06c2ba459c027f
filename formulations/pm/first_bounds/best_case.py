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

_MOST_CELLS_TO_BLAME, _MOST_RULES_TO_BLAME = 2_000_000, 200
"""Each limit and rule is left out in turn, while their number times the choices is within this."""


class BestCase(NamedTuple):
    """By component and period: the most reliability, and the fewest failures and least age."""

    reliability: Array
    failures: Array
    age: Array
    may_be_out: Array

    def may_stop(self, pm: PmModel) -> Array:
        """By period: whether outages may stop the system."""
        return np.asarray(pm.stopped(self.may_be_out > 0) * pm.machines.has_outages > 0)

    def of_system(self, pm: PmModel) -> Array:
        return np.where(self.may_stop(pm), 1.0, pm.system.reliability(self.reliability))


def _least_use(limit: SharedLimit, usable: Array) -> tuple[tuple[Array, Array], Array]:
    """The cells in which the limit's use may not be 0 at the least, and that least use."""
    stored = limit.stored_use
    in_doubt = ~usable[limit.members, :, 0] | (stored[..., 0] > 0) | (stored.min(axis=2) < 0)
    member, period = np.nonzero(in_doubt) if in_doubt.any() else np.empty((2, 0), dtype=int)
    cells = limit.members[member], period
    return cells, limit.use[cells].min(axis=1, where=usable[cells], initial=np.inf)


def _open_actions(allowed: Array) -> Array:
    """Those that the rules allow; or all, in a cell where the rules allow none."""
    usable: Array = allowed | ~allowed.any(axis=2, keepdims=True)
    return usable


def _least_load(limit: SharedLimit, usable: Array) -> Array:
    if limit.long_jobs is not None:  # nothing is known of those
        return np.full(len(limit.capacity), -np.inf)
    (_, period), least = _least_use(limit, usable)
    return np.bincount(limit.window[period], least, len(limit.capacity))


def fitting_actions(limits: Sequence[SharedLimit], allowed: Array) -> Array:
    """Those that are allowed, and that fit each limit beside the least that all the rest uses."""
    is_open = _open_actions(allowed)
    usable = is_open.copy()
    for limit in limits:
        spare = np.maximum(limit.allowance - _least_load(limit, is_open), 0.0) * (1 + 1e-12)
        if (spare >= np.ptp(limit.stored_use, axis=2).max(initial=0.0)).all():
            continue
        cells, least = _least_use(limit, is_open)
        room = np.full(allowed.shape[:2], np.inf)
        room[limit.members] = spare[limit.window]
        room[cells] += least
        fits = usable & (limit.use <= room[..., None])
        # Where the limits together leave nothing, the earlier ones alone will tell enough.
        np.copyto(usable, fits, where=fits.any(axis=2, keepdims=True))
    return usable


def best_courses(pm: PmModel, usable: Array) -> BestCase:
    """It follows the least and the most wear that a component can have in each of its modes."""
    machines, first = pm.machines, pm.machines.first_mode
    modes, actions = np.arange(len(machines.transitions))[:, None], np.arange(pm.choices[2])
    owner = np.searchsorted(first, modes, side="right") - 1
    wears, reached = np.zeros((2, len(modes))), np.zeros(len(modes), dtype=bool)
    wears[:, first], reached[first] = machines.first_wear, True
    best = BestCase(*np.empty((4, *pm.shape)))
    for n in range(pm.shape[1]):
        step = machines.step_at_best(owner, modes, wears[..., None], actions)
        is_open = usable[owner[:, 0], n] & reached[:, None]
        figures = (
            -step.reliability,
            step.failures,
            step.wear[0],
            -1.0 * machines.transitions["in_outage"],
        )
        for table, figure in zip(best, figures, strict=True):
            least = np.where(is_open, figure, np.inf)
            table[:, n] = np.minimum.reduceat(least.ravel(), first * len(actions))
        wears[:], following = [[np.inf], [0.0]], step.mode[is_open]
        np.minimum.at(wears[0], following, step.wear[0][is_open])
        np.maximum.at(wears[1], following, step.wear[1][is_open])
        reached = wears[0] < np.inf
        wears[0, ~reached] = 0.0
    return best._replace(reliability=0.0 - best.reliability, may_be_out=0.0 - best.may_be_out)


@lru_cache(maxsize=1)
def best_case(pm: PmModel) -> tuple[Array, BestCase]:
    """The actions that may be taken, and the best that can be had with them."""
    usable = fitting_actions(pm.binding_limits, pm.allowed)
    return usable, best_courses(pm, usable)


def _broken(pm: PmModel, best: BestCase, allowed: Array) -> list[Violation]:
    usable = _open_actions(allowed)
    loads = np.concatenate([_least_load(limit, usable) for limit in pm.limits])
    components, clashing = np.maximum(best.reliability, best.may_be_out), allowed.sum(axis=2) == 0
    return in_order(broken_limits(pm, best.of_system(pm), loads, best.age, components, clashing))


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """The limits that are broken even when every component is at its best."""
    pm = evaluator.pm
    if not (violations := _broken(pm, best_case(pm)[1], pm.allowed)):
        return None
    notes = ["No plan can do better than the figures shown."]
    if len(clashes := np.argwhere(~pm.allowed.any(axis=2))):
        notes = [clash(evaluator.instance, *clashes[0])]
    elif causes := list(_causes(evaluator, len(violations))):
        notes.append(f"The actions that would help are ruled out by {' and by '.join(causes)}.")
    elif pm.features.keys() & {Feature.BARRED_ACTIONS, Feature.SHARED_ROWS}:
        notes.append("The figures count only actions that the rules allow and that fit the limits.")
    return Outcome("infeasible", violations=violations, notes=notes, bound_from=BEST_CASE)


def _causes(evaluator: Evaluator, count: int) -> Iterator[str]:
    """The limits and rules without which there would be fewer than this `count` of violations."""
    pm, instance, rules = evaluator.pm, evaluator.instance, evaluator.instance.rules or ()

    def helps(limits: Sequence[SharedLimit], allowed: Array) -> bool:
        return len(_broken(pm, best_courses(pm, fitting_actions(limits, allowed)), allowed)) < count

    if (len(pm.binding_limits) + len(rules)) * pm.cost.size > _MOST_CELLS_TO_BLAME:
        return
    for limit in pm.binding_limits:
        if helps([other for other in pm.binding_limits if other is not limit], pm.allowed):
            yield f"the limit {limit.name}"
    for at in range(len(rules) if len(rules) <= _MOST_RULES_TO_BLAME else 0):
        without = instance.model_copy(update={"rules": rules[:at] + rules[at + 1 :]})
        if helps(pm.binding_limits, allowed_actions(without)):
            yield f"rule {at + 1}"
