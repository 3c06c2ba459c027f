"""Solvers that are programs, such as CBC and GLPK. We run them, so that we can stop them."""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import partial
from typing import Any

from maintopt.formulations.common.milp.dialects import Log
from maintopt.formulations.common.milp.interfaces import GRACE_SECONDS, Call, Reply, call_solver
from maintopt.formulations.common.runs.clocks import clock
from maintopt.formulations.common.runs.control import Control

_POLL_SECONDS = 0.005

_FIRST_WINDOWS_FAULT = 0xC0000000
"""A program that crashes has an exit status from this up on Windows, and under 0 elsewhere."""


def is_program(solver: Any) -> bool:
    """Whether this interface of Pyomo's runs its solver as a separate program."""
    return hasattr(solver, "_execute_command")


def run(solver: Any, model: Any, call: Call, log: Log, control: Control) -> Reply:
    """Solve, and leave any plan in the model's variables."""
    ending = Reply()
    # This private name must stay, because we promise that Ctrl-C and the time limit keep the best
    # plan. Pyomo's own way kills the program, which loses that plan, and it has no public hook to
    # interrupt the program or to time the lines of its log. Only our own solver object is changed.
    solver._execute_command = partial(_execute, solver, log, control, ending)
    reply = call_solver(solver, model, call, log.text)
    reply.interrupted = ending.interrupted
    if ending.answer.failure:
        reply.answer.failure = ending.answer.failure
        reply.refusal = None
    return reply


def _execute(solver: Any, log: Log, control: Control, ending: Reply, command: Any) -> list[Any]:
    """Run the solver's program, and put into `ending` whether it crashed or was interrupted.

    At Ctrl-C or past its time it is interrupted, and then killed.
    """
    log.began = clock()
    with tempfile.TemporaryFile("w+") as script, tempfile.TemporaryFile("w+") as output:
        script.write(command.get("script") or "")
        script.seek(0)
        streams = {"stdin": script, "stdout": output, "stderr": subprocess.STDOUT}
        words = [word for word in command.cmd if word]  # an option with no value leaves a blank
        program = subprocess.Popen(words, env=command.env, cwd=command.get("cwd"), **streams)  # type: ignore[call-overload]
        try:
            while program.poll() is None and control.remaining:
                time.sleep(_POLL_SECONDS)
                log.lengths.setdefault(os.fstat(output.fileno()).st_size, clock())
            # Its own time limit is in whole seconds, and only that gives a bound to be trusted.
            with suppress(subprocess.TimeoutExpired):
                program.wait(0 if control.stop.is_set() else GRACE_SECONDS)
            if program.poll() is None:
                ending.interrupted = True
                # Windows cannot send this, but there the console gives Ctrl-C to the program too.
                with suppress(ValueError):
                    program.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    program.wait(GRACE_SECONDS)
        finally:
            program.kill()
        status = program.wait()
        was_stopped = ending.interrupted or control.stop.is_set()
        if status < 0 and not was_stopped:
            ending.answer.failure = f"crashed ({(signal.strsignal(-status) or '').lower()})"
        elif status >= _FIRST_WINDOWS_FAULT and not was_stopped:
            ending.answer.failure = f"crashed (exit status {status:#x})"
        output.seek(0)
        log.text.write(output.read())
        solver._last_solve_time = clock() - log.began
        return [status, log.text.getvalue()]
