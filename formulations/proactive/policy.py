"""Each risk alone, as a Markov decision process: at each time, wait or order."""

from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.induction import Policy, induct
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.lifetimes.distributions import conditional_log_survival
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.orders import Orders

_IN_DANGER, _SETTLED = 0, 1
_WAIT, _ORDER = 0, 1

_CELLS_A_STEP = 4
"""The memory allowed for each risk and step, in sizing a batch."""


def policies(orders: Orders, control: Control) -> Policy:
    """Risks by times: the expected cost from then on if still in danger, and the choice to make."""
    at_once = max(1, BATCH_CELLS // _CELLS_A_STEP // len(orders.times))
    pieces = [
        _policies(orders, orders.risks[at : at + at_once], control)
        for at in range(0, len(orders.risks), at_once)
    ]
    return Policy(*map(np.concatenate, zip(*pieces, strict=True)))


def _policies(orders: Orders, risks: Array, control: Control) -> Policy:
    steps, at_stake = np.arange(len(orders.times))[:, None], orders.failure_cost[risks]
    # Every order leads to the same state, so only the cheapest at each time can be chosen.
    cheapest = np.full((len(steps), len(risks)), np.inf)
    choice = np.zeros(cheapest.shape, dtype=int)
    for action in np.flatnonzero(orders.allowed[risks].any(axis=0))[1:]:
        control.check()
        way = orders.passage(risks, action, steps)
        cost = way.price - at_stake * np.expm1(way.acted_on + way.protected)
        better = orders.allowed[risks, action] & (cost < cheapest)
        cheapest[better], choice[better] = cost[better], action

    logs = orders.lives.log_survival(risks, np.append(orders.times, orders.horizon)[:, None])
    fails = -np.expm1(conditional_log_survival(logs[:-1], logs[1:]))
    transitions, rewards = np.zeros((*fails.shape, 2, 2, 2)), np.zeros((*fails.shape, 2, 2))
    transitions[..., _SETTLED] = 1.0
    transitions[..., _WAIT, _IN_DANGER, :] = np.stack([1 - fails, fails], axis=-1)
    rewards[..., _IN_DANGER, _WAIT] = -at_stake * fails
    rewards[..., _IN_DANGER, _ORDER] = -cheapest
    values, decisions = induct(transitions, rewards, np.zeros((len(risks), 2)))
    return Policy(0.0 - values[:, _IN_DANGER, :-1], choice.T * decisions[:, _IN_DANGER])


def first_orders(policy: Policy) -> Array:
    """The plan that follows each policy from time 0."""
    steps = (policy.decisions > 0).argmax(axis=1)
    return np.array([policy.decisions[np.arange(len(steps)), steps], steps])


def as_metrics(evaluator: Evaluator, policy: Policy) -> dict[str, Any]:
    names = np.array([None, *evaluator.orders.choice_number], dtype=object)
    by_risk = {
        risk: {"value": values.tolist(), "decision": names[decisions].tolist()}
        for risk, values, decisions in zip(evaluator.orders.risk_number, *policy, strict=True)
    }
    return {"policy": {"times": evaluator.orders.times.tolist(), "risks": by_risk}}
