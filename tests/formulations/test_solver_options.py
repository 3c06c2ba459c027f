"""A solver's option may weaken a claim, but never make it false."""

import random
import shutil
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt
from maintopt.formulations.common.milp import options
from maintopt.formulations.common.milp.adapter import solve_model
from maintopt.formulations.common.milp.calls import Request
from maintopt.formulations.common.runs.control import Control, Solver

INSTALLED = {
    "highs": True,
    "cbc": shutil.which("cbc"),
    "glpk": shutil.which("glpsol"),
    "scip": find_spec("pyscipopt"),
}

ITEMS = range(16)


def knapsack():
    """A model with a continuous variable, and its optimum by enumeration."""
    draw = random.Random(3)
    weights = np.array([[draw.randint(10, 99) for _ in ITEMS] for _ in range(2)])
    gains = weights.sum(axis=0) + [draw.randint(0, 20) for _ in ITEMS]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(ITEMS, domain=pyo.Binary)
    model.over = pyo.Var(bounds=(0, None))
    model.fits = pyo.ConstraintList()
    for row in weights.tolist():
        model.fits.add(sum(row[i] * model.x[i] for i in ITEMS) <= 300 + model.over)
    gain = sum(int(gains[i]) * model.x[i] for i in ITEMS)
    model.cost = pyo.Objective(expr=2000 + 5 * model.over - gain)
    plans = (np.arange(2 ** len(ITEMS))[:, None] >> np.array(ITEMS)) & 1
    over = (plans @ weights.T - 300).max(axis=1).clip(0)
    return model, (2000 + 5 * over - plans @ gains).min()


def solved(solver, stated):
    if not INSTALLED[solver]:
        pytest.skip(f"{solver} is not installed")
    model, optimum = knapsack()
    problem = maintopt.declare(model, decisions=model.x)
    return maintopt.solve(problem, "milp", solver=solver, solver_options=stated), optimum


@pytest.mark.parametrize(
    ("solver", "stated"),
    [
        ("highs", {"random_seed": 5, "threads": 2, "presolve": "off", "mip_max_nodes": 10**6}),
        ("highs", {"mip_heuristic_effort": 0.5, "mip_feasibility_tolerance": 1e-8}),
        ("cbc", {"randomS": 5, "CUTS": "off", "heur": "off", "sec": 100, "inc": 1e-6}),
        ("cbc", {"log": 0, "preprocess": "off"}),
        ("cbc", {"ratio": 0, "allowableGap": 1e-9}),
        ("glpk", {"cuts": "", "pcost": "", "seed": 4, "mipgap": 0}),
        ("scip", {"separating/maxrounds": 0, "numerics/feastol": 1e-7, "display/verblevel": 0}),
    ],
)
def test_a_listed_option_keeps_the_proof(solver, stated):
    result, optimum = solved(solver, stated)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert not any("option" in note for note in result.notes)


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        ("cbc", "increment", 100),
        ("cbc", "INC", 100),
        ("cbc", "cuto", 0),
        ("cbc", "integerT", 0.4),
        ("cbc", "direction", "max"),
        ("glpk", "max", ""),
        ("highs", "mip_feasibility_tolerance", 0.1),
        ("highs", "user_bound_scale", -3),
        ("scip", "numerics/epsilon", 1e-3),
        ("scip", "constraints/nonlinear/assumeconvex", True),
    ],
)
def test_any_other_option_proves_nothing_and_is_named(solver, name, value):
    result, _ = solved(solver, {name: value})
    assert result.status in ("feasible", "no_solution")
    assert result.bound is None
    assert sum(f'"{name}"' in note for note in result.notes) == 1


@pytest.mark.skipif(not INSTALLED["cbc"], reason="needs CBC")
@pytest.mark.parametrize("stated", [{}, {"increment": 100}, {"cuto": 0}], ids=str)
def test_cbcs_false_claims_under_an_option_are_not_passed_on(stated):
    """With `increment` CBC calls a plan of 900 optimal, and with `cuto` it says infeasible."""
    draw = random.Random(3)
    items = range(25)
    weights = [[draw.randint(10, 99) for _ in items] for _ in range(2)]
    gains = [weights[0][i] + weights[1][i] + draw.randint(0, 20) for i in items]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(items, domain=pyo.Binary)
    model.over = pyo.Var(bounds=(0, None))
    model.fits = pyo.ConstraintList()
    for row in weights:
        model.fits.add(sum(row[i] * model.x[i] for i in items) <= 500 + model.over)
    gain = sum(gains[i] * model.x[i] for i in items)
    model.cost = pyo.Objective(expr=2000 + 5 * model.over - gain)
    problem = maintopt.declare(model, decisions=model.x)
    result = maintopt.solve(problem, "milp", solver="cbc", solver_options=stated)
    if stated:
        assert result.status in ("feasible", "no_solution")
        assert result.bound is None
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(819))


@pytest.mark.parametrize(
    ("solver", "stated"),
    [
        ("highs", {"mip_abs_gap": 100}),
        ("highs", {"mip_max_improving_sols": 1}),
        ("cbc", {"allow": 100}),
        ("cbc", {"ratio": 0.2}),
        ("cbc", {"ratio": 0.2, "log": 0}),
        ("cbc", {"maxN": 1}),
        ("glpk", {"mipgap": 0.2}),
        ("scip", {"limits/absgap": 100}),
        ("scip", {"limits/nodes": 1}),
    ],
)
def test_an_early_stop_gives_a_true_bound(solver, stated):
    result, optimum = solved(solver, stated)
    assert result.bound <= optimum + 1e-6
    assert result.objective >= optimum - 1e-6


def test_a_bound_of_our_own_stands_whatever_the_options():
    stated = {"mip_feasibility_tolerance": 1e-3}
    params = {"formulation": "pruned"}
    result = maintopt.solve("pm-4x4", "exact", params=params, solver_options=stated)
    assert result.bound <= 161.17
    assert result.bound_from != "highs"


def test_a_front_is_not_called_proved_with_an_option_in_doubt():
    stated = {"mip_feasibility_tolerance": 1e-3}
    result = maintopt.solve("bridges-4", "exact", params={"points": 3}, solver_options=stated)
    assert result.status == "feasible"
    assert result.front


@pytest.mark.parametrize(
    ("solver", "kept", "doubted"),
    [
        ("gurobi_direct", {"mipgap": 0.1, "CoverCuts": 2, "Seed": 1}, {"IntFeasTol": 0.1}),
        ("cplex", {"mip tolerances mipgap": 0.1}, {"mip_tolerances_objdifference": 5}),
        ("xpress_direct", {"THREADS": 2, "heuremphasis": 1}, {"miptol": 0.1}),
        ("glpk", {"cuts": ""}, {"gomory": "--max"}),
        ("mosek", {}, {"anything": 1}),
    ],
)
def test_each_solvers_spellings_are_known(solver, kept, doubted):
    (note,) = options.doubts(Solver(solver, kept | doubted))
    assert next(iter(doubted)) in note


def test_a_subproblem_is_solved_without_the_users_options():
    model, optimum = knapsack()
    control = Control(solver=Solver("highs", {"mip_feasibility_tolerance": 0.4}))
    answer = solve_model(model, control, Request(vouch=False))
    assert (answer.finished, answer.value) == (True, pytest.approx(optimum))
    assert (control.solver_use.notes, control.solver_use.variables) == ([], None)
