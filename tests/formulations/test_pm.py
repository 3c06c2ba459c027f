import math

import numpy as np
import pytest
from oracles import pm
from oracles.common import REFERENCES

import maintopt
from maintopt.formulations.common.proof import Proof
from maintopt.solving.cases import open_case


def one_pump(**changes):
    return {
        "problem": "pm",
        "periods": 2,
        "period_length": 1,
        "ageing": "virtual_age",
        "failure_cost": 100,
        "downtime_cost": 7,
        "actions": [{"id": "run"}, {"id": "fix", "restoration": 0.5, "resource": 1}],
        "components": [{"id": "p", "scale": 2, "shape": 2, "fix_cost": 5}],
        "structure": "p",
    } | changes


@pytest.mark.parametrize(
    ("ageing", "second"),
    [
        ("virtual_age", math.exp(-(0.75**2))),
        ("mission", math.exp(0.25**2 - 0.75**2)),
        ("improvement_factor", (math.exp(-0.25) + 1) / 2 * math.exp(-0.25)),
    ],
)
def test_each_ageing_law_by_hand(ageing, second):
    found = maintopt.evaluate(one_pump(ageing=ageing), {"p": ["run", "fix"]})
    assert found.metrics["reliability"] == pytest.approx([math.exp(-0.25), second])
    assert found.metrics["downtime"] == [0, 1]
    assert found.objective == pytest.approx(5 + 7 + 100 * (2 - math.exp(-0.25) - second))


def test_a_mission_long_past_all_survival_keeps_its_ratio():
    old = [{"id": "p", "dist": "exponential", "rate": 0.1, "age": 1e5, "fix_cost": 5}]
    found = maintopt.evaluate(one_pump(ageing="mission", components=old), {"p": ["run", "run"]})
    assert found.metrics["reliability"] == pytest.approx([math.exp(-0.1)] * 2)


def test_the_reference_plan_has_its_price():
    example = REFERENCES["pm-7x6"]["example"]
    found = maintopt.evaluate("pm-7x6", example["plan"])
    assert found.objective == pytest.approx(example["objective"], rel=1e-9)
    assert found.metrics["reliability"] == pytest.approx(example["reliability"], rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_population_is_priced_as_by_enumeration(seed):
    data = pm.random_instance(seed)
    evaluator, (cost, feasible) = open_case(data).evaluator, pm.enumerate_plans(data)
    choices = len(data["actions"])
    plans = np.random.default_rng(seed).integers(choices, size=(200, *evaluator.pm.shape))
    numbers = tuple((plans @ choices ** np.arange(data["periods"])[::-1]).T)
    prices = evaluator.pm.evaluate_batch(plans)
    assert prices.objective == pytest.approx(cost[numbers], rel=1e-9)
    assert ((prices.violation == 0) == feasible[numbers]).all()


@pytest.mark.parametrize(
    "name", ["pm-4x4", "pm-5x6", "pm-network-5x5", "pm-mission-4x6", "pm-14x4"]
)
@pytest.mark.slow
def test_exact_proves_the_reference_optimum(name, monkeypatch):
    """A result's bound is clipped to its objective, so the bounds are read as they are claimed."""
    claims = []
    claim = Proof.claim

    def record(proof, bound, source):
        claims.append(bound)
        claim(proof, bound, source)

    monkeypatch.setattr(Proof, "claim", record)
    result = maintopt.solve(name, "exact")
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(REFERENCES[name]["optimum"]),
    )
    assert max(claims) == pytest.approx(REFERENCES[name]["optimum"], rel=1e-6)
    assert result.gap <= 1e-6


@pytest.mark.parametrize("seed", range(60))
def test_exact_agrees_with_enumeration(seed):
    data = pm.random_instance(seed)
    params = (
        {"formulation": "plain", "warm_start": False} if seed % 2 else {"formulation": "pruned"}
    )
    result, best = maintopt.solve(data, "exact", params=params), pm.optimum(data)
    if best is None:
        assert result.status == "infeasible"
        assert result.violations
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_a_time_limit_gives_a_plan_and_a_valid_bound(steady_clock):
    result = maintopt.solve("pm-14x10", "exact", time_limit=4)
    assert result.status == "feasible"
    assert 0 < result.bound < REFERENCES["pm-14x10"]["optimum"]
    assert result.gap == pytest.approx(1 - result.bound / result.objective)


def test_a_model_too_large_is_refused_with_its_size_and_a_way_on():
    with pytest.raises(maintopt.InputError, match=r"about [\d,^]+ variables.*lns"):
        maintopt.solve(maintopt.load("pm-14x10", {"periods": 60}), "exact")


def test_a_floor_beyond_new_components_is_explained():
    result = maintopt.solve(one_pump(min_reliability=[0.9, 0]), "exact")
    assert result.status == "infeasible"
    assert result.violations == [
        maintopt.Violation("min_reliability", "period 1", 0.9, pytest.approx(math.exp(-0.25)))
    ]


def test_limits_that_clash_are_explained_by_the_nearest_plan(case_data):
    data = case_data("pm-4x4") | {"periods": 3, "resources": 1, "min_reliability": [0, 0, 0.97]}
    (violation,) = maintopt.solve(data, "exact").violations
    costs, feasible = pm.enumerate_plans(
        data | {"min_reliability": 0, "failure_cost": [0, 0, 1e12], "downtime_cost": 0}
    )
    assert (violation.limit, violation.where) == ("min_reliability", "period 3")
    assert violation.actual == pytest.approx(1 - costs[feasible].min() / 1e12)


def test_component_floors_that_need_too_much_name_the_resources():
    parts = [{"id": i, "scale": 2, "shape": 2, "fix_cost": 5, "min_reliability": 0.5} for i in "pq"]
    data = one_pump(components=parts, structure={"parallel": ["p", "q"]}, resources=1)
    assert maintopt.solve(data, "exact").violations == [
        maintopt.Violation("resources", "period 2", 1, 2)
    ]


def test_simulation_agrees_with_the_formula():
    found = maintopt.simulate("pm-7x6", REFERENCES["pm-7x6"]["example"]["plan"], runs=40_000)
    assert abs(found.estimate - found.formula) < 4 * found.standard_error < 0.02 * found.formula
