"""Running one method."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from maintopt.formulations.control import LimitReached
from maintopt.formulations.result import Outcome, Result
from maintopt.instances.errors import UnsuitableError
from maintopt.solving import progress
from maintopt.solving.cases import Case
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method
from maintopt.solving.settings import Limits


def run_method(
    case: Case, method: Method, seed: int, limits: Limits, stop: threading.Event | None = None
) -> Result:
    control = method.control(seed, limits)
    control.stop = stop or control.stop
    progress.now.method, progress.now.control = method.name, control
    progress.now.sense = case.evaluator.senses[0]
    try:
        outcome = method.run(control)
    except LimitReached:
        outcome = Outcome("no_solution", notes=["The time ran out before a plan was found."])
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    finally:
        progress.now.method, progress.now.control = "", None
    return to_result(case, method, control, outcome)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, and a second one interrupts as usual."""
    stop = threading.Event()
    usual = signal.default_int_handler
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not usual
    ):
        yield stop
        return

    def on_interrupt(*_: Any) -> None:
        stop.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, usual)
