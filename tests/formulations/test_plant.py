"""The rules of a real plant, in every method, against enumeration."""

import numpy as np
import pytest
from oracles import plant
from pyomo import environ as pyo

import maintopt
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.bound import bound_by_columns
from maintopt.formulations.pm.data import keys
from maintopt.formulations.pm.data.limits import Charge
from maintopt.formulations.pm.data.plant import Feature
from maintopt.solving.cases import open_case
from maintopt.studies.suites import entry_named


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-12)


def assert_is_optimum(result, best):
    if best is None:
        assert (result.status, bool(result.violations)) == ("infeasible", True)
    else:
        assert (result.status, result.objective) == ("optimal", close(best))


@pytest.mark.parametrize("seed", range(30))
def test_plans_are_priced_as_by_enumeration(seed):
    data = plant.random_instance(seed)
    cost, lowest, feasible = plant.enumerate_plans(data)
    evaluator, choices = open_case(data).evaluator, len(data["actions"])
    plans = np.random.default_rng(seed).integers(choices, size=(200, *evaluator.pm.shape))
    numbers = tuple((plans @ choices ** np.arange(data["periods"])[::-1]).T)
    prices = evaluator.pm.evaluate_batch(plans)
    assert prices.objective == close(cost[numbers])
    assert ((prices.violation == 0) == feasible[numbers]).all()
    assert -open_case(data, "reliability").evaluator.pm.evaluate_batch(plans).objective == close(
        lowest[numbers]
    )
    for plan, objective, violation in zip(plans[:10], *prices, strict=False):
        found = evaluator.assess(plan)
        parts = [value for key, value in found.metrics.items() if key.endswith("_cost")]
        assert (sum(parts), found.feasible) == (close(objective), violation == 0)


@pytest.mark.parametrize("seed", range(70))
@pytest.mark.parametrize("objective", ["cost", "reliability"])
def test_exact_agrees_with_enumeration(seed, objective):
    data = plant.random_instance(seed)
    params = {
        "formulation": ["auto", "plain", "compact", "compact"][seed % 4],
        "warm_start": seed % 4 == 0,
    }
    result = maintopt.solve(data, "exact", params=params, objectives=objective)
    assert_is_optimum(result, plant.optimum(data, objective))


@pytest.mark.parametrize("seed", range(100, 150))
def test_dp_honours_the_keys_that_it_takes(seed):
    data = plant.random_instance(seed, without=("setup_cost", "limits", "failed"))
    assert_is_optimum(maintopt.solve(data, "dp"), plant.optimum(data))


@pytest.mark.parametrize("seed", range(200, 320))
def test_the_bound_by_columns_honours_every_key(seed):
    data = plant.random_instance(seed)
    evaluator, best, proof = open_case(data).evaluator, plant.optimum(data), Proof()
    bound_by_columns(evaluator, (2, 400)[seed % 2], proof, Control())
    assert proof.decisions is None if best is None else proof.bound <= best * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("seed", range(400, 412))
@pytest.mark.parametrize("objective", ["cost", "reliability"])
def test_searches_find_the_optimum_of_a_tiny_plant_or_nearly(seed, objective):
    data = plant.random_instance(seed)
    best, sense = plant.optimum(data, objective), 1 if objective == "cost" else -1
    for method in ("memetic", "lns", "sa", "tabu", "ga"):
        found = maintopt.solve(data, method, evaluations=3000, objectives=objective).objective
        assert (
            found is None if best is None else -1e-9 <= sense * (found - best) <= 0.05 * best + 1e-9
        )


@pytest.mark.parametrize("seed", range(6))
def test_simulation_agrees(seed):
    data = plant.random_instance(seed)
    plan = {part["id"]: ["keep"] * (data["periods"] - 1) + ["a1"] for part in data["components"]}
    found = maintopt.simulate(data, plan, runs=20_000)
    assert abs(found.estimate - found.formula) <= 4.5 * found.standard_error + 1e-9 * found.formula


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"setup_cost": 5}, "setup_cost"),
        ({"limits": [{"id": "few", "of": "jobs", "max": 2}]}, "limits"),
        ({"components.c1.failed": True}, "failed"),
    ],
)
def test_dp_declines_by_name(changes, named):
    instance = maintopt.load("pm-4x4", changes)
    with pytest.raises(maintopt.InputError, match=f"the key {named}; use the method exact"):
        maintopt.solve(instance, "dp")
    assert maintopt.solve(instance).status == "optimal"


@pytest.mark.parametrize("method", ["dp", "bound"])
def test_the_objective_reliability_is_declined_by_name(method):
    with pytest.raises(maintopt.InputError, match="reliability"):
        maintopt.solve("pm-4x4", method, objectives="reliability")


