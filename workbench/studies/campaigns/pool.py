"""Running jobs in processes on this machine."""

import math
import os
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from maintopt.formulations.common.runs.processes import Worker
from maintopt.instances.errors import InputError
from maintopt.studies.campaigns.jobs import Finished, Job, carry_out, lost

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


_AT_ONCE = 1_000
_CONNECT_SECONDS = 10

# A Dask worker may have several threads, and runs side by side would spoil each other's times.
_ONE_AT_A_TIME, _PROCESS = threading.Lock(), Worker()


def _on_a_worker(job: Job) -> Finished:
    with _ONE_AT_A_TIME:
        return carry_out(job, _PROCESS)


def run_on_cluster(
    jobs: Sequence[Job], address: str
) -> Generator[tuple[Job, Finished], None, None]:
    """Dask gives a lost worker's jobs to another."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install "maintopt[cluster]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); check the address"
        ) from None

    with client:
        waiting, sent, arriving = iter(jobs), {}, dask.as_completed(loop=client.loop)

        def send(count: int) -> None:
            for job in islice(waiting, count):
                future = client.submit(_on_a_worker, job, pure=False)
                sent[future.key] = job
                arriving.add(future)

        send(_AT_ONCE)
        for future in arriving:
            job = sent.pop(future.key)
            try:
                finished = future.result()
            except dask.KilledWorker:
                finished = lost(job, "every worker that tried it died")
            except (CancelledError, OSError, ImportError) as error:
                remedy = "check the scheduler, and that workers have maintopt; then run this again"
                raise InputError(f"the cluster at {address} failed ({error}); {remedy}") from None
            yield job, finished
            future.release()
            send(1)
