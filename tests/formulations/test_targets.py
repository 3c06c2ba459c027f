"""Targets for the poor deck area, commitments and the least budget, against enumeration."""

import numpy as np
import pytest
from oracles import bridges
from oracles.bridges import FIGURES, SIGNS
from oracles.common import DATA

import maintopt

pytestmark = pytest.mark.filterwarnings("ignore:.*past the horizon")


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-12)


def town(**keys):
    """A repair adds 3 points for good. With none, big is poor from year 2 and small from year 1."""
    kind = {"id": "k", "gain": 3, "hold": 9, "rate": 0.4, "slowed_rate": 0, "onset": 0}
    parts = [("big", 1, 50, 5), ("big", 2, 40, 5), ("small", 1, 20, 4), ("busy", 1, 50, 6)]
    return {
        "problem": "bridges",
        "horizon": 3,
        "initial_performance": 9,
        "repair_types": [kind],
        "programmes": [{"id": "fix", "first_year": "any", "slowed_until": 0, "next_at": 0}],
        "bridges": [
            {"id": "big", "deck_area": 600},
            {"id": "small", "deck_area": 100},
            {"id": "busy", "deck_area": 300, "importance": 100},
        ],
        "defects": [
            {"id": f"{bridge}{number}", "bridge": bridge, "repair_type": "k", "weight": 0.5}
            | {"cost": cost, "level": level}
            for bridge, number, cost, level in parts
        ],
    } | keys


def test_the_least_budget_spreads_the_two_repairs_that_hold_the_target():
    result = maintopt.solve(town(max_poor=0.1), objectives="peak_spend")
    assert (result.status, result.objective) == ("optimal", 50)
    assert set(result.plan) == {"big1", "big2"}
    assert result.metrics["deck_area"]["poor"] == close([0.1, 0.1, 0.1])
    assert "holds the target up to year 3" in result.notes[-1]


def test_performance_says_that_it_lets_the_poor_share_rise():
    data = town(yearly_budget=[50, 50, 0], start_year=2030)
    blind, guarded = (maintopt.solve(data, objectives=name) for name in ("performance", "poor"))
    assert "rises from 10.0 % now to 60.0 % in year 2 (2031)" in blind.notes[-1]
    assert guarded.objective == close(0.1)
    assert not any("rises" in note for note in guarded.notes)


def test_a_target_that_cannot_be_met_is_told_with_its_year_and_least_share():
    result = maintopt.solve(town(yearly_budget=45, max_poor=0.2), objectives="cost")
    assert result.status == "infeasible"
    assert result.violations == [maintopt.Violation("max_poor", "year 2", 0.2, close(0.6))]
    with_duty = maintopt.load(
        town(yearly_budget=45, max_poor=0.2), {"bridges.small.min_repairs": 1}
    )
    assert maintopt.solve(with_duty, objectives="cost").violations == result.violations


def test_broken_targets_and_commitments_are_violations():
    instance = maintopt.load(town(max_poor={"3": 0.5}), {"defects.busy1.committed": "fix@2"})
    assert maintopt.evaluate(instance, {"busy1": "fix@1"}).violations == [
        maintopt.Violation("committed", "defect busy1, fix@2", 1, 0),
        maintopt.Violation("max_poor", "year 3", 0.5, close(0.7)),
    ]
    result = maintopt.solve(maintopt.load(instance, {"yearly_budget": 49}), objectives="poor")
    assert result.violations == [maintopt.Violation("yearly_budget", "year 2", 49, 50)]


@pytest.mark.parametrize("seed", range(15))
def test_plans_are_priced_as_by_enumeration(seed):
    data = bridges.target_instance(seed)
    plans, points, shares, feasible = bridges.enumerate_with_targets(data)
    instance, names = maintopt.load(data), [None, *(p["id"] for p in bridges.programmes_of(data))]
    for row in [*np.random.default_rng(seed).choice(len(plans), 6), *np.flatnonzero(feasible)[:4]]:
        plan = {d["id"]: names[at] for d, at in zip(data["defects"], plans[row], strict=True)}
        found = maintopt.evaluate(instance, plan, objectives=[None, "poor,peak_spend"][row % 2])
        assert found.feasible == feasible[row]
        assert [found.metrics.get(name, 0) for name in FIGURES] == close(points[row])
        assert found.metrics["deck_area"]["poor"] == close(shares[row])


