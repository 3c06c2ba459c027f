"""Backward induction for finite-horizon Markov decision processes (Puterman, 1994)."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.instances.errors import InputError

_ROW_SUM_TOLERANCE = 1e-8
"""How far a row of transition probabilities may sum from 1."""


class Policy(NamedTuple):
    """`values` are states by stages, with the end as one more; `decisions` are states by stages."""

    values: Array
    decisions: Array


def backward_induction(
    transitions: Any, rewards: Any, horizon: int, *, discount: float = 1.0, terminal: Any = None
) -> Policy:
    """Solve a finite-horizon Markov decision process for the most expected reward.

    Args:
        transitions: Probabilities by action, state and next state. They may have a first axis
            more, for the stage.
        rewards: What is earned at once, by state and action, and likewise by stage if wanted.
            Minus infinity forbids an action.
        horizon: The number of stages.
        discount: The factor on each later stage's rewards.
        terminal: What is earned at the end, by state. The default is nothing.

    Returns:
        The `values` and the `decisions`, by state and stage. The values have the end as one stage
        more. Of equally good actions, the first is taken.
    """
    try:
        moves, gains = np.asarray(transitions, dtype=float), np.asarray(rewards, dtype=float)
        states, actions = gains.shape[-2:]
        if moves.shape[-3:] != (actions, states, states):
            raise ValueError(f"transitions have the shape {moves.shape} and rewards {gains.shape}")
        moves = np.broadcast_to(moves, (horizon, actions, states, states))
        gains = np.broadcast_to(gains, (horizon, states, actions))
        last = np.asarray(0.0 if terminal is None else terminal, dtype=float)
        last = np.broadcast_to(last, states)
    except (TypeError, ValueError) as error:
        remedy = "give transitions[action, state, next], rewards[state, action] and a whole horizon"
        raise InputError(f"backward_induction: {error}; {remedy}") from None
    if (moves < 0).any() or not _rows_sum_to_one(moves):
        raise InputError("transitions: each row must hold probabilities that sum to 1")
    if not (np.isfinite(gains.max(axis=-1)).all() and np.isfinite(last).all()):
        raise InputError(
            "rewards: each state needs an action with a finite reward, and none may be NaN"
        )
    if not 0 <= discount <= 1:
        raise InputError(f"discount: {discount} must be from 0 to 1")
    return induct(moves, gains, last, discount)


def _rows_sum_to_one(transitions: Array) -> bool:
    return bool(np.allclose(transitions.sum(axis=-1), 1.0, rtol=0, atol=_ROW_SUM_TOLERANCE))


def induct(transitions: Array, rewards: Array, terminal: Array, discount: float = 1.0) -> Policy:
    """Unchecked, with the stage first. Any further axes after it are separate processes."""
    values = np.empty((*terminal.shape, len(rewards) + 1))
    decisions = np.empty((*terminal.shape, len(rewards)), dtype=int)
    values[..., -1] = terminal
    for stage in reversed(range(len(rewards))):
        expected_next = np.einsum("...asn,...n->...sa", transitions[stage], values[..., stage + 1])
        action_values = rewards[stage] + discount * expected_next
        values[..., stage] = action_values.max(axis=-1)
        decisions[..., stage] = action_values.argmax(axis=-1)
    return Policy(values, decisions)
