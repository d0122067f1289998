"""Running many jobs, on this machine or on a Dask cluster. Only a few are in flight, so memory stays flat."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Protocol

from ..tensors.validation import BadInput
from .execute import Job, Outcome, execute, kill_kernels
from .files import Stopped

if TYPE_CHECKING:
    from distributed import Client


class Pending(Protocol):
    """A thread's future, or Dask's, whose outcome comes pickled."""

    def done(self) -> bool: ...

    def cancelled(self) -> bool: ...

    def result(self) -> Outcome | bytes: ...


@contextlib.contextmanager
def _signals_held() -> Iterator[list[int]]:
    """Ctrl-C and a scheduler's signals are only noted, so that none lands between a result and its file."""
    caught: list[int] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    with contextlib.ExitStack() as stack:
        for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU":
            number = getattr(signal, name, None)
            if in_main_thread and number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                before = signal.signal(number, lambda k, _: caught.append(k))
                stack.callback(signal.signal, number, before)
        yield caught


def _drain(jobs: Iterable[Job], submit: Callable[[Job], Pending], room: Callable[[], int]) -> Iterator[Outcome]:
    """Outcomes as they finish. `room` is the number that may be in flight, and raises `Stopped` if none can."""
    waiting = iter(jobs)
    flying: dict[Pending, Job] = {}
    job = next(waiting, None)
    with _signals_held() as caught:
        while job or flying:
            stop = list(caught)
            for future in [future for future in flying if future.done() and not future.cancelled()]:
                sent = flying.pop(future)
                try:
                    result = future.result()
                    outcome = pickle.loads(result) if isinstance(result, bytes) else result
                except Exception as error:  # the job killed every worker that tried it, or they lack tofu_lite
                    room()
                    outcome = Outcome(sent.name, sent.key, "failed", f"{type(error).__name__}: {error}", sent.node)
                if outcome.status == "ok" or not caught:  # the signal may have reached the kernels too
                    yield outcome
            if stop or (caught and not flying):
                raise Stopped(f"interrupted by {signal.Signals(caught[0]).name}", 128 + caught[0])
            limit = room()
            if any(future.cancelled() for future in flying):
                raise Stopped("the Dask scheduler is lost, or has cancelled the points", 1)
            while job and len(flying) < limit:
                flying[submit(job)] = job
                job = next(waiting, None)
            time.sleep(0.05)


def run_locally(jobs: Iterable[Job], workers: int) -> Generator[Outcome, None, None]:
    """Each thread only waits on its own kernel, which is a separate process."""
    import papermill  # noqa: F401  (threads that import it at the same time can deadlock)

    pool = ThreadPoolExecutor(workers)
    try:
        yield from _drain(jobs, lambda job: pool.submit(execute, job), lambda: workers)
    finally:
        closing = threading.Thread(target=pool.shutdown, kwargs={"cancel_futures": True})
        closing.start()
        while closing.is_alive():  # a kernel may be just starting
            kill_kernels()
            closing.join(0.1)


def _is_news(record: logging.LogRecord) -> bool:
    """Closing a client cancels its attempt to reconnect, which Dask logs as an error with a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@contextlib.contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of that scheduler. However the block ends, none of its tasks is left for Python's exit to destroy."""
    try:
        from distributed import Client
    except ImportError as error:
        raise BadInput("--scheduler needs Dask: install tofu_lite with its [dask] extra") from error
    logging.getLogger("distributed.client").addFilter(_is_news)
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):  # the results are safe by now, and Dask logs the cause
            client.close(timeout=5)
        client._loop_runner.stop()  # a client that has closed itself leaves its event loop running


def run_on_cluster(jobs: Iterable[Job], client: Client) -> Generator[Outcome, None, None]:
    """The same through Dask, which gives the jobs of a lost worker to another."""
    asked = 0.0
    threads = -1

    def remote(payload: bytes) -> bytes:  # it travels by value, so the scheduler needs no tofu_lite
        function, job = pickle.loads(payload)
        return pickle.dumps(function(job))

    def room() -> int:
        nonlocal asked, threads
        try:
            if client.status != "running" or time.monotonic() > asked + 1:
                before = threads
                threads = sum(client.sync(client.scheduler.ncores, callback_timeout=60).values())
                asked = time.monotonic()
                if before and not threads:
                    print("The Dask scheduler has no workers: waiting for one to join", file=sys.stderr, flush=True)
        except Exception as error:
            raise Stopped(f"the Dask scheduler is lost ({type(error).__name__})", 1) from error
        return 2 * max(1, threads)

    yield from _drain(jobs, lambda job: client.submit(remote, pickle.dumps((execute, job)), pure=False), room)


def with_progress(outcomes: Iterable[Outcome], total: int, unit: str, done: int = 0) -> Iterator[Outcome]:
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit=unit, file=sys.stderr, dynamic_ncols=True) as bar:
        for outcome in outcomes:
            yield outcome
            bar.set_postfix_str(f"{outcome.name}: {outcome.status}", refresh=False)
            bar.update()
