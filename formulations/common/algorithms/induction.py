"""Backward induction for finite-horizon Markov decision processes (Puterman, 1994)."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.instances.errors import InputError, quote, warn

_ROW_SUM_TOLERANCE = 1e-8
"""A row of probabilities may sum so far from 1."""

_ROUNDINGS = 50
"""It may also be off by so many of its type's roundings, which matters in single precision."""


class Policy(NamedTuple):
    """The best action in every state and stage, with the reward to be expected from there on."""

    values: Array
    """Shape: states by stages, with the end as one stage more."""
    decisions: Array
    """Shape: states by stages."""


class _SparseStages(NamedTuple):
    """The same transitions at every stage: a sparse matrix for each action."""

    matrices: list[Any]


_Transitions = Array | _SparseStages
"""Dense transitions have the shape stages by actions by states by next states."""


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
        by_stage = _checked_transitions(transitions, horizon)
        actions, states = _sizes(by_stage)
        stage_rewards = _rewards_by_stage(rewards, by_stage, rewards_by, (horizon, states, actions))
        at_end = np.broadcast_to(np.asarray(0.0 if terminal is None else terminal, float), states)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        remedy = "give transitions[action, state, next], rewards[state, action] and a whole horizon"
        raise InputError(f"backward_induction: {error}; {remedy}") from None
    if not (np.isfinite(stage_rewards.max(axis=-1)).all() and np.isfinite(at_end).all()):
        raise InputError(
            "rewards: each state needs an action with a finite reward, and none may be NaN"
        )
    if not 0 <= discount <= 1:
        raise InputError(f"discount: {discount} must be from 0 to 1")
    return induct(by_stage, stage_rewards, at_end, discount)


def induct(
    transitions: _Transitions, rewards: Array, terminal: Array, discount: float = 1.0
) -> Policy:
    """Run the recursion on arrays that are known to be valid.

    The `rewards` are stages by states by actions. Any further axes, after that of the stages and
    in front in `terminal`, are separate processes that are solved side by side.
    """
    stages = len(rewards)
    values = np.empty((*terminal.shape, stages + 1))
    decisions = np.empty((*terminal.shape, stages), dtype=int)
    values[..., -1] = terminal
    for stage in reversed(range(stages)):
        later = values[..., stage + 1]
        if isinstance(transitions, _SparseStages):
            expected_next = np.column_stack([matrix @ later for matrix in transitions.matrices])
        else:
            expected_next = np.einsum("...asn,...n->...sa", transitions[stage], later)
        action_values = rewards[stage] + discount * expected_next
        values[..., stage] = action_values.max(axis=-1)
        decisions[..., stage] = action_values.argmax(axis=-1)
    return Policy(values, decisions)


def _is_sparse(given: Any) -> bool:
    """Say whether it is a list of sparse matrices, or a sparse array with three axes."""
    if sparse.issparse(given):
        return bool(given.ndim == 3)
    return isinstance(given, list | tuple | np.ndarray) and any(map(sparse.issparse, given))


def _sparse_matrices(given: Any) -> list[Any]:
    """Convert either of those forms to a CSR matrix for each action."""
    if not sparse.issparse(given):
        return [sparse.csr_array(matrix) for matrix in given]
    actions, rows, columns = given.shape
    stacked = sparse.csr_array(given.reshape((actions * rows, columns)))
    return [stacked[action * rows : (action + 1) * rows] for action in range(actions)]


def _checked_transitions(transitions: Any, horizon: int) -> _Transitions:
    """Check a user's transitions, and bring them to a form that `induct` takes."""
    if _is_sparse(transitions):
        matrices = _sparse_matrices(transitions)
        states = matrices[0].shape[0]
        if any(matrix.shape != (states, states) for matrix in matrices):
            raise ValueError("the matrices of transitions are not square, or not of one size")
        for matrix in matrices:
            _check_probabilities(matrix)
        return _SparseStages([matrix.astype(float) for matrix in matrices])

    dense = np.asarray(transitions)
    if dense.ndim < 3 or dense.shape[-1] != dense.shape[-2]:
        raise ValueError(f"transitions have the shape {dense.shape}")
    _check_probabilities(dense if dense.dtype.kind == "f" else dense.astype(float))
    return np.broadcast_to(dense.astype(float, copy=False), (horizon, *dense.shape[-3:]))


