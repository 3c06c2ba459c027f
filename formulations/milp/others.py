"""Solvers other than HiGHS, through Pyomo."""

import io
import math
import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from maintopt.formulations.control import Control, clock
from maintopt.formulations.milp.calls import GAP, Answer, Incumbent, Request
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.dialects import Dialect, dialect_of, last_in
from maintopt.formulations.milp.export import minimising
from maintopt.formulations.milp.matrix import Matrix
from maintopt.instances.errors import InputError, quote

_SAME_SOLVER = {"appsi_highs": "highs", "appsi_cbc": "cbc"}
"""Pyomo's other ways to these solvers cannot be stopped, so their usual ways are taken."""

_USUAL_DEFAULT_GAP = 1e-4
"""The relative gap assumed of a solver whose options are not known."""

_MOST_SECONDS = 1e6
"""The time limit given when there is none, as solvers want a whole number."""

_GRACE_SECONDS = 1.0
"""A solver's program has so long to write its plan after it is told to stop."""

_BOUND_MARGIN = 1e-5
"""The bound of an unfinished run is loosened by this share of its size, for safety."""

_SEEDS = 2**31 - 1


@dataclass
class _Log:
    """What a solver has printed, and for a program how long that was at some times."""

    text: io.StringIO = field(default_factory=io.StringIO)
    began: float = field(default_factory=clock)
    lengths: dict[int, float] = field(default_factory=dict)
    interrupted: bool = False

    def incumbents(self, dialect: Dialect) -> list[Incumbent]:
        found = []
        for line in re.finditer(dialect.incumbent, self.text.getvalue(), re.MULTILINE):
            seen = min(
                (at for size, at in self.lengths.items() if size >= line.end()), default=clock()
            )
            if seconds := line.groupdict().get("seconds"):
                seen = min(seen, self.began + float(seconds))
            found.append(Incumbent(seen, float(line["value"])))
        return found


def usual_name(name: str) -> str:
    """A solver with no program, but with a Python package, is reached through that."""
    name = _SAME_SOLVER.get(name, name)
    is_plain = name != "highs" and name.isalpha()
    return f"{name}_direct" if is_plain and not _found(name) and _found(f"{name}_direct") else name


def _found(name: str) -> Any:
    from pyomo.common.errors import ApplicationError

    with suppress(ApplicationError, ImportError, RuntimeError, TypeError):
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is not None and solver.available(exception_flag=False):
            return solver
    return None


def find(name: str) -> Any:
    if "persistent" in name:
        plain = name.partition("_")[0]
        remedy = f"each model is solved once, so name {plain}"
        raise InputError(f"the solver {quote(name)} is a persistent interface; {remedy}")
    if (solver := _found(name)) is None:
        raise InputError(
            f"the solver {quote(name)} is not installed, or Pyomo does not know it; use highs, or "
            "install scip (pip install pyscipopt), or cbc or glpk (on Debian: apt install "
            "coinor-cbc glpk-utils)"
        )
    return solver


def run(model: Any, matrix: Matrix, scale: float, request: Request, control: Control) -> Answer:
    name = control.solver.name
    solver, dialect, log = find(name), dialect_of(name), _Log()
    seconds = math.ceil(min(control.remaining, _MOST_SECONDS))
    # CBC takes a seed of 0 to mean the time of day.
    ours = {dialect.gap: GAP, dialect.time_limit: seconds, dialect.seed: 1 + control.seed % _SEEDS}
    options = {key: value for key, value in ours.items() if key} | dict(control.solver.options)
    options |= {} if request.presolve else dialect.no_presolve
    keywords: dict[str, Any] = {"options": options, "timelimit": seconds}
    # Pyomo has no public way to interrupt a solver's program, or to read its log as it runs.
    if hasattr(solver, "_execute_command"):
        solver._execute_command = partial(_execute, solver, log, control)
    elif hasattr(solver, "config"):
        keywords["tee"] = [log.text]
    if request.warm and request.presolve and takes_a_start(name):
        keywords["warmstart"] = True

    failure = None
    with minimising(model, scale) as objective:
        try:
            results = solver.solve(model, load_solutions=False, **keywords)
            answer = _read(results, model, objective, matrix.least_value > -math.inf)
        except Exception as error:  # each of Pyomo's interfaces fails in its own way
            results, answer, failure = None, Answer(), error
    if not answer.found and re.search(dialect.infeasible, log.text.getvalue()):
        answer, failure = Answer(finished=True, bound=math.inf), None
    answer.log = log.text.getvalue()
    if control.solver.options and (refusal := re.search(dialect.refused_option, answer.log)):
        raise InputError(f"{name} refused a solver option ({refusal[1]}); correct it")
    if failure and control.remaining:
        if request.presolve and dialect.no_presolve:  # CBC's presolve can abort the program
            return run(model, matrix, scale, request._replace(presolve=False), control)
        raise InputError(f"the solver {name} failed ({failure}); check its options, or try highs")
    # A solver that is cut off may call the model infeasible, or its plan optimal.
    if control.stop.is_set() or log.interrupted or not (answer.found or control.remaining):
        answer.finished, answer.bound = False, -math.inf
    if results is not None and answer.bound < math.inf and not log.interrupted:
        answer.bound = _bound(answer, results, dialect, bool(control.solver.options))
    nodes, answer.incumbents = last_in(answer.log, dialect.nodes), log.incumbents(dialect)
    answer.nodes = int(nodes) if nodes else None
    answer.version = last_in(answer.log, dialect.version) or _version(solver)
    return answer


