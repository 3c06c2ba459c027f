"""Running jobs in processes on this machine."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from loky import ProcessPoolExecutor, cpu_count

from maintopt.studies.campaigns.jobs import Finished, Job, carry_out, failed

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_UP_SECONDS = 30


def _prepare(parent: int) -> None:
    """Print to standard error, leave Ctrl-C to the parent, and do not outlive it."""
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Worker:
    """A process of its own, so that a crash in it is known to be its job's."""

    def __init__(self) -> None:
        self._executor: Any = None

    def start(self, job: Job) -> "Future[Finished]":
        if self._executor is None:
            self._executor = ProcessPoolExecutor(
                1, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        self.job = job
        self.deadline = (
            time.monotonic() + 2 * (job.limits.time_limit or math.inf) + _START_UP_SECONDS
        )
        future: Future[Finished] = self._executor.submit(carry_out, job)
        return future

    def stop(self, kill: bool = True) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=kill)
        self._executor = None


def run_locally(
    jobs: Sequence[Job], count: int | None
) -> Generator[tuple[Job, Finished], None, None]:
    """In so many processes, by default one for each core."""
    waiting, crashed = deque(jobs), set[str]()
    workers = [_Worker() for _ in range(min(count or cpu_count(), len(jobs)))]
    idle, busy = list(workers), dict["Future[Finished]", _Worker]()
    try:
        while waiting or busy:
            while waiting and idle:
                worker = idle.pop()
                busy[worker.start(waiting.popleft())] = worker
            wait(busy, timeout=1, return_when=FIRST_COMPLETED)
            now = time.monotonic()
            ended = [own for own, worker in busy.items() if own.done() or now > worker.deadline]
            for future in ended:
                idle.append(worker := busy.pop(future))
                if not future.done():
                    finished = failed(worker.job, "overrun", "It had to be killed.")
                elif not isinstance(future.exception(), BrokenExecutor):
                    finished = future.result()
                elif worker.job.key in crashed:
                    finished = failed(worker.job, "error", "Its process died, twice.")
                else:  # it may have been killed from outside, so it gets one more try
                    crashed.add(worker.job.key)
                    waiting.appendleft(worker.job)
                    worker.stop()
                    continue
                if finished.result.status == "overrun" or worker.job.key in crashed:
                    worker.stop()  # what is left running in it would slow the next job
                yield worker.job, finished
    finally:
        for worker in workers:
            worker.stop(kill=worker not in idle)
