"""The keys of a bridge agency, in every method, against enumeration."""

import numpy as np
import pytest
from oracles import bridges

import maintopt

NAMES = ["cost", "performance", "reliability"]

pytestmark = pytest.mark.filterwarnings("ignore:.*past the horizon")


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_plans_are_priced_as_by_enumeration(seed):
    data = bridges.agency_instance(seed)
    plans, points, spend, feasible = bridges.enumerate_plans(data)
    instance, names = maintopt.load(data), [None, *(p["id"] for p in bridges.programmes_of(data))]
    for row in np.random.default_rng(seed).choice(len(plans), 15):
        plan = {d["id"]: names[at] for d, at in zip(data["defects"], plans[row], strict=True)}
        found = maintopt.evaluate(instance, plan)
        assert found.feasible == feasible[row]
        assert [found.metrics.get(name, 0) for name in NAMES] == close(points[row])
        assert ("reliability" in found.metrics) == ("structure" in data)
        assert found.metrics["spend"] == close(spend[row])
        assert found.metrics["gain"] == pytest.approx(points[row, 1] - points[0, 1], abs=1e-7)
        yearly = [own["performance"] for own in found.metrics["bridges"].values()]
        assert np.sum(yearly) == close(points[row, 1])


@pytest.mark.parametrize("seed", range(60))
def test_exact_equals_enumeration(seed):
    data = bridges.agency_instance(seed)
    column = seed // 2 % (3 if "structure" in data else 2)
    best = bridges.front(bridges.feasible_points(data), [column])
    for formulation in ("auto", "whole"):
        params = {"formulation": formulation}
        result = maintopt.solve(data, "exact", objectives=NAMES[column], params=params)
        if len(best):
            assert (result.status, result.objective) == ("optimal", close(best[0, 0]))
        else:
            assert (result.status, bool(result.violations)) == ("infeasible", True)


@pytest.mark.parametrize("seed", range(100, 124))
def test_fronts_lie_on_the_true_one(seed):
    data = bridges.agency_instance(seed)
    columns = [0, 1, 2] if "structure" in data else [0, 1]
    true = bridges.front(bridges.feasible_points(data), columns)
    by_dp = seed % 3 == 0 and "yearly_budget" not in data
    result = maintopt.solve(data, "dp" if by_dp else "exact", params={} if by_dp else {"points": 4})
    assert result.objectives == NAMES[: len(columns)]
    assert result.status == ("optimal" if len(true) else "infeasible")
    for point in result.front:
        figures = [point[name] for name in result.objectives]
        assert np.isclose(true, figures, rtol=1e-6).all(axis=1).any()
    assert not by_dp or len(result.front) == len(true)


def stock(defects, seed=0, min_repairs=0):
    """Three defects on each bridge, and money for about a fifth of them."""
    rng = np.random.default_rng(seed)
    costs = rng.lognormal(10, 1, defects).round()
    kind = {"id": "k", "gain": 3, "hold": 1, "rate": 0.2, "slowed_rate": 0.1, "onset": 0}
    return {
        "problem": "bridges",
        "horizon": 4,
        "initial_performance": 9,
        "yearly_budget": costs.sum() / (6 if min_repairs else 20),
        "repair_types": [kind],
        "programmes": [{"id": "fix", "first_year": "any", "slowed_until": 0.8, "next_at": 0}],
        "bridges": [
            {"id": f"b{at}", "importance": rng.uniform(1, 9), "min_repairs": min_repairs}
            for at in range(defects // 3)
        ],
        "defects": [
            {"id": f"d{at}", "bridge": f"b{at // 3}", "repair_type": "k", "weight": 0.3}
            | {"cost": cost, "level": rng.integers(3, 9)}
            for at, cost in enumerate(costs)
        ],
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_small_cores_prove_what_the_whole_model_does(seed, monkeypatch):
    monkeypatch.setattr("maintopt.formulations.bridges.exact.cores._FIRST_CORE", 2)
    cores, whole = (
        maintopt.solve(stock(18, seed, seed % 2), "exact", objectives="performance", params=own)
        for own in ({"formulation": "cores"}, {"formulation": "whole"})
    )
    assert (cores.status, whole.status) == ("optimal", "optimal")
    assert cores.objective == close(whole.objective)


def test_a_large_stock_gets_a_plan_near_the_bound_of_its_linear_programme(steady_clock):
    result = maintopt.solve(stock(6000), objectives="performance", time_limit=4)
    assert 0 <= result.metrics["gain_gap"] < 1e-3
    assert result.metrics["gain_gap"] * result.metrics["gain"] == close(
        result.bound - result.objective
    )


@pytest.mark.parametrize("min_repairs", [0, 1])
@pytest.mark.parametrize("method", ["sa", "tabu", "ga", "greedy", "nsga2", "mopso"])
def test_searches_keep_the_yearly_budgets(method, min_repairs):
    data, has_front = stock(150, min_repairs=min_repairs), method in ("nsga2", "mopso")
    objectives = None if has_front else "performance"
    result = maintopt.solve(data, method, evaluations=600, objectives=objectives)
    best = result.front[-1]["plan"] if has_front else result.plan
    spend = maintopt.evaluate(data, best).metrics["spend"]
    assert 0.9 * data["yearly_budget"] < np.mean(spend) <= max(spend) <= data["yearly_budget"]


def test_a_broken_yearly_budget_is_told_with_its_year():
    data = stock(3) | {"yearly_budget": {"default": 1e9, "2-3": 5}}
    (violation,) = maintopt.evaluate(data, {"d0": "fix@1", "d1": "fix@3"}).violations
    assert violation == maintopt.Violation("yearly_budget", "year 3", 5, data["defects"][1]["cost"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: maintopt.solve(data, "dp"), "dp does not take yearly_budget"),
        (lambda data: maintopt.solve(data, objectives="reliability"), "needs a structure"),
        (lambda data: maintopt.simulate(data, {}), "no structure"),
        (lambda data: maintopt.load(data, {"min_reliability": 0.5}), "needs a structure"),
        (lambda data: maintopt.load(data, {"programmes.fix.first_at": 0.5}), "keep one"),
        (lambda data: maintopt.load(data, {"defects.d0.level": 9.5}), "better than new"),
        (lambda data: maintopt.load(data, {"yearly_budget": [1, 2]}), "each of the 4 years"),
        (lambda data: maintopt.load(data, {"horizon": 201}), "the limit is 200"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, message):
    with pytest.raises(maintopt.InputError, match=message):
        call(stock(3))


def test_new_columns_are_read_only_in_the_new_format(tmp_path, case_data):
    data = case_data("bridges-4")
    rows = "".join(f"{bridge['id']},2\n" for bridge in data["bridges"])
    (tmp_path / "bridges.csv").write_text(f"id,importance\n{rows}")
    (tmp_path / "programmes.csv").write_text(
        "id,first_year,slowed_until,next_at\np,Any,0.8,0\nq,3,1,0\n"
    )
    data["bridges"] = str(tmp_path / "bridges.csv")
    with pytest.warns(maintopt.InputWarning, match="format_version = 2"):
        old = maintopt.evaluate(data, {}).metrics["performance"]
    data |= {"format_version": 2, "programmes": str(tmp_path / "programmes.csv")}
    assert maintopt.evaluate(data, {}).metrics["performance"] == close(2 * old)
    assert [own.first_year for own in maintopt.load(data).programmes] == ["any", 3]
