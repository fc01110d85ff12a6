"""Time whole diagrams beside xpplab and bifpy (both are AUTO), and equilibria beside pycont-lite.

Run: python benchmarks/against_auto.py [--jobs karim vinoth] [--peers xpplab] [--repeats 9] [--wall]

Ours is one call of `diagram` with default settings. A peer follows the same branches by a script
(peers/*_jobs.py), with the fastest constants found that keep it right (tune_peers.py). Warm times leave out
loading and compiling the model, on every side. The ratio is our time over the peer's.
"""

import argparse
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from measuring import cpu_time, medians, pin_to_one_core
from peers.job import TOLERANCE, errors, strays
from peers.jobs import JOBS
from peers.script import Outcome, stored_constants, whole_job

# isort: split
import continuation as ct

# Each peer by the name under which it is imported.
PEERS = {"xpplab": "xpplab", "bifpy": "bifpy", "pycont-lite": "pycont"}
OUR_COMMAND = [sys.executable, "-m", "continuation", "diagram", "karim2025", "--no-plot"]
XPPLAB_COMMAND = [sys.executable, "-m", "peers.with_xpplab", "karim"]
# A child's peak counts the pages that it shared with its parent, so the parent must be a small process.
PEAK_MEMORY = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))"""


def missing(peer):
    """What must be installed before the peer can run, or None."""
    if find_spec(PEERS[peer]) is None:
        return peer
    if peer != "xpplab" and find_spec("sympy") is None:
        return "sympy"
    return "gfortran" if peer == "bifpy" and shutil.which("gfortran") is None else None


def our_outcome(diagram):
    parts = [part for part in (diagram.section, diagram) if part is not None]
    points = [
        (str(point.kind), tuple(point.parameters[name] for name in part.vary))
        for part in parts
        for point in part.points
        if point.kind != ct.Kind.HOM
    ]
    return Outcome(points, sum(len(b) for part in parts for b in part.branches), list(diagram.doubts))


def peer_work(peer, name, job):
    module = importlib.import_module(f"peers.with_{PEERS[peer]}")
    if peer == "pycont-lite":
        constants = {run.name: module.constants_for(run) for run in job.runs}
    else:
        constants = stored_constants(peer, name)
    return partial(whole_job, module.Peer(job), constants)


def equilibria_alone(job):
    runs = [run for run in job.runs if run.kind == "equilibria"]
    known = {label: job.known[label] for run in runs for label in run.finds.split()}
    vary = dict(list(job.vary.items())[:1])
    return job._replace(runs=runs, known=known, vary=vary, options={"cycles": False})


def remarks(job, outcome):
    gaps = errors(job.known, outcome.points)
    lists = {
        "missed": [label for label in job.known if label not in gaps],
        f"worse than {TOLERANCE:g}": [label for label, gap in gaps.items() if gap > TOLERANCE],
        "false": [f"{kind} at {place[0]:.6g}" for kind, place in strays(job.known, outcome.points)],
        "unfinished": outcome.unfinished,
    }
    return "; ".join(f"{title}: {', '.join(entries)}" for title, entries in lists.items() if entries)


def warm(title, name, job, peers, measure):
    model = ct.Model(job.equations, parameters=job.parameters, start=job.start, nonnegative=job.nonnegative)
    works = {"continuation": partial(ct.diagram, model, job.vary, **job.options)}
    first = works["continuation"]()
    starts = [b.solutions[len(b) // 3] for b in (first.section or first).branches if b.kind == "equilibrium"]
    works["continuation, given starts"] = partial(works["continuation"], seeds=starts)
    ours = list(works)
    works |= {peer: peer_work(peer, name, job) for peer in peers}
    outcomes = {side: work() for side, work in works.items()}  # also compiles
    outcomes |= {side: our_outcome(outcomes[side]) for side in ours}
    times = measure(works)
    print(f"\n{title:28}{'ms':>8}{'ratio':>8}{'points':>8}{'error':>10}")
    for side, outcome in outcomes.items():
        gaps = errors(job.known, outcome.points).values()
        ratio = f"{times['continuation'] / times[side]:.2f}" if side in peers else ""
        error = f"{max(gaps):.1e}" if gaps else "-"
        row = f"  {side:26}{1e3 * times[side]:8.1f}{ratio:>8}{outcome.count:8}{error:>10}"
        print(f"{row}  {remarks(job, outcome)}".rstrip(), flush=True)


def output_of(command, bytecode):
    """Both sides keep their bytecode in that folder, as an installed package has it."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
    options = {"cwd": Path(__file__).parent, "env": environment, "check": True, "capture_output": True}
    return subprocess.run(command, **options).stdout


def cold(with_xpplab, measure):
    commands = {"continuation": OUR_COMMAND} | ({"xpplab": XPPLAB_COMMAND} if with_xpplab else {})
    with tempfile.TemporaryDirectory() as bytecode:
        times = measure({side: partial(output_of, command, bytecode) for side, command in commands.items()})
        peak = [sys.executable, "-c", PEAK_MEMORY]
        peaks = {side: int(output_of(peak + command, bytecode)) for side, command in commands.items()}
    print(f"\n{'karim, from process start':28}{'ms':>8}{'ratio':>8}{'peak MB':>9}")
    for side in commands:
        ratio = f"{times['continuation'] / times[side]:.2f}" if side != "continuation" else ""
        print(f"  {side:26}{1e3 * times[side]:8.1f}{ratio:>8}{peaks[side] / 1e6:9.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--wall", action="store_true", help="wall time, not CPU time; needs a quiet machine")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    measure = partial(medians, repeats=options.repeats, clock=time.perf_counter if options.wall else cpu_time)
    print(pin_to_one_core())
    print(f"Medians of {options.repeats} in {'wall' if options.wall else 'CPU'} time. Ratio: ours / peer.")
    print("Peers are given a start on every branch of equilibria; ours searches, unless given starts.")
    print("Ours also computes normal form coefficients and error estimates.")
    peers = [peer for peer in options.peers if not missing(peer)]
    for peer in options.peers:
        if peer not in peers:
            print(f"Skipped {peer}: {missing(peer)} is not installed.")
    if "pycont-lite" in peers:
        print("pycont-lite looks for folds only: its other detectors fail here (peers/with_pycont.py).")
    engines = [peer for peer in peers if peer != "pycont-lite"]
    for name in options.jobs:
        warm(name, name, JOBS[name], engines, measure)
        if engines:
            print(f"  {JOBS[name].spared}")
        if "pycont-lite" in peers:
            warm(f"{name}, equilibria", name, equilibria_alone(JOBS[name]), peers, measure)
    if "karim" in options.jobs:
        cold("xpplab" in peers, measure)


if __name__ == "__main__":
    main()