def two_parts(**changes):
    parts = [{"id": name, "age": 1, "max_age": 2, "new_cost": 5} for name in "pq"]
    actions = [{"id": "run"}, {"id": "new", "restoration": 1, "hours": 3}]
    data = {"problem": "pm", "periods": 4, "period_length": 1, "ageing": "virtual_age"}
    limits = [{"id": "fitters", "of": "hours", "max": 99}]
    return data | {"actions": actions, "components": parts, "limits": limits} | changes


def test_infeasibility_names_the_users_own_limit():
    limits = [{"id": "money", "of": "cost", "max": 99}]
    limits += [{"id": "fitters", "of": "hours", "every": 2, "max": [5, 99]}]
    (violation,) = maintopt.solve(two_parts(limits=limits)).violations
    assert violation == maintopt.Violation("fitters", "periods 1-2", 5, 6)


def test_infeasibility_names_rules_that_clash():
    rules = [{"periods": 2, "allow": ["run"]}, {"components": "q", "allow": ["new"]}]
    (violation,) = maintopt.solve(two_parts(rules=rules)).violations
    assert (violation.limit, violation.where) == ("rules", "component q, period 2")


def test_a_broken_component_stands_still_until_it_is_worked_on():
    pump = {"id": "p", "scale": 10, "shape": 1, "age": 4, "failed": True, "new_cost": 5}
    data = two_parts(components=[pump | {"new_restoration": 0.5}], downtime_cost=7)
    metrics = maintopt.evaluate(data, {"p": ["run", "run", "new", "run"]}).metrics
    assert metrics["components"]["p"]["age"] == [4, 4, 3, 4]
    assert metrics["reliability"] == pytest.approx([0, 0, np.exp(-0.3), np.exp(-0.4)])
    assert (metrics["downtime"], metrics["limits"]) == ([1, 1, 1, 0], {"fitters": [0, 0, 3, 0]})


TWO_PUMPS = {
    "problem": "pm",
    "periods": 3,
    "period_length": 1,
    "ageing": "virtual_age",
    "actions": [{"id": "run"}, {"id": "fix", "restoration": 1, "hours": 4}],
    "components": [{"id": name, "scale": 50, "shape": 2, "fix_cost": 1} for name in "ab"],
    "limits": [{"id": "crew", "of": "hours", "max": 4}],
}


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"components.a.max_age": 2, "limits.crew.max": 3}, "ruled out by the limit crew"),
        ({"components.a.max_age": 2, "rules": [{"allow": "run"}]}, "ruled out by rule 1"),
        ({"components.*.failed": True, "min_reliability": 0.5}, "crew, period 1: 8 is 4 over 4"),
        (
            {"rules": [{"allow": "run"}, {"allow": "fix", "periods": 2, "components": "b"}]},
            "b in period 2: rule 1 allows only run, and rule 2 allows only fix",
        ),
    ],
)
def test_the_users_own_limit_or_rule_is_named_when_there_is_no_plan(changes, told):
    result = maintopt.solve(maintopt.load(TWO_PUMPS, changes), "exact")
    assert result.status == "infeasible"
    assert told in " ".join(result.notes)


def test_the_bound_on_a_plant_is_tight():
    evaluator, proof = open_case("pm-plant").evaluator, Proof()
    bound_by_columns(evaluator, 400, proof, Control())
    best_known = entry_named("pm-plant")["objective"]
    assert 0.985 * best_known < proof.bound < best_known


def test_rules_without_any_action_are_refused_as_bad_input():
    with pytest.raises(maintopt.InputError, match="actions"):
        maintopt.load("pm-4x4", {"actions": [], "rules": [{"allow": "service"}]})


def add_crane(instance, pm):
    """A charge of 7 in each period in which any component gets the last action."""
    incurs = np.zeros_like(pm.is_job)
    incurs[:, -1] = True
    pm.charges.append(Charge("crane", np.full(instance.periods, 7.0), incurs))
    pm.note(Feature.CHARGES, "crane_cost")


def test_a_variant_tells_another_charge_from_the_setup(monkeypatch):
    monkeypatch.setattr(keys, "_KEYS", (*keys._KEYS, add_crane))

    def one_crane_and_a_tax(model):
        model.one_crane = pyo.Constraint(expr=sum(model.crane.values()) == 1)
        return model.cost + sum(model.setup_cost.values())

    instance = maintopt.load("pm-4x4", {"periods": 2, "setup_cost": 3, "min_reliability": 0})
    variant = maintopt.extend(instance, one_crane_and_a_tax)
    plan = {f"c{i}": ["service", "service"] for i in range(1, 5)}
    plan["c1"] = [action.id for action in instance.actions[-2:]]
    plain = maintopt.evaluate(instance, plan)
    assert (plain.metrics["setup_cost"], plain.metrics["crane_cost"]) == (6, 7)
    assert maintopt.evaluate(variant, plan).objective == close(2 * plain.objective + 6)

    best = maintopt.solve(variant, "enumerate")
    assert best.metrics["crane_cost"] == 7
    assert maintopt.solve(variant, "exact").objective == close(best.objective)
