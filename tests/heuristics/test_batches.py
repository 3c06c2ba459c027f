"""The compiled evaluator of whole pm plans against NumPy's, and the genetic operators of pm."""

import numpy as np
import pytest
from oracles import failures, plant, pm

import maintopt
from maintopt.heuristics.encodings import pm as encoding
from maintopt.heuristics.encodings.pm import batches, mutation
from maintopt.solving.cases import open_case


def space_of(data, objective="cost"):
    case = open_case(data, objective)
    return case.problem.encoding(case.evaluator)


def assert_evaluators_agree(space, seed):
    """Relatives share schedules, so the cache is both hit and overwritten."""
    rng = np.random.default_rng(seed)
    genes = np.vstack([space.sample(30, rng), np.zeros((1, space.size), dtype=space.dtype)])
    for _ in range(4):
        expected = space.evaluate_batch(genes)
        found = space.batch_evaluator.evaluate_batch(space.decisions(genes))
        size = space.pm.failure_cost.max() + space.pm.downtime_cost.max()
        assert found.objective == pytest.approx(expected.objective, rel=1e-9, abs=1e-12 * size)
        assert found.violation == pytest.approx(expected.violation, rel=1e-6, abs=1e-6)
        assert np.array_equal(found.violation == 0, expected.violation == 0)
        genes = space.neighbours(genes, rng)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("objective", ["cost", "reliability"])
@pytest.mark.parametrize(
    "make", [pm.awkward_instance, plant.random_instance, failures.random_instance]
)
def test_it_agrees_with_numpy_on_random_instances(make, objective, seed):
    assert_evaluators_agree(space_of(make(seed), objective), seed)


@pytest.mark.parametrize("slots", [1, 512])
@pytest.mark.parametrize("name", ["pm-plant", "pm-14x10", "pm-network-5x5"])
def test_it_agrees_with_numpy_whatever_the_cache_holds(name, slots, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_SLOTS", slots)
    assert_evaluators_agree(space_of(name), 0)


def test_a_users_method_gets_it_once_the_run_is_long(monkeypatch):
    monkeypatch.setattr(encoding, "_CELLS_BEFORE_COMPILING", 10 * 140)
    compiled = []
    original = batches.BatchEvaluator.evaluate_batch

    def noted(self, plans):
        compiled.append(len(plans))
        return original(self, plans)

    def method(instance, trial):
        for count in (10, 7):
            trial.price(trial.start(count))

    monkeypatch.setattr(batches.BatchEvaluator, "evaluate_batch", noted)
    assert maintopt.solve("pm-14x10", method).status == "feasible"
    assert compiled == [7]


def test_mutation_keeps_the_rules_and_draws_alike_when_compiled(monkeypatch):
    space = space_of("pm-plant")
    rng = np.random.default_rng(0)
    genes = space.repair(space.sample(20, rng), rng)

    def mutants(run):
        monkeypatch.setattr(mutation.loops, "run", run)
        return mutation.JobMutation(space.pm).mutants(genes, np.random.default_rng(1))

    usual = mutation.loops.run
    compiled = mutants(lambda kernel, steps, *arguments: usual(kernel, np.inf, *arguments))
    plain = mutants(lambda kernel, steps, *arguments: kernel(*arguments))
    assert np.array_equal(compiled, plain)
    assert (plain != genes).any(axis=1).all()
    assert np.array_equal(space.repair(plain, rng), plain)


def test_ga_comes_near_the_best_known_plan_of_a_plant():
    assert maintopt.solve("pm-plant", "ga", evaluations=100_000).objective < 1.10 * 585_897
