"""Each step by which a proof rules plans out, on a case where a careless step loses the best one.

A whole run seldom shows such a fault, because its first search has already found the optimum. So
these tests give a step no first plan, or compare what it rules out with every plan.
"""

import itertools
import math
import random

import numpy as np
import pytest
from oracles import failures, plant, pm, proactive

import maintopt
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.bound import bound_by_columns
from maintopt.formulations.pm.exact.pruned import pruned_graph
from maintopt.formulations.pm.graph import holds, state_graph
from maintopt.formulations.pm.labelling.widening import MemoryBudget, widen
from maintopt.formulations.pm.milp.plans import choices_of
from maintopt.formulations.proactive import exact as proactive_exact
from maintopt.solving.cases import open_case

RUN = {"id": "run"}
RENEW = {"id": "renew", "restoration": 1}
ROUNDING = 1 + 1e-9


def missions(periods, components, **changes):
    """An instance in which a period's risk depends on the hazard in that period alone."""
    data = {
        "problem": "pm",
        "periods": periods,
        "period_length": 1,
        "ageing": "mission",
        "actions": [RUN, RENEW],
        "components": components,
    }
    return data | changes


def every_plan(data):
    """Action numbers by plan, component and period, in the order of the oracles' enumerations."""
    shape = (len(data["components"]), data["periods"])
    plans = itertools.product(range(len(data["actions"])), repeat=math.prod(shape))
    return np.array(list(plans)).reshape(-1, *shape)


def past_their_worst(seed, **changes):
    """Old lognormal parts, whose hazard is falling. Work on them is cheaper than running at first,
    and leaves less wear, but it takes them back towards the peak for the periods that count."""
    rng = random.Random(seed)
    parts = []
    for name in "abc":
        part = {"id": name, "dist": "lognormal", "mu": 0.5, "sigma": rng.uniform(1, 1.5)}
        part["age"] = rng.uniform(15, 30)
        part["run_cost"] = rng.uniform(2, 4)
        part["fix_cost"] = rng.uniform(0, 2)
        part["failure_cost"] = [0, 0, 0, rng.uniform(100, 200)]
        parts.append(part)
    return missions(4, parts, actions=[RUN, {"id": "fix", "restoration": 0.5}], **changes)


@pytest.mark.parametrize("seed", range(3))
def test_labels_with_less_lognormal_wear_do_not_dominate(seed):
    data = past_their_worst(seed)
    evaluator = open_case(data).evaluator
    proof = Proof()
    widen(evaluator, state_graph(evaluator.pm), proof, MemoryBudget(evaluator.pm, 1), Control())
    assert proof.gap_closed
    assert proof.value == pytest.approx(plant.optimum(data))


@pytest.mark.parametrize("structure", ["series", "parallel"])
@pytest.mark.parametrize("seed", range(3))
def test_schedules_with_less_lognormal_wear_do_not_dominate(seed, structure):
    data = past_their_worst(seed, structure={structure: list("abc")}, failure_cost=[0, 0, 0, 500])
    proof = Proof()
    bound_by_columns(open_case(data).evaluator, 400, proof, Control())
    assert 0 < proof.bound <= plant.optimum(data) * ROUNDING


@pytest.mark.parametrize(
    "life",
    [
        pytest.param({"shape": 0.5, "scale": 4}, id="a new part misses the floor at once"),
        pytest.param({"dist": "lognormal", "mu": 0.8, "sigma": 0.6}, id="or in its second period"),
    ],
)
def test_an_old_part_that_outlasts_a_new_one_is_not_made_due(life):
    """Covering rows would renew it. The other part is there so that no simpler bound suffices."""
    old = life | {"id": "old", "age": 40, "min_reliability": 0.75, "renew_cost": 10}
    data = missions(4, [old, {"id": "other", "max_age": 2, "renew_cost": 3}])
    result = maintopt.solve(data, "exact", params={"formulation": "compact", "warm_start": False})
    assert (result.status, result.objective) == ("optimal", plant.optimum(data))
    assert result.plan["old"] == ["run"] * 4


