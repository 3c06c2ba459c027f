"""What a method is allowed, and what it has spent."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from deap.tools import Logbook

from maintopt.formulations.result import Plan


class LimitReached(Exception):
    """The run is out of time or evaluations, or was asked to stop."""


@dataclass
class Control:
    """One run's seed, limits and running record."""

    seed: int = 0
    time_limit: float = math.inf
    evaluation_limit: float = math.inf
    solver: str = "highs"
    warm_start: "Callable[[Control], Plan | None]" = lambda control: None
    """A heuristic that an exact method may ask for a first plan."""
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.perf_counter)
    evaluations: int = 0
    logbook: Logbook = field(default_factory=Logbook)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.time_limit - self.elapsed)

    def check(self) -> None:
        if not self.remaining:
            raise LimitReached

    def record(self, objective: float) -> None:
        """Note a new best objective."""
        self.logbook.record(seconds=self.elapsed, evaluations=self.evaluations, best=objective)

    def part(self, share: float, evaluations: float = math.inf) -> "Control":
        """A control for one step, with a share of the time that is left."""
        return replace(
            self,
            time_limit=share * self.remaining,
            evaluation_limit=evaluations,
            started=time.perf_counter(),
            evaluations=0,
            logbook=Logbook(),
        )
