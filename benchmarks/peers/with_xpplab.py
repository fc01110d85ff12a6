"""xpplab: XPPAUT's copy of AUTO, with interpreted equations and differenced derivatives.

`python -m peers.with_xpplab JOB` prints a job's special points, and is what the cold start is timed against.
"""

import sys
import tempfile
from pathlib import Path

import xpplab

from peers.jobs import JOBS
from peers.script import MOST_STEPS, Point, stored_constants, whole_job

_ACTIONS = {"cycles": "periodic", "doubled": "doubling"}
_ON_EQUILIBRIA = {"LP": "LP", "BP": "BP", "HB": "H"}
_ON_CYCLES = {"LP": "LPC", "BP": "BPC", "PD": "PD", "TR": "NS"}
_KINDS = {"equilibria": _ON_EQUILIBRIA, "cycles": _ON_CYCLES, "doubled": _ON_CYCLES}


class Peer:
    finds_codimension_two = False

    def __init__(self, job):
        self.job, self.names = job, list(job.vary)
        self._folder = tempfile.TemporaryDirectory()
        self._models = {reduced: self._load(reduced) for reduced in {run.reduced for run in job.runs}}

    def _load(self, reduced):
        lines = [f"par {name}={value}" for name, value in self.job.parameters.items()]
        lines += [f"{name}'={rate}" for name, rate in self.job.equations_of(reduced).items()]
        path = Path(self._folder.name, "model.ode")
        path.write_text("\n".join([*lines, "done\n"]).replace("**", "^"))
        return xpplab.load(path)

    def start(self, run, constants):
        model = self._models[run.reduced]
        model.auto.reset()  # or it cannot restart from the labels of the new branch
        model.set(**self.job.parameters | dict(zip([self.names[0], *self.job.equations], run.begin)))
        settings = _settings(run, constants)
        return _points(run, lambda: model.auto.equilibria(self.names[0], from_equilibrium=False, **settings))

    def restart(self, run, point, constants):
        auto, second = self._models[run.reduced].auto, self.names[1] if run.parameter_count == 2 else None
        settings = _settings(run, constants)
        action = _ACTIONS.get(run.kind, "two-parameter")
        return _points(run, lambda: auto.continue_from(point, action, second=second, **settings))


def _settings(run, constants):
    fixed = {"nmax": MOST_STEPS, "npr": MOST_STEPS, "dsmin": 1e-6, "mxbf": 0, "iid": 0, "normmax": 1e6}
    tied = {"ds": run.direction * constants["ds"], "epsl": constants["epsu"]}
    return fixed | constants | tied | {"parmin": run.bounds[0] - 1e-12, "parmax": run.bounds[1] + 1e-12}


def _points(run, compute):
    try:
        points = compute()
    except xpplab.EngineError:
        return []
    kinds = _KINDS.get(run.kind, {})
    return [Point(kinds.get(point.type, ""), (point.value,), point, point.period) for point in points]


if __name__ == "__main__":
    outcome = whole_job(Peer(JOBS[sys.argv[1]]), stored_constants("xpplab", sys.argv[1]))
    for kind, place in outcome.points:
        print(f"{kind:4}{place[0]:.10g}")
