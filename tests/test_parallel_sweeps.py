"""The map over chunks, executors, Ctrl-C and the progress line."""

import io
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

import continuation as ct
from continuation import parallel
from continuation.simulation.run import load_kernels
from continuation.views.progress import Progress

ABD = ct.load_model("abd2021")
DELAYED = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1, "tau": 1}, {"x": 0.5}, nonnegative=True)


@pytest.mark.parametrize("pool", ["threads", "processes", "serial"])
def test_results_keep_their_order(pool):
    done = []
    assert parallel.map_chunks(list, range(203), pool=pool, progress=done.append) == list(range(203))
    assert sum(done) == 203
    assert parallel.map_chunks(list, [], pool=pool) == []


@pytest.mark.parametrize("pool", ["threads", "processes", "serial"])
def test_an_error_in_a_chunk_reaches_the_caller(pool):
    with pytest.raises(TypeError, match="float"):
        parallel.map_chunks(float, [1, 2, 3], pool=pool)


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
    load_kernels()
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
    monkeypatch.setattr("continuation.views.progress._QUIET_SECONDS", 0)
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
