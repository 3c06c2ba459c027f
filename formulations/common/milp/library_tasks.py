"""What the process of a solver that runs inside Python does. `libraries` asks for it."""

import io
import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from maintopt.formulations.common.milp import scip
from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.common.milp.interfaces import (
    GRACE_SECONDS,
    Call,
    Reply,
    available,
    call_solver,
)
from maintopt.formulations.common.milp.packing import unpack
from maintopt.formulations.common.runs import processes

_POLL_SECONDS = 0.05


class Job(NamedTuple):
    """One call of a solver."""

    solver: str
    packed_model: bytes
    call: Call
    seconds: float
    folder: Path | None
    """The caller's, which relative paths in the options start from."""
    environment: dict[str, str]
    """The caller's, which may have changed since this process began, as to name a licence."""


class Solution(NamedTuple):
    """The scaled objective, and each variable's value. One that no row uses may have none."""

    objective: float
    values: list[float | None]


class _ReportedLog(io.TextIOBase):
    """Sends the log as it is written, so that it outlives a crash."""

    def write(self, text: str) -> int:
        processes.report(text)
        return len(text)


def load(name: str, pickled_interface: bytes | None, _: threading.Event) -> bool:
    """Import all that this solver needs, and say whether it is there."""
    try:
        if pickled_interface:
            pyo.SolverFactory.register(name)(pickle.loads(pickled_interface))
        return available(name) is not None
    except Exception:  # a user's class may need anything
        return False


def solve(job: Job, stop: threading.Event) -> tuple[Reply, Solution | None]:
    """Solve the job's model. Its log, and where possible each better plan, is reported at once."""
    deadline = time.monotonic() + job.seconds
    processes.set_deadline(job.seconds + 2 * GRACE_SECONDS)
    os.environ.update(job.environment)
    model, variables = unpack(job.packed_model)
    solver = pyo.SolverFactory(job.solver)

    def on_plan(objective: float, values: Any) -> None:
        listed = [values.get(variable, variable.value) for variable in variables]
        processes.report(Solution(objective, listed))

    if job.solver == scip.INTERFACE:
        scip.watch(solver, deadline, on_plan)
    with (
        chdir(job.folder) if job.folder else nullcontext(),
        _interrupting(stop, deadline + GRACE_SECONDS) as interrupted,
    ):
        reply = call_solver(solver, model, job.call, _ReportedLog())
    reply.interrupted = interrupted.is_set()
    if not reply.answer.found:
        return reply, None
    return reply, Solution(reply.answer.value, [variable.value for variable in variables])


@contextmanager
def _interrupting(stop: threading.Event, deadline: float) -> Iterator[threading.Event]:
    """Meanwhile, the solver gets a Ctrl-C if we are stopped or late. The event says if it did.

    SCIP and Gurobi then return with their best plan. The signal does nothing else here.
    """
    done = threading.Event()
    interrupted = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if stop.is_set() or time.monotonic() > deadline:
                interrupted.set()
                signal.raise_signal(signal.SIGINT)
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield interrupted
    finally:
        done.set()
