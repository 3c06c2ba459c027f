"""The best that each component can do alone, and the limits that even this breaks."""

from collections.abc import Iterator, Sequence

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.ageing import BROKEN
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.pricing.figures import allowed_actions
from maintopt.formulations.pm.pricing.limits import SharedLimit
from maintopt.formulations.result import Outcome, Violation
from maintopt.instances.periods import span

BEST_CASE = "our best case for each component"

_MOST_CELLS_TO_BLAME = 2_000_000
"""Each limit and rule is left out in turn, while their number times the choices is within this."""


def _open_actions(allowed: Array) -> Array:
    """Those that the rules allow; or all, in a cell where the rules allow none."""
    usable: Array = allowed | ~allowed.any(axis=2, keepdims=True)
    return usable


def _least_uses(limits: Sequence[SharedLimit], allowed: Array) -> list[Array]:
    """For each limit, components by periods."""
    usable = _open_actions(allowed)
    return [limit.use.min(axis=2, where=usable, initial=np.inf) for limit in limits]


def _best_courses(
    evaluator: Evaluator, limits: Sequence[SharedLimit], allowed: Array
) -> tuple[Array, Array]:
    """Components by periods: the most reliability, and the least age, that any plan can give."""
    ageing, usable = evaluator.ageing, _open_actions(allowed)
    for limit, least in zip(limits, _least_uses(limits, allowed), strict=True):
        spare = np.maximum(limit.allowance - limit.by_window(least.sum(axis=0)), 0.0)
        fits = limit.use - least[..., None] <= spare[limit.window, None] * (1 + 1e-12)
        # Where the limits together leave nothing, the earlier ones alone will tell enough.
        usable = usable & (fits | ~(usable & fits).any(axis=2, keepdims=True))

    parts, actions = np.arange(evaluator.shape[0])[:, None], np.arange(evaluator.cost.shape[2])
    # The least wear and the most, and the broken state for as long as that is possible.
    wears = np.stack([ageing.initial] * 3)
    best, youngest = np.empty(evaluator.shape), np.empty(evaluator.shape)
    for n in range(evaluator.shape[1]):
        after, reliability = ageing.step(parts, wears[..., None], actions)
        is_open, axes = np.broadcast_to(usable[:, n], after.shape), (0, 2)
        best[:, n] = reliability.max(axis=axes, where=is_open, initial=0.0)
        youngest[:, n] = ageing.age(parts, after).min(axis=axes, where=is_open, initial=np.inf)
        most = after.max(axis=axes, where=is_open, initial=BROKEN)
        least = np.minimum(most, after.min(axis=axes, where=is_open & (after >= 0), initial=np.inf))
        wears = np.stack([least, most, after.min(axis=axes, where=is_open, initial=np.inf)])
    return best, youngest


def best_reliabilities(evaluator: Evaluator) -> Array:
    return _best_courses(evaluator, evaluator.limits, evaluator.allowed)[0]


def _broken(evaluator: Evaluator, limits: Sequence[SharedLimit], allowed: Array) -> list[Violation]:
    """At best, if only these `limits` and `allowed` actions restrict what can be done."""
    best, youngest = _best_courses(evaluator, limits, allowed)
    uses = [least.sum(axis=0) for least in _least_uses(evaluator.limits, allowed)]
    system, clashing = evaluator.system.reliability(best), allowed.sum(axis=2) == 0
    return evaluator.broken_limits(system, uses, youngest, best, clashing)


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """The limits that are broken even when every component is at its best."""
    if not (violations := _broken(evaluator, evaluator.limits, evaluator.allowed)):
        return None
    if len(clashes := np.argwhere(~evaluator.allowed.any(axis=2))):
        return Outcome(
            "infeasible",
            violations=violations,
            notes=[_clash(evaluator, *clashes[0])],
            bound_from=BEST_CASE,
        )
    notes = ["No plan can do better than the figures shown."]
    if causes := list(_causes(evaluator, len(violations))):
        notes.append(f"The actions that would help are ruled out by {' and by '.join(causes)}.")
    elif evaluator.uses & {"rules", "limits"}:
        notes.append("The figures count only actions that the rules allow and that fit the limits.")
    return Outcome("infeasible", violations=violations, notes=notes, bound_from=BEST_CASE)


def _causes(evaluator: Evaluator, count: int) -> Iterator[str]:
    """The limits and rules without which there would be fewer than this `count` of violations."""
    instance, limits = evaluator.instance, evaluator.limits
    rules = instance.rules or ()
    if (len(limits) + len(rules)) * evaluator.cost.size > _MOST_CELLS_TO_BLAME:
        return
    for limit in limits:
        others = [other for other in limits if other is not limit]
        if len(_broken(evaluator, others, evaluator.allowed)) < count:
            yield f"the limit {limit.name}"
    for at in range(len(rules)):
        without = instance.model_copy(update={"rules": rules[:at] + rules[at + 1 :]})
        if len(_broken(evaluator, limits, allowed_actions(without))) < count:
            yield f"rule {at + 1}"


def _clash(evaluator: Evaluator, component: int, period: int) -> str:
    part, told = evaluator.instance.components[component], []
    for number, rule in enumerate(evaluator.instance.rules or (), 1):
        in_force = not rule.periods or any(period in (span(own) or ()) for own in rule.periods)
        if in_force and part.is_among(rule.components):
            told.append(f"rule {number} allows only {' or '.join(rule.allow)}")
    return f"No action is left for {part.id} in period {period + 1}: {', and '.join(told)}."
