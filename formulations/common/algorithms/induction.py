"""Backward induction for finite-horizon Markov decision processes (Puterman, 1994)."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.instances.errors import InputError, quote, warn

_ROW_SUM_TOLERANCE, _ROUNDINGS = 1e-8, 50
"""A row of probabilities may sum so far from 1, or so many of its type's roundings."""


class Policy(NamedTuple):
    """`values` are states by stages, with the end as one more; `decisions` are states by stages."""

    values: Array
    decisions: Array


def backward_induction(
    transitions: Any,
    rewards: Any,
    horizon: int,
    *,
    discount: float = 1.0,
    terminal: Any = None,
    rewards_by: Literal["stage", "transition"] | None = None,
) -> Policy:
    """Solve a finite-horizon Markov decision process for the most expected reward.

    Args:
        transitions: Probabilities by action, state and next state. They may have a first axis
            more, for the stage. Or they are a list of sparse matrices, one for each action.
        rewards: What is earned at once, by state and action. Minus infinity forbids an action.
        horizon: The number of stages.
        discount: The factor on each later stage's rewards.
        terminal: What is earned at the end, by state. The default is nothing.
        rewards_by: For rewards with three axes: "stage" if they are by stage, state and action, or
            "transition" if by action, state and next state. By default, their shape tells. If it
            fits both, they are by stage, with a warning.

    Returns:
        The `values` and the `decisions`, by state and stage. The values have the end as one stage
        more. Of equally good actions, the first is taken.
    """
    if rewards_by not in (None, "stage", "transition"):
        raise InputError(f'rewards_by: {quote(rewards_by)} must be "stage" or "transition"')
    try:
        moves = _by_stage(transitions, horizon)
        actions, states = _sizes(moves)
        gains = _rewards(rewards, moves, rewards_by, (horizon, states, actions))
        last = np.broadcast_to(np.asarray(0.0 if terminal is None else terminal, float), states)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        remedy = "give transitions[action, state, next], rewards[state, action] and a whole horizon"
        raise InputError(f"backward_induction: {error}; {remedy}") from None
    if not (np.isfinite(gains.max(axis=-1)).all() and np.isfinite(last).all()):
        raise InputError(
            "rewards: each state needs an action with a finite reward, and none may be NaN"
        )
    if not 0 <= discount <= 1:
        raise InputError(f"discount: {discount} must be from 0 to 1")
    return induct(moves, gains, last, discount)


class _SparseStages(NamedTuple):
    """The same transitions at every stage: a sparse matrix for each action."""

    matrices: list[Any]


def _is_sparse(given: Any) -> bool:
    """Whether it is a list of sparse matrices, or a sparse array with three axes."""
    if sparse.issparse(given):
        return bool(given.ndim == 3)
    return isinstance(given, list | tuple | np.ndarray) and any(map(sparse.issparse, given))


def _matrices(given: Any) -> list[Any]:
    if not sparse.issparse(given):
        return [sparse.csr_array(own) for own in given]
    count, rows, columns = given.shape
    stacked = sparse.csr_array(given.reshape((count * rows, columns)))
    return [stacked[at * rows : (at + 1) * rows] for at in range(count)]


def _by_stage(transitions: Any, horizon: int) -> Array | _SparseStages:
    if _is_sparse(transitions):
        matrices = _matrices(transitions)
        if {own.shape for own in matrices} != {matrices[0].shape[:1] * 2}:
            raise ValueError("the matrices of transitions are not square, or not of one size")
        for own in matrices:
            _check_probabilities(own)
        return _SparseStages([own.astype(float) for own in matrices])
    moves = np.asarray(transitions)
    if moves.ndim < 3 or moves.shape[-1] != moves.shape[-2]:
        raise ValueError(f"transitions have the shape {moves.shape}")
    _check_probabilities(moves if moves.dtype.kind == "f" else moves.astype(float))
    return np.broadcast_to(moves.astype(float, copy=False), (horizon, *moves.shape[-3:]))


