"""Search for the fastest constants with which an AUTO peer is right, and store them for against_auto.py.

Run: python benchmarks/tune_peers.py xpplab [--jobs karim] [--seconds 15]

Each run is tuned by itself, by a random walk on a grid that begins at the stored constants. A run is right
if it reaches its end in 10 points or more, finds its special points to 1e-7 and reports no false one. A
family of cycles without any such point must end with a period within 1e-7, in proportion, of this package's.
"""

import argparse
import importlib
import json
import random
from functools import cache, partial

from measuring import cpu_time, timed
from peers.job import TOLERANCE, errors, strays
from peers.jobs import JOBS
from peers.script import CONSTANTS, finished, special, traced

# isort: split
import continuation as ct

STEPS = [0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0]
GRID = {
    "ds": STEPS,
    "dsmax": STEPS,
    "epsu": [1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3],
    "epss": [1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3],
    "itnw": [5, 7, 10],
    "itmx": [9, 15],
}
MESH_GRID = {"ntst": [5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 120], "ncol": [3, 4, 5, 6, 7]}
FIRST_GUESS = {"ds": 0.02, "dsmax": 0.1, "epsu": 1e-7, "epss": 1e-7, "itnw": 7, "itmx": 15}
FIRST_GUESS_ON_MESH = FIRST_GUESS | {"ds": 0.05, "dsmax": 0.5, "ntst": 30, "ncol": 6}
# Fewer do not draw a branch.
FEWEST_POINTS = 10


def fault(peer, run, points):
    """0 for a run that is right; otherwise larger the further it is from that."""
    job, found = peer.job, [point[:2] for point in special(run, points)]
    gaps = errors(job.known, found)
    wanted = [label for label in run.finds.split() if peer.finds_codimension_two or run.kind != "curve"]
    failures = len(strays(job.known, found)) + (not finished(run, points)) + (len(points) < FEWEST_POINTS)
    misfits = [gaps.get(label, 1) for label in wanted]
    if run.kind == "cycles" and not wanted and not failures:
        misfits.append(period_error(job, run, points))
    return failures + sum(max(0, misfit - TOLERANCE) for misfit in misfits)


def period_error(job, run, points):
    """That of the last cycle within the bounds."""
    last = [point for point in points if run.bounds[0] < point.place[0] < run.bounds[1]][-1]
    ours = our_diagram(next(name for name in JOBS if JOBS[name] is job))
    solutions = ours.at(**dict.fromkeys(job.vary, last.place[0]))
    return min(abs(last.period / solution.period - 1) for solution in solutions if solution.period)


@cache
def our_diagram(name):
    job = JOBS[name]
    return ct.diagram(
        ct.Model(job.equations, job.parameters, job.start, job.nonnegative), job.vary, **job.options
    )


def tuned(peer, run, chosen, seconds):
    """The best constants found for `run`, their fault and their time, given those of the earlier runs."""
    runs = peer.job.runs[: peer.job.runs.index(run)]
    first = max((i for i, other in enumerate([*runs, run]) if other.kind == "equilibria"), default=0)
    on_mesh = run.is_periodic
    grid, rng = GRID | (MESH_GRID if on_mesh else {}), random.Random()
    best = trial = chosen.get(run.name, FIRST_GUESS_ON_MESH if on_mesh else FIRST_GUESS)
    score, deadline, tried = (float("inf"), 0), cpu_time() + seconds * (1 if on_mesh else 0.1), 0
    while cpu_time() < deadline or not tried:
        if tried % 10 == 0:  # xpplab slows as its file of labels grows, so the job begins anew
            earlier = []
            for other in [*runs[first:], run]:
                earlier += traced(peer, other, chosen.get(other.name, best), earlier)
        work = partial(traced, peer, run, trial, earlier)
        took, points = timed(work)
        if (wrong := fault(peer, run, points), took) < score:
            took = (took + timed(work)[0]) / 2
            best, score = (trial, (wrong, took)) if (wrong, took) < score else (best, score)
        trial, tried = dict(best), tried + 1
        for name in rng.sample(list(grid), rng.randint(1, 3)):
            index = grid[name].index(trial[name]) + rng.choice([-2, -1, -1, 1, 1, 2])
            trial[name] = grid[name][min(max(index, 0), len(grid[name]) - 1)]
        if score[0] >= 1:  # nothing nearby need be any better
            trial["dsmax"] = rng.choice(STEPS)
        trial["ds"] = min(trial["ds"], trial["dsmax"])
    return best, *score


def store(peer_name, job_name, chosen):
    stored = json.loads(CONSTANTS.read_text())
    stored[peer_name][job_name] = chosen
    text = json.dumps(stored, indent=2).replace("\n        ", " ").replace("\n      }", " }")
    CONSTANTS.write_text(text + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peer", choices=["xpplab", "bifpy"])
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--seconds", type=float, default=15, help="for each family of cycles")
    options = parser.parse_args()
    for name in options.jobs:
        peer = importlib.import_module(f"peers.with_{options.peer}").Peer(JOBS[name])
        chosen = json.loads(CONSTANTS.read_text())[options.peer].get(name, {})
        for run in JOBS[name].runs:
            chosen[run.name], wrong, took = tuned(peer, run, chosen, options.seconds)
            print(
                f"{name} {run.name}: {1e3 * took:.1f} ms, fault {wrong:.2g}, {chosen[run.name]}", flush=True
            )
            store(options.peer, name, chosen)


if __name__ == "__main__":
    main()