@pytest.mark.parametrize("seed", range(30))
def test_the_exact_methods_equal_enumeration(seed):
    data = bridges.target_instance(seed)
    enumerated, objective = bridges.enumerate_with_targets(data), FIGURES[[3, 4, 1, 0][seed % 4]]
    for terms in (
        {"method": "exact", "params": {"formulation": "auto" if seed % 3 else "whole"}},
        {"method": "milp" if seed % 5 else "enumerate"},
    ):
        result = maintopt.solve(data, objectives=objective, **terms)
        assert bridges.disagreement(data, result, enumerated) is None


@pytest.mark.parametrize("seed", range(40, 52))
def test_small_cores_prove_the_optimum(seed, monkeypatch):
    monkeypatch.setattr("maintopt.formulations.bridges.exact.cores._FIRST_CORE", 1)
    monkeypatch.setattr("maintopt.formulations.bridges.knapsack.rounding._MOST_STEPS", 1)
    data = bridges.target_instance(seed) | {"min_reliability": 0}
    terms = {"objectives": FIGURES[[3, 4, 1][seed % 3]], "params": {"formulation": "cores"}}
    result = maintopt.solve(data, "exact", **terms)
    assert bridges.disagreement(data, result, bridges.enumerate_with_targets(data)) is None


def test_too_many_combinations_go_to_the_whole_model(monkeypatch):
    monkeypatch.setattr("maintopt.formulations.bridges.knapsack.combinations._MOST_ARCS", 1)
    assert maintopt.solve(town(max_poor=0.1), objectives="peak_spend").objective == 50
    with pytest.raises(maintopt.InputError, match="use the formulation whole"):
        maintopt.solve(town(), "exact", objectives="poor", params={"formulation": "cores"})


@pytest.mark.parametrize("method", ["exact", "nsga2", "mopso"])
@pytest.mark.parametrize("columns", [[3, 4], [0, 3], [1, 3, 4]])
def test_fronts_lie_on_the_true_one(method, columns):
    data = town(max_poor={"3": 0.6})
    data["defects"][3]["committed"] = "fix@3"
    enumerated = _, points, _, feasible = bridges.enumerate_with_targets(data)
    signed = (points * SIGNS)[:, columns]
    terms = {"params": {"points": 4}} if method == "exact" else {"evaluations": 1500}
    result = maintopt.solve(data, method, objectives=[FIGURES[at] for at in columns], **terms)
    assert len(result.front) > 1
    for point in result.front:
        row = bridges.row_of(data, point["plan"])
        assert [point[name] for name in result.objectives] == close(points[row, columns])
        ahead = signed[row] - signed[feasible]
        assert feasible[row]
        assert not ((ahead > -1e-9).all(axis=1) & (ahead > 1e-9).any(axis=1)).any()
        assert bridges.droppable(data, point["plan"], columns, enumerated) == []


@pytest.mark.parametrize("start", ["built", "random"])
@pytest.mark.parametrize("method", ["memetic", "sa", "tabu", "ga", "greedy"])
def test_searches_keep_the_new_limits_and_make_no_needless_repair(method, start):
    data = town(max_poor={"3": 0.6})
    data["defects"][2]["committed"] = "fix@3"
    enumerated = _, points, _, feasible = bridges.enumerate_with_targets(data)
    for column in (3, 4):
        terms = {"objectives": FIGURES[column], "evaluations": 300, "start": start}
        result = maintopt.solve(data, method, **terms)
        assert feasible[bridges.row_of(data, result.plan)]
        assert bridges.droppable(data, result.plan, [column], enumerated) == []
        assert start == "random" or result.objective == close(points[feasible, column].min())


