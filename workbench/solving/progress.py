"""What is going on now, for whoever wants to show it. Calculations never print."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from maintopt.formulations.common.runs.control import Control

_NO_LIMIT_SECONDS = 1e9
"""A time limit of so many seconds, some thirty years, is not worth showing."""


@dataclass(eq=False)
class _Run:
    """A run that is under way. It prints as its time, evaluations, best value, bound and step."""

    method: str
    control: Control
    sense: int

    def __str__(self) -> str:
        control = self.control
        limit = f" of {control.time_limit:.3g}" if control.time_limit < _NO_LIMIT_SECONDS else ""
        parts = [self.method, f"{control.elapsed:.0f}{limit} s"]
        if control.evaluations:
            parts.append(f"{control.evaluations:,} evaluations")
        if control.logbook:
            parts.append(f"best {self.sense * control.logbook[-1]['best']:.7g}")
        if control.activity.bound is not None:
            parts.append(f"bound {self.sense * control.activity.bound:.7g}")
        parts.append(control.activity.step)
        return ", ".join(part for part in parts if part)


@dataclass
class Progress:
    """A study's stage, and the latest of the runs that are under way in any thread."""

    stage: str = ""
    _runs: list[_Run] = field(default_factory=list)

    @contextmanager
    def showing(self, method: str, control: Control, sense: int) -> Iterator[None]:
        """Count a run as under way for the length of the block. Runs may end in any order."""
        run = _Run(method, control, sense)
        self._runs.append(run)
        try:
            yield
        finally:
            self._runs.remove(run)

    def __str__(self) -> str:
        latest = self._runs[-1:]  # a slice, as another thread may end the only run meanwhile
        parts = [self.stage, *map(str, latest)]
        return ", ".join(part for part in parts if part)


now = Progress()
"""The progress of this process, which the command line shows."""
