"""Each risk alone, as a Markov decision process: at each time, wait or order."""

from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.induction import Policy, induct
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.lifetimes.distributions import conditional_log_survival
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.orders import Orders

# The states. A risk is done with once it has failed or has its order.
_IN_DANGER = 0
_DONE = 1
_STATES = 2

# The decisions.
_WAIT = 0
_ORDER = 1
_DECISIONS = 2

_CELLS_A_STEP = 4
"""The memory allowed for each risk and step, in sizing a batch."""


def policies(orders: Orders, control: Control) -> Policy:
    """For a risk that is still in danger: its expected cost from then on, and the choice to make.

    Shape of each: risks by steps.
    """
    at_once = max(1, BATCH_CELLS // _CELLS_A_STEP // len(orders.times))
    batches = [
        _policies_of(orders, orders.risks[first : first + at_once], control)
        for first in range(0, len(orders.risks), at_once)
    ]
    return Policy(*(np.concatenate(field) for field in zip(*batches, strict=True)))


def _policies_of(orders: Orders, risks: Array, control: Control) -> Policy:
    """The policies of a batch of risks, by backward induction."""
    # Every order leads to the same state, so only the cheapest at each time can be chosen.
    order_cost, order_choice = _cheapest_orders(orders, risks, control)
    step_ends = np.append(orders.times, orders.horizon)[:, None]
    log_survival = orders.lives.log_survival(risks, step_ends)
    fails = -np.expm1(conditional_log_survival(log_survival[:-1], log_survival[1:]))

    steps_by_risks = fails.shape
    transitions = np.zeros((*steps_by_risks, _DECISIONS, _STATES, _STATES))
    transitions[..., _DONE] = 1.0
    transitions[..., _WAIT, _IN_DANGER, _IN_DANGER] = 1 - fails
    transitions[..., _WAIT, _IN_DANGER, _DONE] = fails
    rewards = np.zeros((*steps_by_risks, _STATES, _DECISIONS))
    rewards[..., _IN_DANGER, _WAIT] = -orders.failure_cost[risks] * fails
    rewards[..., _IN_DANGER, _ORDER] = -order_cost

    values, decisions = induct(transitions, rewards, np.zeros((len(risks), _STATES)))
    costs = 0.0 - values[:, _IN_DANGER, :-1]  # plain negation would give -0.0
    return Policy(costs, np.where(decisions[:, _IN_DANGER] == _ORDER, order_choice.T, 0))


def _cheapest_orders(orders: Orders, risks: Array, control: Control) -> tuple[Array, Array]:
    """The expected cost and the choice of the best order for a risk that has lasted until then.

    Shape of each: steps by these risks.
    """
    steps = np.arange(len(orders.times))[:, None]
    least_cost = np.full((len(steps), len(risks)), np.inf)
    best_choice = np.zeros(least_cost.shape, dtype=int)
    _no_action, *choices = np.flatnonzero(orders.allowed[risks].any(axis=0))
    for choice in choices:
        control.check()
        passage = orders.passage(risks, choice, steps)
        fails = -np.expm1(passage.acted_on + passage.protected)
        cost = orders.price(risks, choice, steps) + orders.failure_cost[risks] * fails
        is_better = orders.allowed[risks, choice] & (cost < least_cost)
        least_cost[is_better] = cost[is_better]
        best_choice[is_better] = choice
    return least_cost, best_choice


def first_orders(policy: Policy) -> Array:
    """The decisions that follow each risk's policy from time 0."""
    steps = (policy.decisions > 0).argmax(axis=1)
    choices = policy.decisions[np.arange(len(steps)), steps]
    return np.array([choices, steps])


def as_metrics(evaluator: Evaluator, policy: Policy) -> dict[str, Any]:
    """The policies as a result shows them, under the risks' and the actions' ids."""
    orders = evaluator.orders
    actions = np.array([None, *orders.choice_number], dtype=object)
    by_risk = {
        risk: {"value": values.tolist(), "decision": actions[choices].tolist()}
        for risk, values, choices in zip(orders.risk_number, *policy, strict=True)
    }
    return {"policy": {"times": orders.times.tolist(), "risks": by_risk}}