def _check_probabilities(transitions: Any) -> None:
    """Refuse negative entries, and rows that do not sum to 1 within their type's rounding."""
    message = "transitions: each row must hold probabilities that sum to 1"
    rounding = np.finfo(transitions.dtype).eps if transitions.dtype.kind == "f" else 0.0
    tolerance = max(_ROW_SUM_TOLERANCE, _ROUNDINGS * rounding)
    errors = np.abs(transitions.astype(float).sum(axis=-1) - 1)
    if transitions.min() < 0:
        raise InputError(message)
    if not errors.max() <= tolerance:  # which also catches NaN
        worst = [int(index) for index in np.unravel_index(errors.argmax(), errors.shape)]
        raise InputError(f"{message}; row {worst} is off by {errors.max():.3g}")


def _sizes(transitions: _Transitions) -> tuple[int, int]:
    """Return the numbers of actions and of states."""
    if isinstance(transitions, _SparseStages):
        return len(transitions.matrices), transitions.matrices[0].shape[0]
    _, actions, states, _ = transitions.shape
    return actions, states


def _rewards_by_stage(
    rewards: Any, transitions: _Transitions, rewards_by: str | None, shape: tuple[int, int, int]
) -> Array:
    """Bring a user's rewards to the `shape` of stages by states by actions."""
    _, states, actions = shape
    if _is_sparse(rewards) and rewards_by != "stage":
        return np.broadcast_to(_expected_rewards(transitions, _sparse_matrices(rewards)), shape)

    dense = np.asarray(_densified(rewards), dtype=float)
    transition_shape = (actions, states, states)
    fits_transitions = dense.shape == transition_shape
    fits_stages = dense.shape in (shape, (states, actions), (1, states, actions))
    if rewards_by is None:
        is_by_transition = fits_transitions and not fits_stages
    else:
        is_by_transition = rewards_by == "transition"

    if is_by_transition:
        if not fits_transitions:
            raise InputError(
                f"rewards by transition need the shape {transition_shape}, not {dense.shape}"
            )
        return np.broadcast_to(_expected_rewards(transitions, dense), shape)
    if not fits_stages:
        raise ValueError(f"{states} states and {actions} actions do not fit rewards {dense.shape}")
    if fits_transitions and rewards_by is None and states > 1:
        doubt = "rewards are read by stage, state and action, but could be by transition"
        warn("backward_induction", f'{doubt}; give rewards_by="stage" or "transition"')
    return np.broadcast_to(dense, shape)


def _expected_rewards(transitions: _Transitions, by_transition: Any) -> Array:
    """Average rewards over the next state. Shape: stages if they differ, by states, by actions.

    A transition that cannot happen earns nothing, even if its reward is infinite.
    """
    if isinstance(transitions, _SparseStages):
        columns = []
        for matrix, rewards in zip(transitions.matrices, by_transition, strict=True):
            if rewards.shape != matrix.shape:
                raise ValueError(
                    f"transitions have the shape {matrix.shape} and rewards {rewards.shape}"
                )
            state, following = matrix.nonzero()
            earned = matrix[state, following] * rewards[state, following]
            columns.append(np.bincount(state, earned, matrix.shape[0]))
        return np.column_stack(columns)

    dense = np.array([_densified(rewards) for rewards in by_transition])
    by_stage = []
    for probabilities in transitions:
        possible = np.where(probabilities > 0, dense, 0.0)
        by_stage.append((probabilities * possible).sum(axis=-1).T)
    return np.array(by_stage)


def _densified(given: Any) -> Any:
    return given.toarray() if sparse.issparse(given) else given
