"""The clocks that runs are timed by. They stand still while code is loaded or compiled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Stopwatch:
    """A count of seconds that never runs backwards, however its pauses nest or overlap."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0

    def read(self) -> float:
        """Give the seconds since an arbitrary moment, without those spent in pauses."""
        with self._lock:
            now = self._paused_at if self._pauses else time.perf_counter()
            return now - self._lost

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stand still for the length of the block."""
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._lost += time.perf_counter() - self._paused_at


class _ThisThread(threading.local):
    """Holds a separate stopwatch for each thread."""

    def __init__(self) -> None:
        self.stopwatch = _Stopwatch()


_this_thread = _ThisThread()
_any_thread = _Stopwatch()


class Clock:
    """A clock, which gives the time in seconds when it is called.

    Each thread has its own time, so that a run does not gain what a run in another thread spends
    on loading. Readings can be compared only if they are of the same thread's time.
    """

    def __init__(self, stopwatch: _Stopwatch | None = None) -> None:
        self._stopwatch = stopwatch

    def __call__(self) -> float:
        stopwatch = self._stopwatch or _this_thread.stopwatch
        return stopwatch.read()

    @staticmethod
    def of_this_thread() -> "Clock":
        """Make a clock that gives this thread's time, whichever thread reads it."""
        return Clock(_this_thread.stopwatch)

    @staticmethod
    def of_all_threads() -> "Clock":
        """Make a clock that any thread's loading stops, for a run whose threads are not known."""
        return Clock(_any_thread)

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stand still while this thread loads or compiles code, which is no part of a run."""
        with _this_thread.stopwatch.paused(), _any_thread.paused():
            yield


clock = Clock()
"""The time of whichever thread reads it."""
