"""Solvers that run inside Python, such as `scip_direct`. Each call goes to another process.

There a crash cannot take the user's program with it, and a solver that ignores its time limit can
be killed. A process takes a second to start, so it is kept for later calls. This is our side of
the exchange, and `library_tasks` is the other.
"""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.milp import library_tasks
from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.common.milp.calls import Answer, Incumbent
from maintopt.formulations.common.milp.dialects import Log
from maintopt.formulations.common.milp.interfaces import Call, Reply, call_solver
from maintopt.formulations.common.milp.library_tasks import Job, Solution
from maintopt.formulations.common.milp.packing import pack
from maintopt.formulations.common.runs.clocks import clock
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.common.runs.processes import DiedError, OverranError, Worker


class _Host:
    """A worker, and the solvers that its process has loaded."""

    def __init__(self) -> None:
        self.worker = Worker()
        self._loaded: set[tuple[str, type]] = set()

    def load(self, name: str, stop: threading.Event) -> bool:
        """Make this solver ready, off the run's clock. False if the process cannot have it."""
        if not self.worker.is_running:
            self._loaded.clear()
        interface = pyo.SolverFactory.get_class(name)
        if (name, interface) in self._loaded:
            return True
        with clock.stopped():
            try:
                task = partial(library_tasks.load, name, _pickled_if_users(interface))
            except Exception:  # a user's class may hold anything
                return False
            is_loaded = self.worker.run(task, stop)
        if is_loaded:
            self._loaded.add((name, interface))
        return is_loaded


_idle: list[_Host] = []


@atexit.register
def end_idle_processes() -> None:
    """A later call starts a new one."""
    with suppress(IndexError):
        while True:
            _idle.pop().worker.kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they are the parent's to talk to


@contextmanager
def _borrowed_host() -> Iterator[_Host]:
    """One that no other thread is using."""
    try:
        host = _idle.pop()
    except IndexError:
        host = _Host()
    try:
        yield host
    finally:
        _idle.append(host)


def run(
    solver: Any, model: Any, variables: list[Any], call: Call, log: Log, control: Control
) -> Reply:
    """Solve, and leave any plan in the model's `variables`."""
    name = control.solver.name
    packed = pack(model, variables, control)
    incumbents: list[Incumbent] = []
    best: Solution | None = None

    def on_news(news: str | Solution) -> None:
        nonlocal best
        if isinstance(news, str):
            log.text.write(news)
        else:
            best = news
            values = np.array([value or 0.0 for value in news.values])
            incumbents.append(Incumbent(clock(), news.objective, values))

    with _borrowed_host() as host:
        try:
            if not host.load(name, control.stop):
                return call_solver(solver, model, call, log.text)
            control.check()
            log.began = clock()
            job = Job(name, packed, call, control.remaining, _folder(), dict(os.environ))
            reply, last = host.worker.run(partial(library_tasks.solve, job), control.stop, on_news)
        except (OverranError, LimitReached):
            reply = Reply(interrupted=True)
            last = None
        except DiedError as ending:
            reply = Reply(Answer(failure=f"crashed ({ending})"))
            last = None
    if last is None and not (reply.answer.finished or reply.answer.unbounded):
        last = best
    if last is not None:
        reply.answer.found = True
        reply.answer.value = last.objective
        for variable, value in zip(variables, last.values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
    reply.answer.incumbents = incumbents
    return reply


def _pickled_if_users(interface: type) -> bytes | None:
    """A solver that the user has registered with Pyomo is unknown to a new process."""
    import cloudpickle

    packages = {base.__module__.partition(".")[0] for base in interface.__mro__}
    if packages <= {"pyomo", "abc", "builtins", "typing"}:
        return None
    return bytes(cloudpickle.dumps(interface))


def _folder() -> Path | None:
    with suppress(OSError):  # it has been deleted
        return Path.cwd()
    return None
