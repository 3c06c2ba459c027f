"""Running jobs in processes on this machine."""

import math
import os
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from maintopt.formulations.common.runs.processes import Worker
from maintopt.studies.campaigns.jobs import Finished, Job, carry_out

_POLL_SECONDS = 0.2
"""On Windows, Ctrl-C is not heard during a wait that has no end."""

_CONTROL_GROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
"""Where Linux states a container's share of processor time, and where older versions do."""


def usable_cores() -> int:
    """More workers than this would spoil each other's times."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # there is no such file, or no quota
            stated = " ".join((_CONTROL_GROUP / name).read_text() for name in names)
            quota, period = map(int, stated.split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def run_locally(
    jobs: Sequence[Job], count: int | None
) -> Generator[tuple[Job, Finished], None, None]:
    """In so many processes, by default one for each core. A thread watches each."""
    workers = [Worker() for _ in range(min(count or usable_cores(), len(jobs)))]
    waiting = iter(jobs)
    with ThreadPoolExecutor(len(workers)) as watchers:
        try:
            busy = {
                watchers.submit(carry_out, job, worker): (job, worker)
                for worker, job in zip(workers, waiting, strict=False)
            }
            while busy:
                for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                    (job, worker), finished = busy.pop(future), future.result()
                    if following := next(waiting, None):
                        busy[watchers.submit(carry_out, following, worker)] = following, worker
                    yield job, finished
        finally:
            for worker in workers:
                worker.close()
