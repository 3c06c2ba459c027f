"""A user's function as a method, on the same terms as ours."""

import ctypes
import inspect
import math
import random
import re
import sys
import threading
import traceback
import zlib
from collections.abc import Callable, Mapping
from importlib import import_module, util
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome, Result
from maintopt.formulations.common.runs import processes
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Instance
from maintopt.solving.cases import Case
from maintopt.solving.trial import Trial, current_trial, kept_by

_GRACE_SECONDS, _GRACE_SHARE, _MOST_EXTRA_SECONDS = 0.5, 0.1, 1.0
"""A function may pass its time limit by so many seconds, and by this share of it, up to a most."""

_SECONDS_BEFORE_KILLING = 0.25
"""After the grace. A process that can still answer reports the overrun itself."""


class _Overrun(BaseException):
    """Not an `Exception`, so that the function's own handlers let it through."""


def find_function(name: str | Callable[..., Any], params: Mapping[str, Any]) -> Callable[..., Any]:
    """The function itself, or the one that `module:function` or `file.py:function` names."""
    function = name if callable(name) else _imported(name)
    try:
        inspect.signature(function).bind(*[None] * _arguments(function), **params)
    except (TypeError, ValueError) as error:
        remedy = "write it as def method(instance, trial), with any parameters as keywords"
        raise InputError(f"{getattr(function, '__name__', name)}: {error}; {remedy}") from None
    return function


def look_in(folder: Path) -> None:
    """Let `module:function` name a module in this folder."""
    entry = str(folder.resolve())
    sys.path[:] = [entry, *(other for other in sys.path if other != entry)]


def module_of(name: str) -> ModuleType:
    """The module that `module:function` or `file.py:function` names."""
    stated = name.rpartition(":")[0]
    is_file = stated.endswith(".py")
    module = Path(stated).stem if is_file else stated
    look_in(Path(stated).parent if is_file else Path())
    # Two folders may each have a file of this name, and Python would give the first for both.
    loaded = getattr(sys.modules.get(module), "__file__", None)
    found = None if "." in module else PathFinder.find_spec(module)
    if (
        not (loaded and found and found.origin)
        or Path(loaded).resolve() == Path(found.origin).resolve()
    ):
        return import_module(module)
    module += f"_{zlib.crc32(found.origin.encode()):x}"
    if module not in sys.modules:
        spec = util.spec_from_file_location(module, found.origin)
        assert spec is not None and spec.loader is not None
        sys.modules[module] = util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[module])
        except BaseException:
            del sys.modules[module]
            raise
    return sys.modules[module]


def _imported(name: str) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = getattr(module_of(name), name.rpartition(":")[2])
    except (Exception, SystemExit) as error:
        remedy = "name a function in a module that imports cleanly from this folder"
        raise InputError(f"{quote(name)} cannot be loaded ({describe(error)}); {remedy}") from None
    return function


def instance_named(source: Any, folder: Path = Path()) -> Any:
    """What `module:function` returns, if the source has that form and is no file; else the
    source."""
    if (
        not (isinstance(source, str) and re.fullmatch(r".*[\w.]:[^\W\d]\w*", source))
        or (folder / source).is_file()
    ):
        return source
    function = _imported(str(folder / source) if ".py:" in source else source)
    try:
        made = function()
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(
            f"{source} failed ({describe(error)}); it must take no arguments"
        ) from None
    if not isinstance(made, Instance | dict):
        raise InputError(
            f"{source} returned no instance; return what extend, declare or load gives"
        )
    return made


def _arguments(function: Callable[..., Any]) -> int:
    declared = list(inspect.signature(function).parameters.values())[1:2]
    wanted = [p for p in declared if p.default is p.empty or p.name == "trial"]
    return 1 + sum(p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in wanted)


def describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[2])
    theirs = [f for f in frames[1:] if not f.filename.startswith(("<", ours))] or frames[1:2]
    real = [
        frame
        for frame in theirs
        if frame.filename.endswith(".py") and "importlib" not in frame.filename
    ]
    place = f", at {Path(real[-1].filename).name} line {real[-1].lineno}" if real else ""
    return f"{type(error).__name__}: {error}{place}"


def run(
    case: Case, function: Callable[..., Any], params: Mapping[str, Any], control: Control
) -> Outcome:
    """In a thread of its own, so that a function that never returns can be left behind."""
    trial = Trial(case, control)
    ending: list[Outcome] = []
    grace = _GRACE_SECONDS + min(_GRACE_SHARE * control.time_limit, _MOST_EXTRA_SECONDS)

    def work() -> None:
        current_trial.set(trial)
        try:
            try:
                returned = function(*(case.instance, trial)[: _arguments(function)], **params)
            except LimitReached:
                returned = None
            # Code that holds the interpreter's lock keeps the waiting thread from seeing this.
            if control.elapsed <= control.time_limit + grace:
                ending.append(_outcome(case, trial, returned))
        except BaseException as error:
            ending.append(Outcome("error", notes=[describe(error)]))

    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(control.seed)
    np.random.seed(control.seed % 2**32)  # noqa: NPY002 (for functions that use the global one)
    worker = threading.Thread(target=work, daemon=True)
    processes.set_deadline(control.remaining + grace + _SECONDS_BEFORE_KILLING)
    worker.start()
    try:
        while worker.is_alive() and control.remaining:
            # Again and again, as the clock stands still while our code is compiled.
            processes.set_deadline(control.remaining + grace + _SECONDS_BEFORE_KILLING)
            worker.join(min(0.05, control.remaining))
        worker.join(max(0.0, grace - max(0.0, control.elapsed - control.time_limit)))
        outcome = ending[0] if ending else None
        if not worker.is_alive():
            processes.set_deadline(math.inf)
    finally:
        if worker.is_alive():
            # The function shares the user's variables, so it has no process that could be killed.
            # Only this call of Python's C API ends a loop that never asks the trial for anything,
            # which would otherwise take a core from every later run of a comparison.
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Overrun))
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
    if outcome is None and control.stop.is_set():
        return _outcome(case, trial, None)
    return outcome or overrun(control.elapsed)


def overrun(seconds: float) -> Outcome:
    return Outcome("overrun", notes=[f"It passed its time limit, and ran for {seconds:.1f} s."])


def _outcome(case: Case, trial: Trial, returned: Any) -> Outcome:
    """The plans that it returned, with those that it had priced. No claim of its own is taken."""
    if isinstance(returned, Result):
        returned = [point["plan"] for point in returned.front] if returned.front else returned.plan
    evaluator = case.evaluator
    listed = returned if isinstance(returned, list) else [] if returned is None else [returned]
    subject = "the plan that it returned"
    decisions = [evaluator.decisions(plain_copy(plan, subject), subject) for plan in listed]
    decisions += kept_by(trial)
    if not decisions:
        return Outcome("no_solution")
    if case.has_front:
        return Outcome("feasible", front=np.array(decisions))

    def rank(candidate: Array) -> tuple[bool, float]:
        evaluation = evaluator.assess(candidate)
        return not evaluation.feasible, evaluator.senses[0] * (evaluation.objective or 0.0)

    return Outcome("feasible", evaluator.plan(min(decisions, key=rank)))
