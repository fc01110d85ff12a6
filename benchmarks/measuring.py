"""Timing on one core. Import this before NumPy, which reads the number of threads as it loads."""

import os
import platform
import resource
import statistics
import time
from contextlib import suppress
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")


def pin_to_one_core():
    """Keep this process and its children on one core where the system allows it, and describe the machine."""
    pinned = hasattr(os, "sched_setaffinity")
    if pinned:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name\t: ")[1].splitlines()[0]
    core = "one core" if pinned else "not pinned to a core"
    return f"{processor}, {core}, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}"


def cpu_time():
    """Of this process and its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work, clock=cpu_time):
    began = clock()
    result = work()
    return clock() - began, result


def medians(works, repeats, clock=cpu_time):
    """The median seconds of each work by name. They take turns, so a change of load hits all alike."""
    rounds = [{name: timed(work, clock)[0] for name, work in works.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in works}
