"""The toolbox of our genetic searches is DEAP's, and a user can replace its operators."""

import copy
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from deap import algorithms, base, tools

import maintopt

CASES = [
    ("pm-14x4", None),
    ("bridges-sari-babolsar", "cost"),
    ("bridges-4", None),
    ("inspection-engine", None),
    ("proactive-gas-network-crews", None),
    ("quality-urmia", None),
]
BREEDING = ["population", "clone", "map", "select", "mate", "repair"]
CALLED = [
    *[("pm-14x4", "ga", alias) for alias in [*BREEDING, "mutate", "evaluate"]],
    *[("bridges-4", "nsga2", alias) for alias in [*BREEDING, "mutate", "evaluate"]],
    *[("pm-14x4", "memetic", alias) for alias in [*BREEDING, "improve"]],
    ("inspection-engine", "ga", "mate"),
]


def run(name, method, **options):
    result = maintopt.solve(name, method, **options)
    assert result.status == "feasible", result.notes
    return result


def noting(calls):
    def decorator(operator):
        def noted(*arguments, **settings):
            calls.append(operator)
            return operator(*arguments, **settings)

        return noted

    return decorator


@pytest.mark.parametrize(("name", "objectives"), CASES)
def test_deaps_own_loop_runs_on_it(name, objectives):
    toolbox = maintopt.toolbox(name, objectives=objectives)
    assert isinstance(toolbox, base.Toolbox)
    fame = tools.HallOfFame(1)
    algorithms.eaSimple(toolbox.population(n=20), toolbox, 0.5, 0.5, 5, None, fame, verbose=False)
    violation, *values = fame[0].fitness.values
    found = maintopt.evaluate(name, toolbox.plan(fame[0]), objectives=objectives)
    assert found.feasible == (violation == 0)
    if len(values) == 1:
        assert found.objective == pytest.approx(values[0])


def test_operators_work_in_place_on_one_individual():
    toolbox = maintopt.toolbox("pm-14x4", seed=3)
    *_, one, other = toolbox.population(n=10)
    both = np.add(one, other)
    children = toolbox.mate(one, other)
    assert children[0] is one and children[1] is other
    assert np.array_equal(np.add(one, other), both)

    before = toolbox.clone(one)
    (mutant,) = toolbox.mutate(one)
    assert mutant is one and one != before
    assert toolbox.repair(one) is one

    start = toolbox.evaluate(one)
    assert toolbox.improve(one, evaluations=500) is one
    assert one.fitness.values == pytest.approx(toolbox.evaluate(one))
    assert one.fitness.values < start


@pytest.mark.parametrize("name", ["pm-4x4", "bridges-4", "quality-urmia"])
def test_individuals_can_be_copied_and_pickled(name):
    toolbox = maintopt.toolbox(name)
    (one,) = toolbox.population(n=1)
    one.fitness.values = toolbox.evaluate(one)
    for twin in (copy.deepcopy(one), pickle.loads(pickle.dumps(one)), toolbox.clone(one)):
        assert (twin, twin.fitness.values) == (one, one.fitness.values)
        assert twin.fitness is not one.fitness


def test_map_evaluates_in_one_batch(monkeypatch):
    toolbox = maintopt.toolbox("pm-4x4")
    population = toolbox.population(n=30)
    calls = []
    original = maintopt.heuristics.run.Run.evaluate_batch
    monkeypatch.setattr("maintopt.heuristics.run.Run.evaluate_batch", noting(calls)(original))
    assert len(toolbox.map(toolbox.evaluate, population)) == 30
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("name", "search"),
    [("pm-14x4", "ga"), ("pm-14x4", "memetic"), ("bridges-4", "nsga2"), ("quality-urmia", "ga")],
)
def test_it_is_the_very_toolbox_of_our_search(name, search):
    ours = run(name, search, seed=2, evaluations=1500)
    theirs = run(name, maintopt.toolbox(name).method(search), seed=2, evaluations=1500)
    assert (theirs.plan, theirs.front) == (ours.plan, ours.front)
    assert theirs.method == f"{search} with own toolbox"


@pytest.mark.parametrize(("name", "search", "alias"), CALLED)
def test_a_replaced_operator_is_called_and_credited(name, search, alias):
    toolbox = maintopt.toolbox(name)
    calls = []
    toolbox.decorate(alias, noting(calls))
    result = run(name, toolbox.method(search), evaluations=1000)
    assert calls
    assert (result.method, result.evaluations) == (f"{search} with own {alias}", 1000)


def test_a_replaced_operator_takes_the_place_of_ours():
    best = maintopt.solve("pm-14x4")

    def method(instance, trial):
        def jump_to_optimum(individual):
            for gene, action in enumerate(trial.genes(best.plan)):
                individual[gene] = action
            return (individual,)

        trial.search_toolbox.register("mutate", jump_to_optimum)
        trial.search("ga", population=10)

    assert run("pm-14x4", method, evaluations=20).objective == best.objective
    assert run("pm-14x4", "ga", evaluations=20).objective > best.objective


