"""Sharing a campaign's runs among workers: processes on this machine, or a Dask cluster."""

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
from maintopt.studies.campaigns.runs import FinishedRun, PlannedRun, carry_out, lost

Arrivals = Generator[tuple[PlannedRun, FinishedRun], None, None]
"""Runs with their results, in the order in which they finish. Closing it stops the workers."""

_POLL_SECONDS = 0.2
"""On Windows, Ctrl-C is not heard during a wait that has no end."""

_CONTROL_GROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
"""Where Linux states a container's share of processor time, and where older versions do."""

_MOST_SUBMITTED = 1_000
"""The runs that a cluster holds at one time."""

_CONNECT_SECONDS = 10

_ONE_AT_A_TIME = threading.Lock()
"""A Dask worker may have several threads, and runs side by side would spoil each other's times."""

_DASK_WORKERS_PROCESS = Worker()


def usable_cores() -> int:
    """Count the cores that this process may use. More workers would spoil each other's times."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # there is no such file, or no quota
            stated = " ".join((_CONTROL_GROUP / name).read_text() for name in names)
            quota, period = map(int, stated.split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def run_locally(runs: Sequence[PlannedRun], worker_count: int | None) -> Arrivals:
    """Make the runs in local processes, by default one for each core. A thread watches each."""
    worker_count = min(worker_count or usable_cores(), len(runs))
    workers = [Worker() for _ in range(worker_count)]
    waiting = iter(runs)
    under_way = {}
    with ThreadPoolExecutor(worker_count) as watchers:

        def start_next_run(worker: Worker) -> None:
            if run := next(waiting, None):
                future = watchers.submit(carry_out, run, worker)
                under_way[future] = (run, worker)

        try:
            for worker in workers:
                start_next_run(worker)
            while under_way:
                for future in wait(under_way, _POLL_SECONDS, FIRST_COMPLETED).done:
                    run, worker = under_way.pop(future)
                    finished = future.result()
                    start_next_run(worker)
                    yield run, finished
        finally:
            for worker in workers:
                worker.close()


def run_on_cluster(runs: Sequence[PlannedRun], address: str) -> Arrivals:
    """Make the runs on the Dask cluster at `address`, which gives a lost worker's to another."""
    dask = _import_dask()
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); check the address"
        ) from None

    with client:
        waiting = iter(runs)
        under_way = {}
        completed = dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for run in islice(waiting, count):
                future = client.submit(_run_on_dask_worker, run, pure=False)
                under_way[future.key] = run
                completed.add(future)

        submit(_MOST_SUBMITTED)
        for future in completed:
            run = under_way.pop(future.key)
            try:
                finished = future.result()
            except dask.KilledWorker:
                finished = lost(run, "every worker that tried it died")
            except (CancelledError, OSError, ImportError) as error:
                remedy = "check the scheduler, and that workers have maintopt; then run this again"
                raise InputError(f"the cluster at {address} failed ({error}); {remedy}") from None
            yield run, finished
            future.release()
            submit(1)


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install "maintopt[cluster]"') from None
    return distributed


def _run_on_dask_worker(run: PlannedRun) -> FinishedRun:
    with _ONE_AT_A_TIME:
        return carry_out(run, _DASK_WORKERS_PROCESS)