def takes_a_start(name: str) -> bool:
    return name == "highs" or bool(getattr(find(name), "warm_start_capable", lambda: False)())


def _version(solver: Any) -> str | None:
    with suppress(Exception):  # not every interface can tell
        return ".".join(map(str, solver.version()))
    return None


def _execute(solver: Any, log: _Log, control: Control, command: Any) -> list[Any]:
    """Run the solver's program. At Ctrl-C or past its time it is interrupted, and then killed."""
    log.began = clock()
    with tempfile.TemporaryFile("w+") as script, tempfile.TemporaryFile("w+") as output:
        script.write(command.get("script") or "")
        script.seek(0)
        streams = {"stdin": script, "stdout": output, "stderr": subprocess.STDOUT}
        words = [word for word in command.cmd if word]  # an option with no value leaves a blank
        program = subprocess.Popen(words, env=command.env, cwd=command.get("cwd"), **streams)  # type: ignore[call-overload]
        try:
            while program.poll() is None and control.remaining:
                time.sleep(0.005)
                log.lengths.setdefault(os.fstat(output.fileno()).st_size, clock())
            # Its own time limit is in whole seconds, and only that gives a bound to be trusted.
            with suppress(subprocess.TimeoutExpired):
                program.wait(0 if control.stop.is_set() else _GRACE_SECONDS)
            if program.poll() is None:
                log.interrupted = True
                # Windows cannot send this, but there the console gives Ctrl-C to the program too.
                with suppress(ValueError):
                    program.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    program.wait(_GRACE_SECONDS)
        finally:
            program.kill()
        output.seek(0)
        log.text.write(output.read())
        solver._last_solve_time = clock() - log.began
        return [program.wait(), log.text.getvalue()]


def _read(results: Any, model: Any, objective: Any, bounded: bool) -> Answer:
    """The objective is `bounded` if the variables' own bounds keep it finite."""
    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    if ending == endings.infeasible or (ending == endings.infeasibleOrUnbounded and bounded):
        return Answer(finished=True, bound=math.inf)
    no_plan = (endings.unbounded, endings.infeasibleOrUnbounded, endings.intermediateNonInteger)
    if not len(results.solution) or ending in no_plan:
        return Answer()
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo will not load a plan from a cut-off run
    model.solutions.load_from(results)
    value = pyo.value(objective, exception=False)
    return Answer() if value is None else Answer(ending == endings.optimal, True, value)


def _bound(answer: Answer, results: Any, dialect: Dialect, has_options: bool) -> float:
    """A solver that has finished is within our gap, unless the user's options have set another."""
    has_own_gap = has_options and (
        dialect.bound == Dialect().bound or re.search(dialect.stopped_at_gap, answer.log)
    )
    if answer.finished and not has_own_gap:
        return answer.value - (GAP if dialect.time_limit else _USUAL_DEFAULT_GAP) * abs(
            answer.value
        )
    stated = last_in(answer.log, dialect.bound)
    bound = float(stated) if stated else results.problem.lower_bound
    if not isinstance(bound, float) or not math.isfinite(bound):
        return -math.inf
    if answer.finished and not stated:
        return min(bound, answer.value)
    return bound - _BOUND_MARGIN * abs(bound) if bound < answer.value else -math.inf
