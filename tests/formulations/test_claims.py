"""No wrong `optimal` or `infeasible`: on cases that mislead solvers, or from a solver that lies."""

import math
import shutil

import pytest
from oracles import failures, hard, plant
from oracles.common import DATA

import maintopt
from maintopt.formulations.common.milp import proving
from maintopt.formulations.common.milp.calls import Answer

CASES = DATA / "proofs"
PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
SOLVERS = ["highs", *(name for name, program in PROGRAMS.items() if shutil.which(program))]
COLD = {"method": "exact", "params": {"warm_start": False}}


def test_the_default_does_not_call_a_beaten_plan_optimal():
    better = maintopt.evaluate(CASES / "default.json", CASES / "default.better-plan.json")
    result = maintopt.solve(CASES / "default.json", time_limit=600)
    assert (better.feasible, result.status) == (True, "optimal")
    assert result.objective <= better.objective * (1 + 1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("way", [COLD, {"method": "milp"}, "model"], ids=["cold", "milp", "model"])
@pytest.mark.parametrize(
    ("name", "objective", "optimum"),
    [
        ("three-parts", "cost", pytest.approx(8.829, abs=1e-3)),
        ("two-parts", "cost", pytest.approx(274.509, abs=1e-3)),
        ("nines", "reliability", pytest.approx(0.999999997, abs=1e-6)),
        ("cbc", "cost", pytest.approx(14.727, abs=1e-3)),
        ("glpk", "cost", pytest.approx(883.251, abs=1e-3)),
        ("just-fits", "cost", pytest.approx(19.658, abs=1e-3)),
        ("own-model-pm", "cost", pytest.approx(24.566, abs=1e-3)),
        ("own-model-bridges", "performance", pytest.approx(56.543, abs=1e-3)),
    ],
)
@pytest.mark.slow
def test_a_case_that_misleads_presolve_gets_its_optimum(name, objective, optimum, way, solver):
    path = CASES / f"{name}.json"
    if way == "model":
        way = {"model": maintopt.build_model(path, objectives=objective)}
    elif way == COLD and "bridges" in name:
        way = {"method": "exact"}
    result = maintopt.solve(path, objectives=objective, solver=solver, **way)
    assert result.objective == optimum
    assert result.status == "optimal" or (solver != "highs" and result.status == "feasible")


@pytest.mark.parametrize("method", [None, "exact", "milp", "bound", "lns"])
def test_an_age_limit_does_not_depend_on_the_unit_of_time(method):
    limit = {"evaluations": 500} if method == "lns" else {}
    assert maintopt.solve(CASES / "seconds.json", method, **limit).objective == 0


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e9])
def test_a_limit_does_not_depend_on_its_unit(unit):
    part = {"max_age": 1, "renew_cost": 1, "age": 1, "renew_resource": 0.1 * unit}
    data = {"problem": "pm", "periods": 1, "period_length": 1, "ageing": "mission"}
    data["actions"] = [{"id": "run"}, {"id": "renew", "restoration": 1}]
    data["components"] = [part | {"id": name} for name in "abc"]
    assert maintopt.solve(data | {"resources": 0.3 * unit}).objective == 3
    assert maintopt.solve(data | {"resources": 0.29 * unit}).status == "infeasible"


@pytest.mark.parametrize("seed", [*range(6), *range(7, 18)])
@pytest.mark.slow
def test_an_ill_conditioned_case_is_proved_with_no_first_plan(seed):
    data, objective, best = hard.case(seed)
    for solver in SOLVERS:
        result = maintopt.solve(data, "milp", objectives=objective, solver=solver)
        assert hard.contradiction(result, best, data) is None
        assert solver != "highs" or result.status == ("infeasible" if best is None else "optimal")


@pytest.fixture
def lying_solver(monkeypatch):
    """It calls any model infeasible: always, or only while it may presolve."""
    honest = proving.solve_model

    def install(always):
        def lie(model, control, request, watched):
            if always or request.presolve:
                return Answer(finished=True, bound=math.inf)
            return honest(model, control, request, watched)

        monkeypatch.setattr(proving, "solve_model", lie)

    return install


@pytest.mark.parametrize("name", ["pm-4x4", "bridges-4", "proactive-wear"])
@pytest.mark.parametrize("own_model", [False, True])
def test_a_false_infeasible_is_refuted_by_a_search(lying_solver, name, own_model):
    best, way = maintopt.solve(name, objectives="cost").objective, {"objectives": "cost"}
    way |= {"model": maintopt.build_model(name, objectives="cost")} if own_model else {}
    lying_solver(always=True)
    result = maintopt.solve(name, "milp", **way)
    assert (result.status, result.bound) == ("feasible", None)
    lying_solver(always=False)
    result = maintopt.solve(name, "milp", **way)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_false_optimal_is_refuted_by_a_search(monkeypatch):
    honest = proving.solve_model

    def losing_plans(model, control, request, watched):
        model.act["c1", 4, "replace"].fix(1)
        return honest(model, control, request._replace(warm=False), watched)

    monkeypatch.setattr(proving, "solve_model", losing_plans)
    result = maintopt.solve("pm-4x4", "milp")
    assert (result.status, result.plan_from) == ("feasible", proving.CHECK)
    assert "A plan refuted what highs claimed." in result.notes


def case_with_a_cap(seed):
    """An instance; a cap on its last period's reliability, which the best plan breaks and some
    other plan keeps; and the least cost under that cap."""
    for attempt in range(100 * seed, 100 * (seed + 1)):
        data = plant.random_instance(attempt, without=("rules", "max_age")) | {"min_reliability": 0}
        by_period = []
        costs, _, feasible = failures.enumerate_plans(data, by_period)
        if not feasible.any():
            continue
        levels = by_period[-1]["reliability"][feasible]
        cap = float(levels[costs[feasible].argmin()]) - 0.001
        if (levels <= cap).any():
            return data, cap, costs[feasible][levels <= cap].min()
    raise AssertionError("none of these instances has such a cap")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_reliability_of_a_built_model_can_be_limited_from_above(seed):
    data, cap, best = case_with_a_cap(seed)
    model = maintopt.build_model(data)
    model.reliability[data["periods"]].setub(cap)
    capped = maintopt.solve(data, model=model)
    assert capped.metrics["reliability"][-1] <= cap + 1e-9
    assert capped.objective == pytest.approx(best)
