"""A job's runs, one after the other, on either wrapper of AUTO."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from peers.job import SAME_POINT, distance, kind_of

CONSTANTS = Path(__file__).with_name("constants.json")
# No run needs as many steps; this only ends one that has lost its way.
MOST_STEPS = 300


class Point(NamedTuple):
    """`kind` is ours for AUTO's type, or empty; `handle` is the peer's own point, to restart from."""

    kind: str
    place: tuple[float, ...]
    handle: Any = None
    period: float | None = None


class Outcome(NamedTuple):
    """The special points as (kind, place), the number of all points, and the runs that fell short."""

    points: list[tuple[str, tuple[float, ...]]]
    count: int
    unfinished: list[str]


def stored_constants(peer, job_name):
    return json.loads(CONSTANTS.read_text())[peer][job_name]


def origin(job, run, earlier):
    """The point among earlier ones that `run` restarts from, or None."""
    near = (p for p in earlier if p.kind == kind_of(run.begin))
    return next((p for p in near if distance(p.place, job.known[run.begin]) < SAME_POINT), None)


def traced(peer, run, constants, earlier):
    """The points of one run."""
    if run.kind == "equilibria":
        return peer.start(run, constants)
    point = origin(peer.job, run, earlier)
    return peer.restart(run, point.handle, constants) if point else []


def special(run, points):
    """The special points within the run's bounds: AUTO's last step overshoots them."""
    return [p for p in points if p.kind and run.bounds[0] < p.place[0] < run.bounds[1]]


def finished(run, points):
    return bool(points) and (points[-1].place[0] - run.bounds[run.exit]) * (2 * run.exit - 1) > -1e-9


def whole_job(peer, constants):
    found, count, unfinished = [], 0, []
    for run in peer.job.runs:
        points = traced(peer, run, constants[run.name], found)
        found += special(run, points)
        count += len(points)
        if not finished(run, points):
            unfinished.append(run.name)
    return Outcome([point[:2] for point in found], count, unfinished)
