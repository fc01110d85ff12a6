"""An ordered map over chunks of work, on all cores or on the caller's executor."""

from __future__ import annotations

import math
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Literal, TypeVar

from continuation._util.abandoning import watch
from continuation.errors import ContinuationError, InputError

Result = TypeVar("Result")
Work = Callable[[Any], Sequence[Result]]
Pool = Literal["threads", "processes", "serial"]

# Enough chunks to even out the load and move a progress bar, few enough to cost nothing.
_CHUNKS_PER_CORE = 16
_FEWEST_CHUNKS = 64
_LONGEST_LOCAL_CHUNK = 16  # the caller's executor may pay much more for each chunk than a local pool does

_WORKER_ENVIRONMENT = {
    # There is a process for each core already, so linear algebra gains nothing from threads of its own.
    "OMP_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # A file in the working folder must not stand in for a standard module while a worker starts.
    "PYTHONSAFEPATH": "1",
}


def cores() -> int:
    """The number of cores that this process may use, within its affinity and its container's quota."""
    import loky

    return loky.cpu_count()


def map_chunks(
    work: Work[Result],
    items: Any,
    *,
    pool: Pool,
    executor: Executor | None = None,
    progress: Callable[[int], None] = lambda count: None,
) -> list[Result]:
    """One result per item, in order. `work` takes a slice of `items` and gives one result for each.

    Without an `executor`, the `pool` is "threads" for work that releases the interpreter lock, "processes"
    for work that holds it, or "serial". Work that cannot reach another process is done in this one.
    `progress` gets the size of each finished chunk. An error or Ctrl-C cancels the chunks not yet started.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    available = cores()
    length = max(1, math.ceil(len(items) / max(_FEWEST_CHUNKS, _CHUNKS_PER_CORE * available)))
    if executor is None:
        length = min(length, _LONGEST_LOCAL_CHUNK)
    chunks = [items[first : first + length] for first in range(0, len(items), length)]
    if executor is not None:
        return _on_executor(executor, work, chunks, progress)
    workers = min(available, len(chunks))
    if pool == "threads" and workers > 1:
        with _threads(workers) as threads:
            return _on_executor(threads, work, chunks, progress)
    if pool == "processes" and workers > 1 and _can_send((work, chunks)):
        return _in_processes(workers, work, chunks, progress)
    return _in_turn(work, chunks, progress)


def spare_cores() -> int:
    """Those beside its own that one call may take. None in a worker, whose pool is using them already."""
    from multiprocessing import parent_process

    is_first = threading.current_thread() is threading.main_thread() and parent_process() is None
    return cores() - 1 if is_first and _can_send(None) else 0


def _in_turn(work: Work[Result], chunks: list[Any], progress: Callable[[int], None]) -> list[Result]:
    results: list[Result] = []
    for chunk in chunks:
        results += work(chunk)
        progress(len(chunk))
    return results


def _on_executor(
    executor: Executor, work: Work[Result], chunks: list[Any], progress: Callable[[int], None]
) -> list[Result]:
    futures = []
    try:
        for chunk in chunks:
            futures.append(executor.submit(work, chunk))
        return _gather(futures, progress)
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _gather(futures: Sequence[Future[Sequence[Result]]], progress: Callable[[int], None]) -> list[Result]:
    for future in as_completed(futures):
        progress(len(future.result()))
    return [result for future in futures for result in future.result()]


@contextmanager
def _threads(workers: int) -> Iterator[Executor]:
    abandoned = threading.Event()
    with ThreadPoolExecutor(workers, initializer=watch, initargs=(abandoned,)) as threads:
        try:
            yield threads
        finally:
            abandoned.set()


def _can_send(job: object) -> bool:
    """Whether this process may start another, and that could unpickle the job without the user's script."""
    from multiprocessing import current_process

    if not sys.executable or getattr(sys, "frozen", False) or current_process().daemon:
        return False
    try:
        return b"__main__" not in pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


def _in_processes(
    workers: int, work: Work[Result], chunks: list[Any], progress: Callable[[int], None]
) -> list[Result]:
    with ExitStack() as stack:
        try:
            processes = stack.enter_context(process_pool(workers))
        except (OSError, NotImplementedError):  # the system has no semaphores to give
            return _in_turn(work, chunks, progress)
        try:
            return _gather([processes.submit(_listed, work, chunk) for chunk in chunks], progress)
        except BrokenExecutor as error:
            raise ContinuationError(
                "A worker process ended before its work was done, perhaps for lack of memory. "
                "To work in this process alone, pass executor=concurrent.futures.ThreadPoolExecutor(1)."
            ) from error


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Fresh interpreters, which neither fork this one's threads nor run the user's script again.

    The pool is the caller's own. loky's reusable one is shared with whatever else the program runs on it.
    """
    import loky

    processes = loky.ProcessPoolExecutor(
        workers,
        context=loky.backend.get_context("loky"),
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env={name: os.environ.get(name, value) for name, value in _WORKER_ENVIRONMENT.items()},
    )
    try:
        yield processes
    finally:
        # This drops the waiting work too. It would fail on a future that had been cancelled.
        processes.shutdown(kill_workers=True)


def _listed(work: Work[Result], chunk: Any) -> Sequence[Result]:
    return list(work(chunk))


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    with suppress(OSError):
        os.dup2(2, 1)  # what a worker prints must not get into the parent's output
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    """A parent that is killed cannot shut its pool down, and the workers would wait for ever."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(1)
