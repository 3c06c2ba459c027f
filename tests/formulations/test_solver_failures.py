"""A solver that crashes, hangs or rejects a model takes nothing with it, and proves nothing."""

import ctypes
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt
from maintopt.formulations.common.algorithms.boxstep import Master
from maintopt.formulations.common.milp.adapter import checked_solver, solve_model
from maintopt.formulations.common.milp.calls import Request
from maintopt.formulations.common.milp.library_tasks import Solution
from maintopt.formulations.common.milp.packing import pack, unpack
from maintopt.formulations.common.runs import processes
from maintopt.formulations.common.runs.control import Control, LimitReached, Solver

needs_scip = pytest.mark.skipif(not find_spec("pyscipopt"), reason="needs SCIP")
needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK")

SOLVERS = [
    "highs",
    pytest.param("cbc", marks=needs_cbc),
    pytest.param("glpk", marks=needs_glpk),
    pytest.param("scip", marks=needs_scip),
]


def control_for(solver, seconds=60.0, **options):
    return Control(time_limit=seconds, solver=checked_solver(Solver(solver, options)))


def small_model(coefficient=1.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.one = pyo.Constraint(expr=coefficient * model.x[0] + model.x[1] >= 1)
    model.cost = pyo.Objective(expr=2 * model.x[0] + 3 * model.x[1])
    return model


@pytest.fixture
def fake_solver():
    """Registers with Pyomo a solver that does as it is told, and gives its name."""

    def register(act):
        class Fake:
            def available(self, exception_flag=False):
                return True

            def solve(self, model, **_):
                act()

        pyo.SolverFactory.register("fake")(Fake)
        return "fake"

    yield register
    pyo.SolverFactory.unregister("fake")


def test_a_crash_is_an_error_unless_a_plan_is_in_hand(fake_solver):
    solver = fake_solver(lambda: os._exit(3))
    alone = maintopt.solve("pm-4x4", "milp", solver=solver)
    assert (alone.status, alone.plan) == ("error", None)
    assert "crashed (exit status 3)" in alone.notes[0]

    started = maintopt.solve("pm-4x4", "milp", solver=solver, start=maintopt.solve("pm-4x4"))
    assert (started.status, started.bound) == ("feasible", None)
    assert alone.notes[0] in started.notes


@pytest.mark.skipif(os.name != "posix", reason="sleeps in the C library")
@pytest.mark.parametrize("ending", ["time limit", "ctrl-c"])
def test_a_hung_solver_is_ended_and_its_plan_is_kept(fake_solver, monkeypatch, ending):
    def find_a_plan_and_hang():
        processes.report(Solution(3.0, [0.0, 1.0]))
        while True:
            ctypes.PyDLL(None).sleep(3000)  # which keeps the interpreter's lock

    control = control_for(fake_solver(find_a_plan_and_hang), 0.5 if ending == "time limit" else 3e3)
    if ending == "ctrl-c":
        run = processes.Worker.run

        def stop_at_news(worker, task, stop, on_news=None):
            return run(worker, task, stop, lambda news: (on_news(news), stop.set()))

        monkeypatch.setattr(processes.Worker, "run", stop_at_news)
    model = small_model()
    answer = solve_model(model, control, Request(size=100, vouch=False))
    assert (answer.found, answer.finished, answer.bound) == (True, False, -math.inf)
    assert [variable.value for variable in model.x.values()] == [0, 1]
    assert not control.solver_use.has_failed


def test_a_users_solver_that_cannot_be_sent_runs_here(fake_solver):
    called = threading.Event()
    with pytest.raises(maintopt.InputError, match="the solver fake failed"):
        solve_model(small_model(), control_for(fake_solver(called.set)), Request())
    assert called.is_set()


@needs_cbc
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_programs_crash_is_an_error(monkeypatch):
    start = subprocess.Popen

    def start_and_kill(command, **options):
        program = start(command, **options)
        if "-import" in command:
            program.send_signal(signal.SIGKILL)
        return program

    monkeypatch.setattr(subprocess, "Popen", start_and_kill)
    result = maintopt.solve("pm-4x4", "milp", solver="cbc")
    assert (result.status, "cbc crashed" in result.notes[0]) == ("error", True)


@needs_scip
def test_scip_keeps_its_process_and_tells_its_plans_as_it_finds_them(monkeypatch):
    solve_model(small_model(), control_for("scip"), Request())
    monkeypatch.setattr(processes.Worker, "_start", None)
    model = small_model()
    answer = solve_model(model, control_for("scip"), Request(), list(model.x.values()))
    assert (answer.finished, answer.value) == (True, pytest.approx(2))
    assert answer.incumbents[-1].solution.round().tolist() == [1, 0]


@needs_scip
def test_a_model_on_which_scip_breaks_down_gives_its_optimum_or_an_error():
    """SCIP 10 calls it infeasible, and with no presolve dies or hangs in looking for symmetry."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(5), domain=pyo.Binary)
    model.k0 = pyo.Var(domain=pyo.Integers, bounds=(2, 7))
    model.k1 = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    load = 100000.0 * pyo.log(1 + (-x[1] + 3 * x[0] - 1) ** 2)
    model.row = pyo.Constraint(expr=load <= 160682.8474521666)
    model.cost = pyo.Objective(expr=pyo.log(1 - x[2]) - (x[3] + x[2]) ** 6)
    result = maintopt.solve(maintopt.declare(model), "milp", solver="scip", time_limit=20)
    assert result.status == "error" or result.objective == pytest.approx(-1)


SCRIPT = """
import threading
import maintopt
import pyomo.environ as pyo

def solve():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Binary)
    m.cost = pyo.Objective(rule=lambda m: pyo.exp(m.x[0]) - m.x[1] + 1)
    result = maintopt.solve(maintopt.declare(m), "milp", solver="scip")
    print(f"{result.status}:{result.objective} ", end="")

