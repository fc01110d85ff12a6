"""An ordered map over chunks of work, on all cores or on the caller's executor."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

from continuation.errors import InputError

Result = TypeVar("Result")
Pool = Literal["threads", "processes", "serial"]

# Enough chunks to even out the load and move a progress bar, few enough to cost nothing.
_CHUNKS_PER_CORE = 16
_FEWEST_CHUNKS = 64
_LONGEST_LOCAL_CHUNK = 16  # the caller's executor may pay much more for each chunk than a local pool does

_worker = threading.local()


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_chunks(
    work: Callable[[Any], Sequence[Result]],
    items: Any,
    *,
    pool: Pool,
    executor: Executor | None = None,
    progress: Callable[[int], None] = lambda count: None,
) -> list[Result]:
    """One result per item, in order. `work` takes a slice of `items` and gives one result for each.

    Without an `executor`, the `pool` is "threads" for work that releases the interpreter lock, "processes"
    for work that holds it and can be pickled, or "serial". `progress` gets the size of each finished chunk.
    An error or Ctrl-C cancels the chunks that have not started.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    length = max(1, math.ceil(len(items) / max(_FEWEST_CHUNKS, _CHUNKS_PER_CORE * cores())))
    if executor is None:
        length = min(length, _LONGEST_LOCAL_CHUNK)
    chunks = [items[first : first + length] for first in range(0, len(items), length)]
    workers = min(cores(), len(chunks))
    if executor is not None:
        return _gather(executor, work, chunks, progress)
    # A daemon, such as the worker of another pool, may not have children.
    nested = pool == "processes" and multiprocessing.current_process().daemon
    if pool == "serial" or workers < 2 or nested:
        results: list[Result] = []
        for chunk in chunks:
            results += work(chunk)
            progress(len(chunk))
        return results
    with (_threads if pool == "threads" else _processes)(workers) as own:
        return _gather(own, work, chunks, progress)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, because Ctrl-C reaches the main thread only."""
    abandoned = getattr(_worker, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def _gather(
    executor: Executor,
    work: Callable[[Any], Sequence[Result]],
    chunks: list[Any],
    progress: Callable[[int], None],
) -> list[Result]:
    futures = []
    try:
        for chunk in chunks:
            futures.append(executor.submit(work, chunk))
        for future in as_completed(futures):
            progress(len(future.result()))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [result for future in futures for result in future.result()]


@contextmanager
def _threads(workers: int) -> Iterator[Executor]:
    abandoned = threading.Event()
    with ThreadPoolExecutor(workers, initializer=lambda: setattr(_worker, "abandoned", abandoned)) as threads:
        try:
            yield threads
        finally:
            abandoned.set()


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Forking needs no `if __name__ == "__main__"` in the user's script, but is safe on Linux only.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(workers, context, signal.signal, ignore_interrupts) as processes:
        try:
            yield processes
        except BaseException:
            # Leaving the block would wait for the running chunks; `terminate_workers` needs Python 3.14.
            for process in list(processes._processes.values()):
                process.terminate()
            raise
