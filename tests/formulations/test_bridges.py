import numpy as np
import pytest
from oracles import bridges
from oracles.common import REFERENCES

import maintopt
from maintopt.formulations.common.algorithms import pareto

NAMES = ["cost", "performance", "reliability"]
CASES = [name for name in REFERENCES if name.startswith("bridges")]


def points(result):
    return np.array([[point[name] for name in result.objectives] for point in result.front])


def all_among(some, others):
    return all(np.isclose(others, point, rtol=1e-9, atol=1e-13).all(axis=1).any() for point in some)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_plan_has_its_figures(name):
    example = REFERENCES[name]["example"]
    found = maintopt.evaluate(name, example["plan"])
    assert (found.feasible, found.objective) == (example["feasible"], None)
    for key in [*NAMES, "reliability_index"]:
        assert found.metrics[key] == pytest.approx(example[key], rel=1e-8)
    yearly = [sum(bridge["performance"]) for bridge in found.metrics["bridges"].values()]
    assert sum(yearly) == pytest.approx(example["performance"])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("key", ["least_cost", "most_performance", "most_reliability"])
@pytest.mark.slow
def test_exact_proves_each_extreme(name, key):
    result = maintopt.solve(name, "exact", objectives=key.split("_")[1])
    assert (result.status, result.objective) == ("optimal", pytest.approx(REFERENCES[name][key]))


@pytest.mark.parametrize("name", CASES[:3])
def test_dp_gives_the_reference_front(name):
    result = maintopt.solve(name, "dp")
    front = points(result) * [1, -1, -1]
    assert (result.status, result.complete, result.objective) == ("optimal", True, None)
    assert len(front) == REFERENCES[name]["front_points"]
    assert pareto.Scale.of(front).hypervolume(front) == pytest.approx(
        REFERENCES[name]["hypervolume"]
    )


def test_dp_equals_enumeration_on_four_bridges(case_data):
    expected = bridges.front(bridges.feasible_points(case_data("bridges-4")))
    found = points(maintopt.solve("bridges-4", "dp"))
    assert len(found) == len(expected)
    assert all_among(found, expected)


@pytest.mark.parametrize("seed", range(40))
def test_methods_agree_with_enumeration(seed):
    data = bridges.random_instance(seed, series_parallel=seed % 2 == 0)
    columns = [(0, 1, 2), (0, 1), (0, 2), (0, 1, 2), (0,), (1,), (2,)][seed % 7]
    expected = bridges.front(bridges.feasible_points(data), columns)
    for method, params in [("exact", {"points": 6}), ("dp", {})][: 2 - seed % 2]:
        result = maintopt.solve(data, method, params=params, objectives=[NAMES[c] for c in columns])
        if not len(expected):
            assert result.status == "infeasible"
            assert result.violations
        elif len(columns) == 1:
            assert (result.status, result.objective) == ("optimal", pytest.approx(expected[0, 0]))
        else:
            assert result.status == "optimal"
            assert all_among(points(result), expected)
            assert method == "exact" or len(result.front) == len(expected)


def test_a_bridge_of_fifty_defects_has_its_exact_points_on_the_dp_front():
    instance = maintopt.generate("bridges", bridges=1, defects=50)
    some = maintopt.solve(instance, "exact", params={"points": 6})
    assert (len(some.front), some.complete) == (6, False)
    assert all_among(points(some), points(maintopt.solve(instance, "dp")))


def test_dp_stops_cleanly_at_its_limit():
    result = maintopt.solve("bridges-sari-babolsar-timing", "dp", params={"max_points": 500})
    assert (result.status, result.front, result.complete) == ("no_solution", [], False)
    assert "size limit" in result.notes[0]


@pytest.mark.parametrize("method", [None, "exact", "dp", "nsga2"])
def test_too_small_a_budget_is_told_the_least_that_would_do(method):
    result = maintopt.solve(maintopt.load("bridges-4", {"budget": 100}), method, evaluations=500)
    assert result.status == ("no_solution" if method == "nsga2" else "infeasible")
    least = pytest.approx(REFERENCES["bridges-4"]["least_cost"])
    assert result.violations == [maintopt.Violation("budget", "whole plan", 100, least)]


def test_the_index_of_a_cut_connection_is_null():
    assert maintopt.evaluate("bridges-4", {}).to_dict()["metrics"]["reliability_index"] is None