threads = [threading.Thread(target=solve) for _ in range(2)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
"""


@needs_scip
def test_scip_works_from_the_threads_of_a_script_with_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True)
    assert printed.split() == ["optimal:1.0"] * 2


@needs_scip
def test_scip_works_in_a_campaign(tmp_path):
    method = {"method": "exact", "solver": "scip", "params": {"formulation": "plain"}}
    campaign = {"instances": [maintopt.load("pm-4x4", {"periods": 2})], "methods": [method]}
    (run,) = maintopt.bench(campaign | {"time_limit": 60}, tmp_path / "runs.db", workers=1).runs
    assert run["status"] == "optimal"


def test_a_packed_model_has_the_same_values():
    model = pyo.ConcreteModel()
    model.lock = pyo.Param(initialize=lambda _, held=threading.Lock(): 2.0, mutable=True)  # noqa: B008
    model.x = pyo.Var(bounds=(0, model.lock), initialize=0.5)
    model.n = pyo.Var(domain=pyo.Integers, initialize=3)
    model.n.fix()
    model.named = pyo.Expression(expr=pyo.log(model.lock) * abs(model.x - model.n))
    deep = model.x
    for _ in range(2000):
        deep = pyo.sin(deep)
    model.range = pyo.Constraint(expr=(1, model.named + deep, 5))
    model.constant = pyo.Constraint(expr=model.lock <= 3)
    model.off = pyo.Constraint(expr=model.x >= 9)
    model.off.deactivate()
    model.gain = pyo.Objective(expr=model.named**model.lock, sense=pyo.maximize)

    copy, (x, n) = unpack(pack(model, [model.x, model.n], Control()))
    assert (x.bounds, n.is_integer(), n.fixed, len(copy.rows)) == ((0, 2), True, True, 2)
    assert (copy.rows[1].lb, copy.rows[1].ub, copy.objective.sense) == (1, 5, pyo.maximize)
    x.value = model.x.value = 1.5
    assert pyo.value(copy.rows[1].body) == pyo.value(model.range.body)
    assert pyo.value(copy.objective) == pyo.value(model.gain)


@pytest.mark.parametrize("coefficient", [1e15, 1e30, math.nan])
def test_a_model_that_highs_rejects_proves_nothing(coefficient):
    control = control_for("highs")
    answer = solve_model(small_model(coefficient), control, Request())
    assert (answer.finished, answer.found, answer.bound) == (False, False, -math.inf)
    assert (control.solver_use.has_failed, control.solver_use.lp_bound) == (True, None)
    assert "could not take the model" in control.solver_use.notes[0]


def test_a_coefficient_that_highs_drops_proves_nothing_if_it_matters():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1e14))
    model.enough = pyo.Constraint(expr=1e-13 * model.x >= 1)
    model.cost = pyo.Objective(expr=model.x)
    control = control_for("highs")
    answer = solve_model(model, control, Request())
    assert (answer.finished, answer.bound) == (False, -math.inf)
    assert "other units" in control.solver_use.notes[0]
    assert solve_model(small_model(1e-13), control_for("highs"), Request()).finished


def test_column_generation_says_so_if_highs_rejects_a_column():
    master = Master(np.ones(1), 1, np.ones(1), 1.0)
    master.add(np.zeros(1, dtype=int), np.ones(1), np.array([[1e16]]))
    control = Control()
    with pytest.raises(LimitReached):
        master.highest(np.zeros(1), 1.0, control)
    assert "ended early" in control.solver_use.notes[0]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("has_a_plan", [True, False])
def test_an_unbounded_model_is_told_from_an_infeasible_one(solver, domain, presolve, has_a_plan):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=domain, bounds=(0, 1))
    model.y = pyo.Var(range(2), bounds=(0, None))
    model.enough = pyo.Constraint(expr=model.x[0] + model.x[1] >= (1 if has_a_plan else 3))
    model.near = pyo.Constraint(expr=model.y[0] - model.y[1] <= model.x[0])
    model.cost = pyo.Objective(expr=model.x[0] - model.y[0])
    answer = solve_model(model, control_for(solver), Request(presolve=presolve))
    expected = (True, False, -math.inf) if has_a_plan else (False, True, math.inf)
    assert (answer.unbounded, answer.finished, answer.bound) == expected
