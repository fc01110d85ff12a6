"""The map over chunks, executors, Ctrl-C and the progress line."""

import builtins
import io
import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import loky
import numpy as np
import psutil
import pytest
from dask.distributed import Client, LocalCluster

import continuation as ct
from continuation._util import parallel
from continuation._util.progress import Progress
from continuation.native.entries import load_library

ABD = ct.load_model("abd2021")
DELAYED = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1, "tau": 1}, {"x": 0.5}, nonnegative=True)


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)


@pytest.mark.parametrize("pool", ["threads", "processes", "serial"])
def test_results_keep_their_order(pool, two_cores):
    done = []
    assert parallel.map_chunks(list, range(203), pool=pool, progress=done.append) == list(range(203))
    assert sum(done) == 203
    assert parallel.map_chunks(list, [], pool=pool) == []


@pytest.mark.parametrize("pool", ["threads", "processes", "serial"])
def test_an_error_in_a_chunk_reaches_the_caller(pool, two_cores):
    with pytest.raises(TypeError, match="float"):
        parallel.map_chunks(float, [1, 2, 3], pool=pool)


UNGUARDED = """
import os, threading, time
import continuation as ct
from continuation._util import parallel

print("once")
parallel.cores = lambda: 2
os.register_at_fork(before=lambda: print("forked"))
threading.Thread(target=time.sleep, args=(600,), daemon=True).start()

class Own(ct.Model):
    pass

for kind in ct.Model, Own:
    model = kind({"x": "mu + a*x - x^3"}, {"mu": 0, "a": 1})
    print([len(diagram.points) for diagram in ct.diagrams(model, {"mu": (-1, 1)}, [{"a": -1}, {"a": 1}])])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="watches for a fork")
def test_a_script_with_threads_and_no_main_guard_runs_once_and_is_not_forked(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    command = [sys.executable, "-W", "error", "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("once\n[0, 2]\n[0, 2]\n", "")


def in_processes(function, items):
    return parallel.map_chunks(partial(map, function), items, pool="processes")


def test_work_leaves_this_process_if_it_can_be_sent(two_cores):
    assert os.getpid() not in in_processes(operator.call, [os.getpid] * 4)
    assert in_processes(operator.call, [lambda: os.getpid()] * 4) == [os.getpid()] * 4


def test_a_worker_that_prints_still_answers(two_cores):
    assert in_processes(partial(print, flush=True), ["a", "b"]) == [None, None]


def test_a_worker_that_dies_is_reported(two_cores):
    with pytest.raises(ct.ContinuationError, match="worker process ended"):
        in_processes(os._exit, [1, 1, 1])


def test_an_error_ends_the_other_workers_at_once(two_cores):
    in_processes(abs, [1, 2])  # the first pool starts the trackers of semaphores, which stay until exit
    before = set(psutil.Process().children())
    with pytest.raises(ValueError, match="non-negative"):
        in_processes(time.sleep, [36_000, -1])
    assert set(psutil.Process().children()) <= before


def test_an_error_from_a_worker_says_where_and_why(two_cores):
    source = "try: {}['key']\nexcept KeyError as error: raise ValueError('outer') from error"
    with pytest.raises(ValueError, match="outer") as caught:
        in_processes(exec, [source] * 2)
    assert "KeyError: 'key'" in str(caught.value.__cause__)
    assert "line 2" in str(caught.value.__cause__)


def test_a_worker_has_one_blas_thread_unless_the_user_chose(two_cores, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    assert in_processes(os.getenv, ["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]) == ["1", "3"]
    assert "OMP_NUM_THREADS" not in os.environ


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(("quota", "expected"), [("max", 16), ("250000", 3), ("100000", 1)])
def test_a_containers_quota_limits_the_cores(quota, expected, monkeypatch):
    limit, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, open

    def open_with_limit(path, *arguments, **options):
        return io.StringIO(f"{quota} 100000") if path == limit else opened(path, *arguments, **options)

    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    monkeypatch.setattr(os.path, "exists", lambda path: path == limit or exists(path))
    monkeypatch.setattr(builtins, "open", open_with_limit)
    assert parallel.cores() == expected


def test_a_daemon_process_does_the_work_itself(two_cores, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert in_processes(operator.call, [os.getpid] * 2) == [os.getpid()] * 2


def test_a_system_without_semaphores_does_the_work_in_turn(two_cores, monkeypatch):
    def refuse(*_, **__):
        raise OSError("Function not implemented")

    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    assert in_processes(operator.call, [os.getpid] * 2) == [os.getpid()] * 2


def test_python_may_print_a_banner_as_it_starts(tmp_path):
    # One write, so that the banners of processes that start together do not run into each other.
    (tmp_path / "sitecustomize.py").write_text("import os; os.write(1, b'Welcome\\n')")
    (tmp_path / "script.py").write_text(UNGUARDED.replace("os.register_at_fork", "dict"))
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command, environment = [sys.executable, "script.py"], {**os.environ, "PYTHONPATH": path}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout.count("Welcome") >= 3
    assert (done.stdout.replace("Welcome\n", ""), done.stderr) == ("once\n[0, 2]\n[0, 2]\n", "")


WAITING = """
import signal
from functools import partial
from continuation._util import parallel

