"""The key `rules`: which actions a component may take in a period."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.selection import Roster, barred_periods, period_mask

_MOST_RULES_NAMED = 20
"""Keeps the message about a clash short."""


def add_rules(instance: Instance, pm: PmModel) -> None:
    """Bar the actions that the rules do not allow."""
    pm.allowed = allowed_actions(instance)
    if instance.rules:
        pm.note(Feature.BARRED_ACTIONS, "rules")


def allowed_actions(instance: Instance) -> Array:
    """Whether the rules allow each action. Shape: components by periods by actions."""
    actions = [action.id for action in instance.actions]
    if not instance.rules:
        return np.broadcast_to(True, (len(instance.components), instance.periods, len(actions)))
    rules = ((rule.components, rule.periods, rule.allow) for rule in instance.rules)
    return ~barred_periods(Roster.of(instance), rules, instance.periods, actions)


def clash(instance: Instance, component: int, period: int) -> str:
    """A sentence that names the rules which leave a component no action in a period."""
    part = instance.components[component]
    reasons = [
        f"rule {number} allows only {' or '.join(rule.allow)}"
        for number, rule in enumerate(instance.rules or (), 1)
        if part.is_among(rule.components) and period_mask(rule.periods, instance.periods)[period]
    ]
    listed = ", and ".join(reasons[:_MOST_RULES_NAMED])
    return f"No action is left for {part.id} in period {period + 1}: {listed}."
