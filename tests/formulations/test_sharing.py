"""HiGHS and the clock are shared with the user's program, and with runs in other threads."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import maintopt
from maintopt.formulations.common.runs import clocks
from maintopt.formulations.common.runs.clocks import Clock, clock
from maintopt.formulations.common.runs.control import Control
from maintopt.solving.progress import Progress


def users_solve(threads):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0.5, 3))
    model.cost = pyo.Objective(expr=model.x)
    pyo.SolverFactory("highs").solve(model, options={"threads": threads})
    return model.x.value


def our_bound():
    return maintopt.solve("pm-4x4", "bound").bound


def in_a_new_thread(function):
    """HiGHS has not yet been used there."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def test_our_bound_is_the_same_after_the_users_solve_with_two_threads():
    expected = in_a_new_thread(our_bound)
    assert in_a_new_thread(lambda: (users_solve(2), our_bound())) == (1, pytest.approx(expected))


def test_the_users_solve_with_two_threads_works_after_ours():
    assert in_a_new_thread(lambda: (our_bound(), users_solve(2)))[1] == 1


def test_a_run_with_two_threads_leaves_the_next_its_own():
    for options in ({"threads": 2}, None, {"threads": 3}):
        assert maintopt.solve("pm-4x4", "milp", solver_options=options).status == "optimal"


@pytest.fixture
def wall(monkeypatch):
    """The real time, which moves only when a test adds to its `seconds`."""
    state = SimpleNamespace(seconds=time.perf_counter())
    monkeypatch.setattr(clocks, "time", SimpleNamespace(perf_counter=lambda: state.seconds))
    return state


def test_nested_stops_of_the_clock_count_once(wall):
    control = Control()
    with clock.stopped():
        wall.seconds += 1
        with clock.stopped():
            wall.seconds += 2
        wall.seconds += 4
    wall.seconds += 8
    assert control.elapsed == pytest.approx(8)


def test_loading_in_one_thread_gives_no_time_to_a_run_in_another(wall):
    def load():
        with clock.stopped():
            wall.seconds += 5

    control = Control()
    of_all = Clock.of_all_threads()
    began = of_all()
    in_a_new_thread(load)
    assert control.elapsed == pytest.approx(5)
    assert in_a_new_thread(lambda: control.elapsed) == pytest.approx(5)
    assert of_all() - began == pytest.approx(0, abs=1e-6)


def test_runs_in_threads_give_what_they_give_alone():
    together = threading.Barrier(3)

    def run(method):
        return maintopt.solve("pm-4x4", method, evaluations=300)

    def run_with_the_others(method):
        with clock.stopped():
            together.wait()
        return run(method)

    methods = ["ga", "sa", "exact"]
    with ThreadPoolExecutor(len(methods)) as pool:
        results = list(pool.map(run_with_the_others, methods))
    assert [result.plan for result in results] == [run(method).plan for method in methods]
    assert min(result.seconds for result in results) >= 0


def test_progress_shows_no_run_that_has_ended_whatever_their_order():
    progress = Progress()
    first = progress.showing("first", Control(), 1)
    first.__enter__()
    with progress.showing("second", Control(), 1):
        first.__exit__(None, None, None)
        assert str(progress).startswith("second")
    assert str(progress) == ""
