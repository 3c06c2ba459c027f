import json
import os
import re
import shutil
import signal
import subprocess
import threading
from functools import partial

import highspy
import pytest

import maintopt
from maintopt.formulations.common.milp import proving
from maintopt.formulations.common.runs.control import Solver
from maintopt.solving.cases import open_case
from maintopt.solving.methods import find_method
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits

MODELS = [
    ("pm-4x4", "cost"),
    ("bridges-4", "cost"),
    ("bridges-4", "performance"),
    ("bridges-4", "reliability"),
    ("proactive-wear", "cost"),
]


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def limited(name):
    changes = {
        "proactive-wear": {"crews": 1, "budget": 9000, "time_step": 6},
        "bridges-4": {"budget": 20_000},
    }
    return maintopt.load(name, changes.get(name))


def optimum_by_program(program, path):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    output = path.with_suffix(".txt")
    words = [path, "solve", "solution", output]
    if program == "glpsol":
        words = ["--lp" if path.suffix == ".lp" else "--freemps", path, "-o", output]
    subprocess.run([program, *words], check=True, capture_output=True)
    found = re.search(
        r"Optimal - objective value (\S+)|OPTIMAL\s+Objective:.* = (\S+)", output.read_text()
    )
    return float(found[1] or found[2])


READERS = [optimum_of, partial(optimum_by_program, "cbc"), partial(optimum_by_program, "glpsol")]


@pytest.mark.parametrize("reader", READERS, ids=["highs", "cbc", "glpk"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("name", "objective"), MODELS)
def test_an_exported_model_has_the_same_optimum(tmp_path, name, objective, suffix, reader):
    path = tmp_path / f"model.{suffix}"
    notes = maintopt.export(limited(name), path, objectives=objective)
    expected = maintopt.solve(limited(name), "exact", objectives=objective).objective
    negated = suffix == "mps" and objective != "cost"
    assert reader(path) == pytest.approx(-expected if negated else expected)
    assert bool(notes) == negated == ("negative" in path.read_text())


@pytest.mark.parametrize("reader", READERS, ids=["highs", "cbc", "glpk"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_odd_ids_stay_distinct_and_harmless_in_a_model_file(tmp_path, case_data, suffix, reader):
    text = json.dumps(case_data("pm-4x4"))
    for old, new in {"c1": "پمپ", "c2": "شیر", "c3": "a b\nEnd", "c4": "a:b <= 1" * 60}.items():
        text = text.replace(f'"{old}"', json.dumps(new))
    maintopt.export(json.loads(text), tmp_path / f"model.{suffix}")
    assert "min_reliability(3)" in (tmp_path / f"model.{suffix}").read_text()
    assert reader(tmp_path / f"model.{suffix}") == pytest.approx(161.1699392)


@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
@pytest.mark.parametrize(("name", "objective"), MODELS)
def test_another_solver_gives_the_same_optimum(name, objective, solver, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    params = {"formulation": "plain", "warm_start": False} if name == "pm-4x4" else {}
    theirs = maintopt.solve(
        limited(name), "exact", solver=solver, objectives=objective, params=params
    )
    ours = maintopt.solve(limited(name), "exact", objectives=objective)
    assert (theirs.status, theirs.objective) == ("optimal", pytest.approx(ours.objective))


@pytest.mark.parametrize("solver", ["nosuch", "baron", "/bin/sh"])
def test_a_missing_solver_is_named(solver):
    with pytest.raises(maintopt.InputError, match="is not installed"):
        maintopt.solve("pm-4x4", solver=solver)


def test_a_bound_that_a_known_plan_refutes_proves_nothing(monkeypatch):
    honest = proving.solve_model

    def boastful(*arguments, **options):
        answer = honest(*arguments, **options)
        answer.bound *= 2
        return answer

    monkeypatch.setattr(proving, "solve_model", boastful)
    assert maintopt.solve("pm-4x4", "exact", params={"formulation": "plain"}).status == "feasible"


def test_a_persistent_interface_is_refused_by_name():
    with pytest.raises(maintopt.InputError, match=r"persistent interface.*name gurobi"):
        maintopt.solve("pm-4x4", solver="gurobi_persistent")
    assert maintopt.solve("pm-4x4", solver="appsi_highs").status == "optimal"


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")
def test_ctrl_c_reaches_a_solvers_program(monkeypatch):
    stop, start = threading.Event(), subprocess.Popen

    def start_and_stop(command, **options):
        if "-import" in command:
            threading.Timer(0.5, stop.set).start()
        return start(command, **options)

    monkeypatch.setattr(subprocess, "Popen", start_and_stop)
    case = open_case(maintopt.load("pm-7x10", {"periods": 7}))
    method = find_method(case, "exact", {"formulation": "plain"}, Solver("cbc"))
    result = run_method(case, method, 0, Limits(time_limit=3000), stop)
    assert (result.status, result.solver["calls"]) == ("feasible", 1)


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")
def test_a_stopped_solvers_plan_is_kept_where_no_signal_can_be_sent(monkeypatch):
    """On Windows, Ctrl-C reaches the program from the console, and sending it raises an error."""
    stop = threading.Event()

    class OnWindows(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__(command, **options)
            if "-import" in command:
                os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOWAIT)
                stop.set()

        def poll(self):
            """It seems to be still running until it is told to stop."""
            return super().poll() if not stop.is_set() or refused else None

        def wait(self, timeout=None):
            if timeout == 0:
                raise subprocess.TimeoutExpired(self.args, 0)
            return super().wait(timeout)

        def send_signal(self, number):
            if number == signal.SIGINT:
                refused.append(number)
                raise ValueError("Unsupported signal: 2")
            super().send_signal(number)

    refused, case = [], open_case("pm-4x4")
    monkeypatch.setattr(subprocess, "Popen", OnWindows)
    result = run_method(case, find_method(case, "milp", {}, Solver("cbc")), 0, Limits(), stop)
    assert refused and result.objective == pytest.approx(161.1699392)
