import numpy as np
import pytest
from scipy import sparse

import maintopt


def process(actions, states):
    rng = np.random.default_rng(actions + states)
    moves = rng.dirichlet(np.ones(states), (actions, states))
    by_transition = rng.normal(size=moves.shape)
    return moves, by_transition, (moves * by_transition).sum(axis=2).T


def values(*arguments, **terms):
    return maintopt.backward_induction(*arguments, **terms).values


def test_rewards_that_fit_both_ways_are_by_stage_with_a_warning():
    moves, rewards, expected = process(3, 3)
    with pytest.warns(maintopt.InputWarning, match="rewards_by"):
        assumed = values(moves, rewards, 3)
    assert assumed[:, 2] == pytest.approx(rewards[2].max(axis=1))
    assert values(moves, rewards, 3, rewards_by="stage") == pytest.approx(assumed)
    assert values(moves, rewards, 3, rewards_by="transition") == pytest.approx(
        values(moves, expected, 3)
    )


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.float32,
        lambda given: [sparse.csr_matrix(own) for own in given],
        lambda given: [sparse.coo_array(own.astype(np.float32)) for own in given],
    ],
)
def test_sparse_and_single_precision_input_gives_the_same_values(form):
    moves, rewards, expected = process(2, 7)
    plain = pytest.approx(values(moves, expected, 4), abs=1e-5)
    assert values(form(moves), expected, 4) == plain
    assert values(form(moves), form(rewards), 4) == plain
    assert values(form(moves), rewards, 4) == plain
    assert values(moves, form(rewards), 4) == plain
    with pytest.raises(maintopt.InputError, match="sum to 1"):
        values(form(moves * 0.999), expected, 4)


def test_a_large_sparse_process_stays_sparse():
    states = 200_000
    assert values([sparse.eye_array(states)], np.ones((states, 1)), 3)[:, 0].min() == 3
