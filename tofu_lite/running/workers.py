"""Running many jobs, on this machine or on a Dask cluster. Only a few are in flight, so memory stays flat."""

import concurrent.futures as local
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..tensors.validation import BadInput
from .execute import Job, Outcome, execute, kill_kernels


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _drain(
    jobs: Iterable[Job], submit: Callable[[Job], Any], wait: Callable[..., Any], room: Callable[[], int]
) -> Iterator[Outcome]:
    waiting = iter(jobs)
    flying: dict[Any, Job] = {}
    while True:
        while len(flying) < room() and (job := next(waiting, None)):
            flying[submit(job)] = job
        if not flying:
            return
        for future in wait(list(flying), return_when="FIRST_COMPLETED").done:
            job = flying.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # the job killed every worker that tried it, or the cluster is gone
                outcome = Outcome(job.name, job.key, "failed", f"{type(error).__name__}: {error}")
            yield outcome


def run_locally(jobs: Iterable[Job], workers: int) -> Iterator[Outcome]:
    """Outcomes as they finish. Each thread only waits on its own kernel, which is a separate process."""
    pool = local.ThreadPoolExecutor(workers)
    try:
        yield from _drain(jobs, lambda job: pool.submit(execute, job), local.wait, lambda: workers)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        kill_kernels()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise BadInput("--scheduler needs Dask: install tofu_lite with its [dask] extra") from error
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot reach a Dask scheduler at {address}: {error}") from error


def run_on_cluster(jobs: Iterable[Job], client: Any) -> Iterator[Outcome]:
    """The same through Dask, which gives the jobs of a lost worker to another."""
    from distributed import wait

    def room() -> int:
        return 2 * max(1, sum(client.nthreads().values()))

    with client:
        yield from _drain(jobs, lambda job: client.submit(execute, job, pure=False), wait, room)