@pytest.mark.parametrize("seed", range(0, 90, 15))
def test_dp_keeps_commitments(seed):
    data = bridges.target_instance(seed)
    data = {key: value for key, value in data.items() if key not in ("max_poor", "yearly_budget")}
    data["defects"][0]["committed"] = bridges.programmes_of(data)[-1]["id"]
    _, points, _, feasible = bridges.enumerate_with_targets(data)
    true = bridges.front(points[feasible, :3], [0, 1, 2] if "structure" in data else [0, 1])
    result = maintopt.solve(data, "dp")
    found = [[point[name] for name in result.objectives] for point in result.front]
    assert np.array(sorted(found)).ravel() == close(np.array(sorted(true.tolist())).ravel())


@pytest.mark.parametrize("objective", ["poor", "peak_spend"])
def test_a_users_constraint_on_the_model_is_kept(objective):
    data = town(yearly_budget=60, max_poor={"3": 0.6})
    _, points, shares, feasible = bridges.enumerate_with_targets(data)
    model = maintopt.build_model(data, objectives=objective)
    model.is_poor["big", 2].setlb(1)
    result = maintopt.solve(data, model=model)
    best = points[feasible & (shares[:, 1] >= 0.6), FIGURES.index(objective)].min()
    assert (result.status, result.objective) == ("optimal", close(best))


def test_a_large_stock_gets_a_plan_near_its_bound_with_no_solver(steady_clock):
    rng, data = np.random.default_rng(0), town(horizon=5, max_poor=0.3)
    areas = rng.lognormal(6, 0.5, 600).round()
    data["bridges"] = [{"id": at, "deck_area": area} for at, area in enumerate(areas)]
    data["defects"] = [
        {"id": at, "bridge": at // 2, "repair_type": "k", "weight": 0.5}
        | {"cost": areas[at // 2] * rng.uniform(1, 2), "level": rng.uniform(4.5, 8)}
        for at in range(1200)
    ]
    bound = maintopt.solve(data, "exact", objectives="peak_spend", time_limit=1.5).bound
    found = maintopt.solve(data, "greedy", objectives="peak_spend", evaluations=5)
    assert bound <= found.objective <= 1.05 * bound


@pytest.mark.parametrize(
    ("changes", "terms", "message"),
    [
        ({"max_poor": 0.5}, {"method": "dp"}, "dp does not take max_poor"),
        ({}, {"method": "dp", "objectives": "poor"}, "not take the objective poor"),
        ({}, {"method": "dp", "objectives": "peak_spend"}, "not take the objective peak_spend"),
        ({"max_poor": 10}, {}, "max_poor"),
        ({"max_poor": [0.1]}, {}, "each of the 3 years"),
        ({"max_poor": 0.1, "bridges.big.deck_area": None}, {}, 'there is none on "big"'),
        ({"bridges.big.deck_area": None}, {"objectives": "poor"}, "poor needs a deck_area"),
        ({"bridges.*.deck_area": 0}, {"objectives": "poor"}, "every deck_area is 0"),
        ({"defects.big1.committed": "fix@2031"}, {}, "write fix@1 to fix@3"),
        ({"defects.big1.committed": "fox@1"}, {}, 'did you mean "fix@1"'),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(changes, terms, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.solve(maintopt.load(town(), changes), **terms)


def test_the_new_objectives_are_used_only_when_named():
    assert maintopt.solve(town(), "dp").objectives == ["cost", "performance"]


def test_new_columns_are_read_only_in_the_new_format(tmp_path):
    (tmp_path / "defects.csv").write_text(
        "id,bridge,repair_type,cost,weight,committed\nd,big,k,5,1,fix@2\ne,small,k,5,1,\n"
    )
    data = town(defects=str(tmp_path / "defects.csv"))
    with pytest.warns(maintopt.InputWarning, match="format_version = 3"):
        assert maintopt.evaluate(data, {}).feasible
    for keys in ({"format_version": 3}, {"max_poor": 1}):
        assert maintopt.solve(data | keys, objectives="cost").plan == {"d": "fix@2"}


def test_an_instance_of_version_3_opens_and_agrees():
    instance = maintopt.load(DATA / "formats/3/bridges.toml")
    result = maintopt.load_result(DATA / "formats/3/bridges.result.json")
    assert result.instance_hash == maintopt.load(instance, {"bridges.*.name": "new"}).fingerprint()
    assert maintopt.solve(instance, objectives="peak_spend").objective == close(result.objective)
