"""Running jobs on a Dask cluster."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from maintopt.formulations.common.runs.processes import Worker
from maintopt.instances.errors import InputError
from maintopt.studies.campaigns.jobs import Finished, Job, carry_out, lost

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