@pytest.mark.parametrize("rank", [1, 5, 25])
@pytest.mark.parametrize("seed", range(3))
def test_pruning_keeps_every_plan_that_is_as_cheap_as_the_incumbent(seed, rank):
    rng = random.Random(seed)
    parts = [
        {"id": name, "shape": 2, "scale": rng.uniform(3, 6), "renew_cost": rng.uniform(5, 30)}
        for name in "abc"
    ]
    structure = {"series": ["a", {"parallel": ["b", "c"]}]}
    data = missions(4, parts, structure=structure, failure_cost=200)
    costs, _ = pm.enumerate_plans(data)
    cheapest = every_plan(data)[np.argsort(costs, axis=None)[: rank + 1]]
    evaluator = open_case(data).evaluator
    proof = Proof()
    proof.consider(evaluator, cheapest[-1], "enumeration")
    whole = state_graph(evaluator.pm)
    pruned = pruned_graph(evaluator.pm, whole, proof, Control())
    assert all(holds(pruned, plan) for plan in cheapest)
    assert not holds(pruned, every_plan(data)[costs.argmax()])


def second_best_orders(data):
    """The cheapest feasible plan that is clearly dearer than the optimum."""
    best = proactive.optimum(data)
    choices = [proactive.orders_by_time(data, risk) for risk in data["risks"]]
    least_cost = math.inf
    plan = {}
    for keys in itertools.product(*choices):
        orders = [rows[key] for rows, key in zip(choices, keys, strict=True)]
        cost = sum(order[0] for order in orders)
        if best * 1.00001 < cost < least_cost and proactive.keeps_limits(data, orders):
            least_cost = cost
            plan = {
                risk["id"]: {"action": key[0], "time": key[1]}
                for risk, key in zip(data["risks"], keys, strict=True)
                if key is not None
            }
    return plan


@pytest.mark.parametrize("seed", range(60))
def test_pruning_orders_from_the_second_best_plan_keeps_the_best(seed):
    data = proactive.random_instance(seed)
    evaluator = open_case(data).evaluator
    best = proactive.optimum(data)
    runner_up = Outcome("feasible", second_best_orders(data))
    outcome = proactive_exact.solve(evaluator, Control(search=lambda _: runner_up))
    assert outcome.status == "optimal"
    assert evaluator.evaluate(outcome.plan).objective == pytest.approx(best)


@pytest.mark.parametrize(("failure_cost", "floor"), [(100, 0), (0, 0.5)])
def test_the_best_age_for_a_unit_replaced_on_failure_may_lie_inside_a_range(failure_cost, floor):
    """Its lives are near 1.7 periods, so it mostly fails in its second period and in its fourth.

    It may begin the last period at an age of 1, 2 or 3, and the middle one is the safest.
    """
    part = {"id": "p", "shape": 7, "scale": 1.85, "renew_cost": 1}
    part["failure_cost"] = [0, 0, 0, failure_cost]
    data = missions(4, [part], on_failure="replace", rules=[{"periods": 4, "allow": ["run"]}])
    data["min_reliability"] = [0, 0, 0, floor]
    best = pytest.approx(failures.optimum(data), rel=failures.RENEWAL_ACCURACY)
    result = maintopt.solve(data, "exact", params={"warm_start": False})
    assert (result.status, result.objective) == ("optimal", best)
    assert result.plan == {"p": ["run", "renew", "run", "run"]}


@pytest.mark.parametrize(
    "floors", [[0.8, 0, 0], [0, 0.8, 0], [0, 0, 0.8], [0.7, 0.8, 0.7]], ids=str
)
def test_a_no_good_cut_removes_no_feasible_plan_but_its_own(floors):
    parts = [{"id": name, "shape": 2, "scale": 4, "age": 1, "renew_cost": 1} for name in "ab"]
    data = missions(3, parts, min_reliability=floors)
    feasible = plant.enumerate_plans(data)[2].ravel()
    choices = choices_of(open_case(data).evaluator.pm, maintopt.build_model(data))
    binaries = np.array([choices.encode(plan) for plan in every_plan(data)])
    assert 0 < feasible.sum() < len(feasible)
    for ones, is_feasible in zip(binaries, feasible, strict=True):
        is_cut_off = (binaries == ones)[:, choices.to_blame(ones)].all(axis=1)
        assert feasible[is_cut_off].sum() == is_feasible


def test_a_plan_that_just_misses_a_floor_does_not_take_the_optimum_with_it():
    """The solver cannot tell that running twice misses the floor, so that plan must be cut off.
    The optimum differs from it only in the period of the miss."""
    part = {"id": "p", "shape": 2, "scale": 4, "renew_cost": [9, 5], "run_cost": 1}
    after_running_twice = math.exp(0.25**2 - 0.5**2)
    data = missions(2, [part], min_reliability=[0, after_running_twice + 5e-9])
    result = maintopt.solve(data, "exact", params={"formulation": "plain", "warm_start": False})
    assert (result.status, result.objective) == ("optimal", plant.optimum(data))
    assert result.plan == {"p": ["run", "renew"]}
