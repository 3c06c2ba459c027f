import numpy as np
import pytest
from oracles import inspection
from oracles.common import REFERENCES
from scipy import optimize

import maintopt

ENGINE = REFERENCES["inspection-engine"]
PROMPT = {"delay": {"dist": "fixed", "value": 0}}


def engine(**changes):
    return maintopt.load("inspection-engine", changes)


def test_the_reference_plan_has_its_figures():
    example = dict(ENGINE["example"])
    found = maintopt.evaluate(engine(), example.pop("plan"))
    assert found.metrics | {"objective": found.objective} == pytest.approx(example, rel=1e-8)


@pytest.mark.parametrize("name", ["inspection-engine", "inspection-cheap"])
def test_exact_finds_the_reference_dates(name):
    result = maintopt.solve(name, "exact")
    assert result.status == "grid_optimal"
    assert result.objective == pytest.approx(REFERENCES[name]["optimum"], rel=1e-6)
    assert result.plan["dates"][:3] == pytest.approx(REFERENCES[name]["first_dates"], abs=0.2)


def test_a_cap_on_inspections_binds():
    result = maintopt.solve(maintopt.load("inspection-cheap", {"max_inspections": 10}))
    assert len(result.plan["dates"]) == 10
    expected = REFERENCES["inspection-cheap"]["optimum_with_at_most_10_inspections"]
    assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("penalty", "expected"), ENGINE["optimum_without_delay_by_penalty_rate"].items()
)
@pytest.mark.slow
def test_each_penalty_rate(penalty, expected):
    assert maintopt.solve(engine(penalty_rate=int(penalty), **PROMPT)).objective == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(("penalty", "dates"), [("20", [1172.6, 1318.3]), ("30", [1165.3, 1307.5])])
def test_the_published_accounting(penalty, dates):
    instance = engine(penalty_rate=int(penalty), accounting="published", **PROMPT)
    result = maintopt.solve(instance, "nelder-mead", params={"dates": 2}, evaluations=500)
    expected = ENGINE["published_accounting_two_dates_without_delay_by_penalty_rate"][penalty]
    assert result.objective == pytest.approx(expected, rel=1e-6)
    assert result.plan["dates"] == pytest.approx(dates, abs=0.2)
    with pytest.raises(maintopt.InputError, match="complete accounting"):
        maintopt.solve(instance, "exact")


@pytest.mark.parametrize("seed", range(16))
def test_the_formula_agrees_with_other_quadrature_and_with_simulation(seed):
    data = inspection.random_instance(seed)
    dates = inspection.random_dates(data, seed)
    found = maintopt.simulate(data, {"dates": dates}, runs=60_000, seed=seed)
    assert found.formula == pytest.approx(inspection.rate(data, dates), rel=1e-7)
    assert abs(found.estimate - found.formula) < 4 * found.standard_error


@pytest.mark.parametrize("method", ["exact", "nelder-mead", "ga", "pso"])
def test_where_inspecting_never_pays_the_plan_is_empty(method):
    result = maintopt.solve(engine(corrective_cost=4000, penalty_rate=0), method, evaluations=2000)
    assert result.plan == {"dates": []}


def test_the_best_date_may_lie_far_past_every_alarm():
    lives = {
        "time_to_alarm": {"scale": 100, "shape": 20},
        "alarm_to_failure": {"scale": 1000, "shape": 8},
    }
    instance = engine(penalty_rate=0, corrective_cost=30_000, max_inspections=1, **lives)
    best = optimize.minimize_scalar(
        lambda d: maintopt.evaluate(instance, {"dates": [d]}).objective, bounds=(200, 2000)
    )
    assert maintopt.solve(instance).plan["dates"] == pytest.approx([best.x], rel=1e-3)


def test_too_many_dates_are_a_violation():
    found = maintopt.evaluate(engine(max_inspections=2), {"dates": np.array([1000, 1100, 1200])})
    assert found.violations == [maintopt.Violation("max_inspections", "whole plan", 2, 3)]
