"""Inner loops that run as plain Python while the work is small, and compiled once it is not.

Importing numba takes half a second, and a first compilation some ten seconds. A small case is
finished before either would be.
"""

import inspect
import logging
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from maintopt.formulations.control import clock

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_STEPS_WORTH_LOADING, _STEPS_WORTH_COMPILING = 120_000, 2_000_000
"""Plain Python runs for as long as it would take to load the compiled loops, or to compile them."""

_ANNOUNCEMENT = (
    "Compiling the inner loops, which takes some ten seconds. This is done only once, and does "
    "not count towards the time limit."
)


class Kernels:
    """A module's inner loops, which are compiled together and cached on disk."""

    def __init__(self) -> None:
        self._helpers: list[Callable[..., Any]] = []
        self._signatures: dict[Callable[..., Any], str] = {}
        self._compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._interpreted_steps = 0.0
        self._lock = threading.Lock()

    def helper(self, function: FunctionT) -> FunctionT:
        """Mark a function that kernels call."""
        self._helpers.append(function)
        return function

    def kernel(self, signature: str) -> Callable[[FunctionT], FunctionT]:
        """Mark a function for `run`. The `signature` has its arguments' types, in numba's terms."""

        def mark(function: FunctionT) -> FunctionT:
            self._signatures[function] = signature
            return function

        return mark

    def run(self, function: Callable[..., Any], steps: float, *arguments: Any) -> Any:
        """Call a kernel whose loop will take about so many `steps`."""
        if not self._compiled:
            self._interpreted_steps += steps
            if self._interpreted_steps <= self._steps_worth_waiting:
                return function(*arguments)
            self.compile()
        return self._compiled[function](*arguments)

    @cached_property
    def _steps_worth_waiting(self) -> int:
        source = Path(inspect.getfile(next(iter(self._signatures))))
        cached = source.parent.glob(f"__pycache__/{source.stem}.*.nbi")
        current = any(index.stat().st_mtime > source.stat().st_mtime for index in cached)
        return _STEPS_WORTH_LOADING if current else _STEPS_WORTH_COMPILING

    def compile(self) -> None:
        """Compile now, or load what was compiled before. The runs' clock stops meanwhile."""
        with self._lock:
            if not self._compiled:
                with clock.stopped():
                    self._compiled = self._compile_all()

    def _compile_all(self) -> dict[Callable[..., Any], Callable[..., Any]]:
        import numba
        from numba.core import event
        from numba.extending import register_jitable

        class Announcer(event.Listener):
            announced = False

            def on_start(self, _: Any) -> None:
                if not self.announced:
                    logging.getLogger("maintopt").warning(_ANNOUNCEMENT)
                self.announced = True

            def on_end(self, _: Any) -> None:
                pass

        for helper in self._helpers:
            # Without reference counts on its arrays, a call is several times as quick.
            register_jitable(_nrt=False, forceinline=True)(helper)
        compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        with event.install_listener("numba:compile", Announcer()):
            for function, signature in self._signatures.items():
                try:
                    compiled[function] = numba.njit(signature, cache=True)(function)
                except (RuntimeError, OSError):  # there is no folder that the cache can be kept in
                    compiled[function] = numba.njit(signature)(function)
        return compiled