def test_simulation_agrees_with_the_formula():
    found = maintopt.simulate("bridges-4", maintopt.solve("bridges-4"), runs=50_000)
    assert abs(found.estimate - found.formula) < 4 * found.standard_error < 0.02


def test_rounding_makes_no_false_points_and_small_steps_still_count():
    assert len(pareto.nondominated(np.array([[1.0, 2.0], [1 + 1e-14, 2 - 1e-14]]))) == 1
    steps = 1 + np.arange(1000) * 6e-12
    assert len(pareto.nondominated(np.column_stack([steps, steps[::-1]]))) > 400


@pytest.mark.parametrize("seed", range(60))
def test_pruning_by_bounds_loses_no_point(seed, monkeypatch):
    monkeypatch.setattr("maintopt.formulations.bridges.labelling.pruning._WEIGHTINGS", 2)
    monkeypatch.setattr("maintopt.formulations.bridges.labelling.pruning._BEAM_WIDTHS", (1,))
    data, limited = bridges.random_instance(seed, series_parallel=True), seed % 3
    data |= {"min_performance": 0, "min_reliability": 0}
    if len(reachable := bridges.feasible_points(data)):
        key = ("budget", "min_performance", "min_reliability")[limited]
        data[key] = np.median(reachable[:, limited]) * (1 - 1e-7)
    columns = [column for column in range(3) if column != limited]
    expected = bridges.front(bridges.feasible_points(data), columns)
    result = maintopt.solve(data, "dp", objectives=[NAMES[c] for c in columns])
    assert len(result.front) == len(expected)
    assert all_among(points(result), expected)


def test_bounds_finish_a_front_that_dominance_alone_cannot(monkeypatch):
    instance = maintopt.generate("bridges", bridges=1, defects=40)
    terms = {"objectives": "performance,reliability", "params": {"max_points": 300}}
    pruned = maintopt.solve(instance, "dp", **terms)
    merge_all = "maintopt.formulations.bridges.labelling.dp.merge_with_bounds"
    monkeypatch.setattr(merge_all, lambda _, merger, chain: merger.merge(chain))
    assert maintopt.solve(instance, "dp", **terms).status == "no_solution"
    whole = maintopt.solve(instance, "dp", objectives=terms["objectives"])
    assert points(pruned) == pytest.approx(points(whole))


def _one_defect_each(costs, importances):
    numbers = range(len(costs))
    return {
        "problem": "bridges",
        "horizon": 10,
        "initial_performance": 9,
        "repair_types": [
            {"id": "t", "gain": 3, "hold": 3, "rate": 0.12, "slowed_rate": 0.08, "onset": 0}
        ],
        "programmes": [{"id": "p", "first_year": 1, "slowed_until": 0.8, "next_at": 0.5}],
        "bridges": [{"id": f"b{n}", "importance": importances[n]} for n in numbers],
        "defects": [
            {
                "id": f"d{n}",
                "bridge": f"b{n}",
                "repair_type": "t",
                "cost": costs[n],
                "weight": 1,
                "level": 5,
            }
            for n in numbers
        ],
    }


@pytest.mark.parametrize("seed", range(20))
def test_dp_keeps_a_plan_whose_large_performance_is_the_floor(seed):
    data = _one_defect_each([1] * 9, np.random.default_rng(seed).integers(10**4, 10**6, 9).tolist())
    everything = maintopt.evaluate(data, {f"d{n}": "p" for n in range(9)})
    data["min_performance"] = everything.metrics["performance"]
    assert maintopt.solve(data, "dp", objectives="cost").objective == 9


def test_a_prohibitive_cost_does_not_make_small_ones_equal():
    data = _one_defect_each([1, 5, 1e15], [1, 1.1, 1])
    data["min_performance"] = maintopt.evaluate(data, {"d0": "p"}).metrics["performance"] - 0.01
    assert maintopt.solve(data, "dp", objectives="cost").objective == 1
    front = maintopt.solve(data, "dp", objectives="cost,performance").front
    assert sorted(point["cost"] for point in front)[:3] == [1, 5, 6]


def test_a_calendar_year_is_not_taken_for_a_year_of_the_plan():
    data = _one_defect_each([1], [1])
    with pytest.raises(maintopt.InputError, match="2027 is a calendar year"):
        maintopt.load(data, {"programmes.p.first_year": 2027})
    yearly = maintopt.load(data, {"programmes.p.first_year": "any"})
    with pytest.raises(maintopt.InputError, match="write p@1 to p@10"):
        maintopt.evaluate(yearly, {"d0": "p@2027"})
