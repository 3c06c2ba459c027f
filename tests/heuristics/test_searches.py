import random

import pytest
from oracles import bridges, pm, proactive
from oracles.common import REFERENCES

import maintopt
from maintopt.heuristics import archive
from maintopt.solving.cases import open_case

CASES = [
    ("pm-5x6", None),
    ("bridges-sari-babolsar", None),
    ("bridges-sari-babolsar-timing", "performance"),
    ("inspection-engine", None),
    ("proactive-gas-network-crews", None),
    ("quality-urmia", None),
]
EVERY_SEARCH = [(*case, method) for case in CASES for method in open_case(*case).searches]


@pytest.mark.parametrize(("name", "objectives", "method"), EVERY_SEARCH)
def test_a_seed_and_an_evaluation_limit_repeat_exactly(name, objectives, method):
    random.seed(1)
    state = random.getstate()
    first, again = (
        maintopt.solve(name, method, seed=5, evaluations=777, objectives=objectives) for _ in "12"
    )
    assert (first.status, first.plan, first.front) == ("feasible", again.plan, again.front)
    assert first.evaluations == 777 or (method == "greedy" and first.evaluations < 777)
    assert random.getstate() == state
    if first.front is None:
        assert first.history[-1][2] == pytest.approx(first.objective)
        assert [step[1] for step in first.history] == sorted(step[1] for step in first.history)


@pytest.mark.parametrize(("name", "objectives", "method"), EVERY_SEARCH)
def test_the_shortest_limits_are_kept(name, objectives, method):
    assert maintopt.solve(name, method, evaluations=1, objectives=objectives).evaluations == 1
    assert maintopt.solve(name, method, time_limit=1e-6, objectives=objectives).evaluations >= 1


@pytest.mark.parametrize(
    ("name", "methods", "evaluations", "within"),
    [
        ("pm-7x6", "memetic,sa,tabu,ga,lns", 40_000, 0.02),
        ("pm-14x10", "lns", 100_000, 0.01),
        ("inspection-engine", "nelder-mead,ga,pso", 20_000, 0.005),
        ("proactive-gas-network-crews", "memetic,sa,tabu,ga", 40_000, 0.01),
        ("quality-urmia", "ga,pso,nelder-mead", 2_000, 0.001),
    ],
)
@pytest.mark.slow
def test_searches_come_near_the_optimum(name, methods, evaluations, within):
    best = REFERENCES[name]["optimum"]
    for method in methods.split(","):
        assert (
            -1e-6
            < maintopt.solve(name, method, evaluations=evaluations).objective / best - 1
            < within
        )


def test_front_searches_come_near_the_complete_front():
    nsga2, mopso = maintopt.compare("bridges-sari-babolsar", seeds=1, evaluations=20_000).summary
    assert nsga2["median_hypervolume_ratio"] > 0.99
    assert mopso["median_hypervolume_ratio"] > 0.95


def test_a_full_archive_does_not_decay(monkeypatch):
    monkeypatch.setattr(archive, "_MOST_POINTS", 100)
    early, late = (
        maintopt.compare("bridges-sari-babolsar", "nsga2", seeds=1, evaluations=n)
        for n in (3_000, 30_000)
    )
    assert len(late.scores[0].result.front) == 100
    assert late.scores[0].gap < early.scores[0].gap < 0.05


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("oracle", [pm, proactive, bridges])
def test_no_search_beats_enumeration(oracle, seed):
    data = oracle.random_instance(seed)
    best = (
        min(bridges.feasible_points(data)[:, 0], default=None)
        if oracle is bridges
        else oracle.optimum(data)
    )
    for method in open_case(data, "cost").searches:
        result = maintopt.solve(data, method, evaluations=600, objectives="cost")
        assert result.status == "no_solution" or result.objective >= best * (1 - 1e-9)
        assert best is not None or result.violations


def test_lns_handles_a_horizon_whose_states_cannot_be_listed():
    instance = maintopt.generate("pm", components=6, periods=150)
    result = maintopt.solve(instance, evaluations=400)
    assert (result.method, result.status) == ("lns", "feasible")
    assert result.objective < result.history[0][2]


@pytest.mark.parametrize(
    ("params", "message"), [({"chainz": 3}, 'did you mean "chains"'), ({"chains": 0}, "1 or more")]
)
def test_a_bad_parameter_is_refused(params, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.solve("pm-4x4", "sa", params=params)


def test_a_front_of_large_plans_is_thinned_unless_more_are_asked_for(monkeypatch):
    monkeypatch.setattr("maintopt.heuristics.archive._MOST_GENES_REPORTED", 1)
    thin, full = (
        maintopt.solve("bridges-sari-babolsar", "nsga2", evaluations=2000, params=params)
        for params in ({}, {"max_points": 5000})
    )
    assert len(thin.front) == 20 < len(full.front)
    assert thin.front[0] == full.front[0]
    assert ("thinned" in thin.notes[0], full.notes) == (True, [])