signal.signal(signal.SIGINT, signal.default_int_handler)
parallel.cores = lambda: 2
job = "import os, time; os.write(2, b'ready\\\\n')\\nwhile not os.path.exists('go'): time.sleep(0.01)"
try:
    parallel.map_chunks(partial(map, exec), [job] * 40, pool="processes")
    print("finished")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="signals a process group")
@pytest.mark.parametrize("ending", ["finished", "interrupted", "killed"])
def test_no_process_outlives_the_script(ending, tmp_path):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    (tmp_path / "script.py").write_text(WAITING)
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, **options) as script:
        try:
            assert [script.stderr.readline() for _ in range(2)] == ["ready\n"] * 2
            children = psutil.Process(script.pid).children(recursive=True)
            if ending == "finished":
                (tmp_path / "go").touch()
            elif ending == "interrupted":
                os.killpg(script.pid, signal.SIGINT)  # as a terminal does
            else:
                script.kill()
            script.wait(60)
            output, errors = script.communicate(timeout=60)
            deadline = time.monotonic() + 60
            while any(map(is_running, children)) and time.monotonic() < deadline:
                time.sleep(0.01)
            assert len(children) >= 2
            assert not any(map(is_running, children))
        except BaseException:
            os.killpg(script.pid, signal.SIGKILL)
            raise
    if ending != "killed":
        assert (output, errors.replace("ready\n", "")) == (f"{ending}\n", "")


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def sweeps(executor):
    orbits = ct.orbit_diagram(ABD, {"w2": (0.4, 0.9)}, points=6, duration=3000, executor=executor)
    regimes = ct.regime_map(DELAYED, {"r": (1, 2), "tau": (0, 1)}, points=2, executor=executor)
    exponents = ct.lyapunov_exponents(ABD, {"w2": (0.5, 0.6)}, points=2, duration=2000, executor=executor)
    starts = ct.basins(ABD.with_parameters(w2=0.73), {"x": (0, 1), "y": (0, 1)}, points=2, executor=executor)
    return orbits.maxima, orbits.regimes, regimes.regimes, regimes.periods, exponents.exponents, starts.labels


def test_a_dask_cluster_gives_the_same_results_as_one_process():
    with ThreadPoolExecutor(1) as single:
        expected = sweeps(single)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert os.getpid() not in client.run(os.getpid).values()
        remote = sweeps(client.get_executor())
        batch = ABD, {"w2": (1.4, 2.5)}, [{"w1": 0.1}, {"w1": 0.3}]
        assert ct.diagrams(*batch, cycles=False, executor=client.get_executor()) == [
            ct.diagram(ABD.with_parameters(**values), batch[1], cycles=False) for values in batch[2]
        ]
    for wanted, on_cluster, on_threads in zip(expected, remote, sweeps(None)):
        np.testing.assert_array_equal(on_cluster, wanted)
        np.testing.assert_array_equal(on_threads, wanted)


def untraceable(x, p):
    return [float(x[1]), -p["w2"] * float(x[0])]


@pytest.mark.parametrize(
    "model",
    [ABD, ct.Model.from_function(untraceable, {"w2": 1}, {"x": 1, "y": 0})],
    ids=["compiled", "Python"],
)
def test_ctrl_c_ends_a_sweep_and_its_threads(model):
    load_library("simulation")
    before = set(threading.enumerate())
    timer = threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            ct.orbit_diagram(model, {"w2": (0.5, 0.6)}, duration=1e8)  # hours of work
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert set(threading.enumerate()) <= before


def test_an_error_in_the_users_function_is_not_lost():
    def rates(x, p):
        if float(x[0]) > 2:
            raise LookupError("off the table")
        return [1.0]

    with pytest.raises(Exception, match="off the table"):
        ct.simulate(ct.Model.from_function(rates, start={"x": 0}), 5)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_shows_plain_text_on_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr("continuation._util.progress._QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with Progress("piped", 2):
        time.sleep(0.1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    with Progress("[bold]rho", 7) as progress:
        while not screen.getvalue():
            time.sleep(0.01)
        progress.advance(3)
    assert "[bold]rho" in screen.getvalue()
    assert "3/7" in screen.getvalue()