@pytest.mark.parametrize(
    ("name", "search", "alias", "operator"),
    [
        ("pm-14x4", "ga", "mate", tools.cxTwoPoint),
        ("pm-14x4", "memetic", "select", tools.selRandom),
        ("bridges-4", "nsga2", "select", tools.selTournamentDCD),
    ],
)
def test_deaps_operators_fit_and_repeat(name, search, alias, operator):
    toolbox = maintopt.toolbox(name)
    toolbox.register(alias, operator)
    first, again = (run(name, toolbox.method(search), evaluations=1000) for _ in "12")
    assert (first.plan, first.front) == (again.plan, again.front)


def test_our_operators_inside_a_users_follow_the_run_to_another_instance():
    toolbox = maintopt.toolbox("pm-4x4")

    def climb(individual, evaluations):
        for _ in range(evaluations):
            (mutant,) = toolbox.mutate(toolbox.clone(individual))
            individual = min(individual, mutant, key=toolbox.evaluate)
        return individual

    toolbox.register("improve", climb)
    method = toolbox.method("memetic", education=5)
    first, again = (run("pm-14x4", method, evaluations=500) for _ in "12")
    assert (first.evaluations, first.plan) == (500, again.plan)


def test_a_toolbox_from_outside_counts_towards_a_methods_limit():
    toolbox = maintopt.toolbox("pm-4x4")

    def sample(instance):
        while True:
            toolbox.map(toolbox.evaluate, toolbox.population(n=10))

    assert run("pm-4x4", sample, evaluations=35).evaluations == 35


def test_a_campaign_tells_the_operators_apart(tmp_path):
    def new_runs(method):
        campaign = {"instances": ["pm-4x4"], "methods": [{"method": method, "name": "ga"}]}
        found = maintopt.bench(campaign | {"evaluations": 60}, tmp_path / "runs.db", workers=1)
        assert found.comparisons[0].scores[0].result.status == "feasible"
        return found.new_runs

    def uniform(indpb):
        toolbox = maintopt.toolbox("pm-4x4")
        toolbox.register("mate", tools.cxUniform, indpb=indpb)
        return toolbox.method("ga")

    def mutating_twice():
        toolbox = maintopt.toolbox("pm-4x4", seed=1)
        ours = toolbox.mutate
        toolbox.register("mutate", lambda individual: ours(*ours(individual)))
        return toolbox.method("ga")

    methods = ["ga", uniform(0.1), uniform(0.1), uniform(0.2), mutating_twice(), mutating_twice()]
    assert [new_runs(method) for method in methods] == [1, 1, 0, 1, 1, 0]


def test_a_seed_repeats_a_run_while_other_threads_draw_numbers():
    def solve(_):
        random.random()
        return maintopt.solve("quality-urmia", "ga", evaluations=2000).plan

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(solve, range(3))) == [solve(0)] * 3


@pytest.mark.parametrize(
    ("search", "alias", "params", "message"),
    [
        ("sa", "mate", {}, "use memetic or ga"),
        ("nsga2", "mate", {}, "use memetic or ga"),
        ("ga", "improve", {}, "would ignore your improve"),
        ("memetic", "mutate", {}, "would ignore your mutate"),
        ("memetic", "evaluate", {}, "would ignore your evaluate"),
        ("ga", "mate", {"populaton": 5}, 'did you mean "population"'),
    ],
)
def test_what_could_not_work_is_refused_at_once(search, alias, params, message):
    toolbox = maintopt.toolbox("pm-4x4")
    toolbox.decorate(alias, noting([]))
    with pytest.raises(maintopt.InputError, match=message):
        toolbox.method(search, **params)


def test_an_operator_that_makes_no_plan_is_an_error():
    toolbox = maintopt.toolbox("pm-14x10")
    toolbox.register("mutate", tools.mutUniformInt, low=3, up=9, indpb=0.5)
    result = maintopt.solve("pm-14x10", toolbox.method("ga"), evaluations=500)
    assert (result.status, "from 0 to 2" in result.notes[0]) == ("error", True)


@pytest.mark.parametrize(
    ("alias", "operator", "message"),
    [
        ("select", lambda individuals, k: [], "your select must return k of the individuals"),
        ("mutate", lambda one: one, r"your mutate must return the individual in a tuple"),
        ("mate", lambda one, other: (one[:], other[:]), "your mate must return both"),
        ("repair", lambda one: (one,), "your repair must return the individual itself"),
        ("evaluate", lambda one: (0.0, sum(one)), "your evaluate never calls ours"),
    ],
)
def test_an_operator_is_told_what_it_must_return(alias, operator, message):
    toolbox = maintopt.toolbox("pm-4x4")
    toolbox.register(alias, operator)
    result = maintopt.solve("pm-4x4", toolbox.method("ga", name="mine"), evaluations=500)
    assert (result.method, result.status) == ("mine", "error")
    assert message in result.notes[0]


def test_an_operator_under_a_name_that_no_search_calls_is_refused():
    toolbox = maintopt.toolbox("pm-4x4")
    toolbox.register("crossover", tools.cxOnePoint)
    with pytest.raises(maintopt.InputError, match="no search calls your crossover"):
        toolbox.method("ga")
