import math

import pytest
from oracles import quality
from oracles.common import REFERENCES

import maintopt

DESIGN = {"sample_size": 3, "sample_interval": 20, "limit_width": 1.5, "pm_interval": 700}
FAILURES = [
    {"model": "power", "a": 8.36, "b": 0.11, "period": 5040},
    {"model": "linear", "a": 9, "b": 0.01, "period": 5040},
    {"model": "weibull", "scale": 1000, "shape": 2.5, "restoration": 0.6},
    {"model": "weibull", "scale": 900, "shape": 0.8, "restoration": 1},
]


@pytest.mark.parametrize("name", [name for name in REFERENCES if name.startswith("quality")])
def test_exact_finds_the_reference_design(name):
    result = maintopt.solve(name, "exact")
    assert result.status == "grid_optimal"
    assert result.objective == pytest.approx(REFERENCES[name]["optimum"], rel=1e-8)
    assert result.plan == pytest.approx(REFERENCES[name]["plan"], rel=1e-3)
    assert type(result.plan["sample_size"]) is int


def test_the_papers_design_has_its_price():
    example = REFERENCES["quality-urmia"]["example"]
    assert maintopt.evaluate("quality-urmia", example["plan"]).objective == pytest.approx(
        example["objective"]
    )


@pytest.mark.parametrize("failures", FAILURES)
@pytest.mark.parametrize("searching", [True, False])
@pytest.mark.parametrize("repairing", [True, False])
def test_the_evaluator_agrees_with_the_formulas_and_simulation(
    case_data, failures, searching, repairing
):
    data = case_data("quality-urmia") | {
        "runs_during_search": searching,
        "runs_during_repair": repairing,
    }
    data |= {"search_time": 30, "false_alarm_time": 20}  # long, so that the switches show
    data["machine"]["failures"] = failures
    found = maintopt.simulate(data, DESIGN, runs=50_000)
    assert found.formula == pytest.approx(quality.cost(data, *DESIGN.values()), rel=1e-10)
    assert abs(found.estimate - found.formula) < 4 * found.standard_error < 0.015 * found.formula


def test_separate_design_costs_more_under_the_joint_model():
    separate, joint = (maintopt.solve("quality-urmia", method) for method in ("separate", "exact"))
    assert joint.metrics["joint_saving"] == pytest.approx(separate.objective - joint.objective)
    assert joint.metrics["joint_saving"] > 0
    # The least of c a t^b / period + p / t, in closed form.
    best = (58360 * 5040 / (110160 * 8.36 * 0.11)) ** (1 / 1.11)
    assert separate.plan["pm_interval"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "ga", "pso", "nelder-mead"])
def test_wide_bounds_give_no_overflow(method):
    wide = {
        "bounds.limit_width": [0, 40],
        "bounds.sample_interval": [0.01, 1e6],
        "external.rate": 1,
    }
    assert math.isfinite(
        maintopt.solve(maintopt.load("quality-weibull", wide), method, evaluations=1500).objective
    )


def test_an_optimum_on_a_bound_is_warned_of():
    result = maintopt.solve(maintopt.load("quality-urmia", {"bounds.pm_interval": [24, 500]}))
    assert (result.plan["pm_interval"], result.metrics["on_bounds"]) == (500, ["pm_interval"])
    assert "pm_interval lies on its bound" in result.notes[-1]


def test_a_design_past_a_bound_is_priced_with_a_violation():
    found = maintopt.evaluate("quality-urmia", DESIGN | {"limit_width": 6})
    assert found.violations == [maintopt.Violation("bounds", "limit_width", 5, 6)]
