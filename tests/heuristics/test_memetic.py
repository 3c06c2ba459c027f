"""Each part of the memetic algorithm alone, so that none can hide another's fault."""

import numpy as np
import pytest

import maintopt
from maintopt.formulations.common.runs.control import Control
from maintopt.heuristics.crossover import exchange_blocks
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches.memetic import biased_fitness, survivors
from maintopt.solving.cases import open_case


def test_a_child_has_whole_schedules_or_whole_periods_of_each_parent():
    case = open_case("pm-7x6")
    run = Run(case.problem.encoding(case.evaluator), Control())
    parents = np.tile([[0], [1]], (100, 42))
    children, _ = exchange_blocks(parents[::2], parents[1::2], run.rng, layout=(7, 6))
    children = children.reshape(-1, 7, 6)
    by_item = (children == children[:, :, :1]).all(axis=(1, 2))
    by_period = (children == children[:, :1, :]).all(axis=(1, 2))
    assert (by_item | by_period).all()
    assert min((by_item & ~by_period).sum(), (by_period & ~by_item).sum()) > 25


def test_a_clone_is_dropped_before_a_worse_plan():
    genes = np.array([[0, 0], [0, 0], [1, 1]])
    assert survivors(genes, np.array([1.0, 1.0, 9.0]), 2).tolist() == [0, 2]


def test_an_unlike_plan_outranks_a_slightly_better_one_that_is_like_the_rest():
    genes = np.eye(20, dtype=int)
    genes[-1] = 2
    energy = np.arange(20.0)
    ranks = biased_fitness(genes, energy)
    assert ranks[-1] < ranks[-2]
    assert {0, 19} <= set(survivors(genes, energy, 19).tolist())


@pytest.mark.parametrize("name", ["pm-7x6", "pm-plant", "proactive-gas-network-crews"])
def test_the_local_search_alone_improves_plans_and_is_counted(name):
    seen = []

    def method(instance, trial):
        genes = trial.start(2)
        seen.append(trial.price(genes))
        seen.append(trial.price(trial.improve(genes, 3000)))

    result = maintopt.solve(name, method, evaluations=10**6, start="random")
    before, after = (list(zip(violation, cost, strict=True)) for cost, violation in seen)
    assert all(new < old for new, old in zip(after, before, strict=True))
    assert result.evaluations == pytest.approx(6000, rel=0.05)
