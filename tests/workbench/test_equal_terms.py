"""A user's method has what ours have, and every method starts from the same plans."""

import itertools

import numpy as np
import pytest
from deap import algorithms
from oracles import proactive
from oracles.common import REFERENCES

import maintopt
from maintopt.solving.cases import open_case

CASES = [
    ("pm-5x6", None),
    ("bridges-sari-babolsar-timing", "performance"),
    ("inspection-engine", None),
    ("proactive-gas-network-crews", None),
    ("quality-urmia", None),
]


def run(name, function, **options):
    """What the function raises is the test's failure, and not only the run's."""
    result = maintopt.solve(name, function, **options)
    assert result.status != "error", result.notes
    return result


@pytest.mark.parametrize(("name", "objectives"), CASES)
def test_genes_are_priced_as_their_plans_are(name, objectives):
    evaluator = open_case(name, objectives).evaluator

    def check(instance, trial):
        genes = trial.repair(trial.neighbours(trial.start(12)))
        assert ((trial.bounds[:, 0] <= genes) & (genes <= trial.bounds[:, 1])).all()
        assert (trial.choices is None) == (instance.problem in ("inspection", "quality"))
        for row, objective, violation in zip(genes, *trial.price(genes), strict=True):
            found = evaluator.evaluate(trial.plan(row))
            assert objective == pytest.approx(evaluator.senses[0] * found.objective)
            assert (violation == 0) == found.feasible

    assert run(name, check, objectives=objectives, evaluations=100).evaluations == 12


@pytest.mark.parametrize(("name", "objectives"), [*CASES, ("inspection-cheap", None)])
@pytest.mark.slow
def test_the_encoding_holds_the_optimum(name, objectives):
    best = maintopt.solve(name, objectives=objectives)

    def recode(instance, trial):
        trial.price([trial.genes(best.plan)])

    found = run(name, recode, objectives=objectives)
    assert found.objective == pytest.approx(best.objective, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_proactive_encoding_holds_every_optimum(seed):
    data = proactive.random_instance(seed)
    best = maintopt.solve(data, "exact")
    found = run(data, lambda instance, trial: trial.plan(trial.genes(best)))
    assert found.objective == pytest.approx(proactive.optimum(data), rel=1e-6)


def test_a_search_reaches_many_inspection_dates():
    found = maintopt.solve("inspection-cheap", "cmaes", evaluations=12_000)
    assert found.objective == pytest.approx(REFERENCES["inspection-cheap"]["optimum"], rel=1e-4)


def test_at_the_limit_the_rows_that_fit_are_priced():
    best, reached = maintopt.solve("pm-4x4"), []

    def climb(instance, trial):
        genes = np.zeros((10, 16), dtype=int)
        genes[4] = trial.genes(best.plan)
        trial.price(genes)
        reached.append("the line after")

    assert run("pm-4x4", climb, evaluations=5).plan == best.plan
    assert run("pm-4x4", climb, evaluations=4).plan != best.plan
    assert not reached


@pytest.mark.parametrize(
    ("genes", "message"),
    [
        (np.zeros(16), "2-D array"),
        (np.zeros((2, 15)), "16 numbers"),
        (np.full((1, 16), 3), "from 0 to 2"),
        (np.full((1, 16), -1), "from 0 to 2"),
        (np.full((1, 16), 0.5), "whole number"),
    ],
)
def test_genes_that_are_no_plan_are_refused(genes, message):
    result = maintopt.solve("pm-4x4", lambda instance, trial: trial.price(genes))
    assert (result.status, message in result.notes[0]) == ("error", True)


@pytest.mark.parametrize(("name", "objectives"), [*CASES, ("bridges-4", None)])
def test_deaps_algorithms_run_on_the_toolbox(name, objectives):
    def evolve(instance, trial):
        members = trial.toolbox.population(n=20)
        algorithms.eaMuPlusLambda(members, trial.toolbox, 20, 20, 0.5, 0.5, 10**9, verbose=False)

    first, again = (run(name, evolve, objectives=objectives, evaluations=333) for _ in "12")
    assert (first.status, first.evaluations, first.plan) == ("feasible", 333, again.plan)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("pm-5x6", "deap-ga"),
        ("quality-urmia", "deap-ga"),
        ("bridges-4", "deap-nsga2"),
        ("quality-urmia", "cmaes"),
        ("inspection-engine", "cmaes"),
    ],
)
def test_baselines_improve_repeat_and_run_only_when_named(name, method):
    short = maintopt.compare(name, method, seeds=1, evaluations=20, start="random").scores[0]
    first, again = (maintopt.compare(name, method, seeds=1, evaluations=1500) for _ in "12")
    assert first.scores[0].result.plan == again.scores[0].result.plan
    assert first.scores[0].gap < short.gap
    assert method not in open_case(name).searches


