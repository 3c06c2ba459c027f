"""Running jobs in processes on this machine."""

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from loky import cpu_count

from maintopt.solving.processes import Worker
from maintopt.studies.campaigns.jobs import Finished, Job, carry_out


def run_locally(
    jobs: Sequence[Job], count: int | None
) -> Generator[tuple[Job, Finished], None, None]:
    """In so many processes, by default one for each core. A thread watches each."""
    workers = [Worker() for _ in range(min(count or cpu_count(), len(jobs)))]
    waiting = iter(jobs)
    with ThreadPoolExecutor(len(workers)) as watchers:
        try:
            busy = {
                watchers.submit(carry_out, job, worker): (job, worker)
                for worker, job in zip(workers, waiting, strict=False)
            }
            while busy:
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    (job, worker), finished = busy.pop(future), future.result()
                    if following := next(waiting, None):
                        busy[watchers.submit(carry_out, following, worker)] = following, worker
                    yield job, finished
        finally:
            for worker in workers:
                worker.close()