def _check_probabilities(moves: Any) -> None:
    """Single precision is allowed its own rounding."""
    rounding = np.finfo(moves.dtype).eps if moves.dtype.kind == "f" else 0.0
    errors = np.abs(moves.astype(float).sum(axis=-1) - 1)
    if moves.min() < 0 or not errors.max() <= max(_ROW_SUM_TOLERANCE, _ROUNDINGS * rounding):
        worst = list(map(int, np.unravel_index(errors.argmax(), errors.shape)))
        where = f"; row {worst} is off by {errors.max():.3g}" if not moves.min() < 0 else ""
        raise InputError(f"transitions: each row must hold probabilities that sum to 1{where}")


def _sizes(moves: Array | _SparseStages) -> tuple[int, int]:
    """The numbers of actions and of states."""
    if isinstance(moves, _SparseStages):
        return len(moves.matrices), moves.matrices[0].shape[0]
    return moves.shape[1], moves.shape[2]


def _rewards(
    rewards: Any, moves: Array | _SparseStages, by: str | None, wanted: tuple[int, int, int]
) -> Array:
    """By stage, state and action, which is the `wanted` shape."""
    _, states, actions = wanted
    if _is_sparse(rewards) and by != "stage":
        return np.broadcast_to(_expected_rewards(moves, _matrices(rewards)), wanted)
    gains = np.asarray(rewards.toarray() if sparse.issparse(rewards) else rewards, dtype=float)
    fits_transitions = gains.shape == (actions, states, states)
    fits_stages = gains.shape in (wanted, wanted[1:], (1, *wanted[1:]))
    if fits_transitions and (by == "transition" or not (by or fits_stages)):
        return np.broadcast_to(_expected_rewards(moves, gains), wanted)
    if by == "transition":
        raise InputError(
            f"rewards by transition need the shape {(actions, states, states)}, not {gains.shape}"
        )
    if not fits_stages:
        raise ValueError(f"{states} states and {actions} actions do not fit rewards {gains.shape}")
    if fits_transitions and by is None and states > 1:
        doubt = "rewards are read by stage, state and action, but could be by transition"
        warn("backward_induction", f'{doubt}; give rewards_by="stage" or "transition"')
    return np.broadcast_to(gains, wanted)


def _expected_rewards(moves: Array | _SparseStages, by_transition: Any) -> Array:
    """A transition that cannot happen earns nothing, even if its reward is infinite."""
    if isinstance(moves, _SparseStages):
        columns = []
        for own, gains in zip(moves.matrices, by_transition, strict=True):
            if gains.shape != own.shape:
                raise ValueError(
                    f"transitions have the shape {own.shape} and rewards {gains.shape}"
                )
            state, following = own.nonzero()
            earned = own[state, following] * gains[state, following]
            columns.append(np.bincount(state, earned, own.shape[0]))
        return np.column_stack(columns)
    dense = np.array([own.toarray() if sparse.issparse(own) else own for own in by_transition])
    return np.array([(own * np.where(own > 0, dense, 0.0)).sum(axis=-1).T for own in moves])


def induct(
    transitions: Array | _SparseStages, rewards: Array, terminal: Array, discount: float = 1.0
) -> Policy:
    """Unchecked, with the stage first. Any further axes after it are separate processes."""
    values = np.empty((*terminal.shape, len(rewards) + 1))
    decisions = np.empty((*terminal.shape, len(rewards)), dtype=int)
    values[..., -1] = terminal
    for stage in reversed(range(len(rewards))):
        later = values[..., stage + 1]
        if isinstance(transitions, _SparseStages):
            expected_next = np.column_stack([own @ later for own in transitions.matrices])
        else:
            expected_next = np.einsum("...asn,...n->...sa", transitions[stage], later)
        action_values = rewards[stage] + discount * expected_next
        values[..., stage] = action_values.max(axis=-1)
        decisions[..., stage] = action_values.argmax(axis=-1)
    return Policy(values, decisions)