def test_what_is_spent_inside_solve_counts():
    def delegate(instance):
        for seed in itertools.count():
            maintopt.solve(instance, "sa", seed=seed, evaluations=400)

    result = run("pm-5x6", delegate, evaluations=1000)
    assert (result.status, result.evaluations) == ("feasible", 1000)


def first_plan(instance, trial):
    trial.price(trial.start(1))


@pytest.mark.parametrize("method", ["sa", "tabu", "ga", "lns", "deap-ga", first_plan])
def test_every_method_has_the_same_first_plan(method):
    best = maintopt.solve("pm-14x4")
    built, random, given = (
        run("pm-14x4", method, evaluations=1, start=start) for start in ("built", "random", best)
    )
    assert built.objective == run("pm-14x4", first_plan).objective
    assert random.objective != built.objective
    assert given.plan == best.plan
    assert [built.start, random.start, given.start] == ["built", "random", "plan"]


def test_a_random_start_builds_nothing(monkeypatch):
    monkeypatch.setattr(open_case("pm-4x4").problem.encoding, "constructed", None)
    for method in ("lns", "greedy", "exact", "dp", first_plan):
        assert run("pm-4x4", method, evaluations=50, start="random").start == "random"


@pytest.mark.parametrize("method", ["exact", "dp", "bound"])
def test_a_plan_is_an_exact_methods_first_incumbent(method):
    best = maintopt.solve("pm-14x4")
    result = maintopt.solve("pm-14x4", method, start=best.plan, time_limit=1e-4)
    assert result.objective == result.history[0][2] == best.objective


def test_the_start_is_told_and_checked(command):
    command("solve", "pm-4x4", "--out", "best")
    words = ("compare", "pm-4x4", "--methods", "sa", "--evaluations", 5, "--start")
    assert "plan plan.csv" in command(*words, "best/plan.csv").out
    assert "built, random" in command(*words, "randm").err
    assert "is missing" in command("solve", "pm-5x6", "--start", "best/result.json").err


def test_a_campaign_knows_a_start_by_its_contents(tmp_path):
    def new_runs(**changes):
        campaign = {"instances": ["pm-4x4"], "methods": ["sa"], "evaluations": 20} | changes
        return maintopt.bench(campaign, tmp_path / "runs.db", workers=1).new_runs

    plan = maintopt.solve("pm-4x4").plan
    starts = ["built", "random", plan, plan, plan | {"c1": ["repair"] * 4}]
    assert [new_runs(), *(new_runs(start=start) for start in starts)] == [1, 0, 1, 1, 0, 1]


def test_a_grid_gives_a_method_for_each_combination(tmp_path):
    grid = {"population": [20, 50], "mutation": [0.1, 0.9]}
    campaign = {"instances": ["pm-4x4"], "methods": [{"method": "ga", "grid": grid}]}
    found = maintopt.bench(campaign | {"evaluations": 60}, tmp_path / "runs.db", workers=1)
    scores = found.comparisons[0].scores
    assert scores[1].method == "ga(population=20, mutation=0.9)"
    assert [own.result.parameters["population"] for own in scores] == [20, 20, 50, 50]
