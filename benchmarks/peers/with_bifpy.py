"""bifpy: AUTO-07p, with the equations and their exact derivatives compiled by gfortran.

bifpy translates and compiles the model anew for every run. Here that is done once, with -O2, and remembered,
so a warm run is AUTO's process and the reading of its files. This reaches into bifpy 0.3's private modules.
"""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from bifpy import auto
from bifpy.auto import _process, _transpile

from peers.functions import rates_function
from peers.script import MOST_STEPS, Point

# AUTO's type codes. On two-parameter curves the tens tell the kind of curve.
_ON_CYCLES = {5: "LPC", 6: "BPC", 7: "PD", 8: "NS"}
_KINDS = {
    "equilibria": {1: "BP", 2: "LP", 3: "H"},
    "cycles": _ON_CYCLES,
    "doubled": _ON_CYCLES,
    "curve": {-21: "BT", -31: "BT", -22: "CP", -32: "GH", -23: "ZH", -33: "ZH"},
    "curve of cycles": {},
}
_SWITCHES = {"cycles": 1, "doubled": -1, "curve": 2, "curve of cycles": 2}
_translate = _transpile.generate_equation_file


class Peer:
    finds_codimension_two = True

    def __init__(self, job):
        self.job = job
        self._folder = tempfile.TemporaryDirectory()
        self._sources = {}
        # AUTO keeps the period in parameter 11, so the job's own skip the places from 11 to 14.
        self._slots = [i if i < 10 else i + 4 for i in range(len(job.parameters))]
        self._rates = {reduced: rates_function(job, reduced) for reduced in (False, True)}

    def start(self, run, constants):
        def begin(state, parameters, time):
            for slot, value in zip(self._slots, [run.begin[0], *list(self.job.parameters.values())[1:]]):
                parameters[slot] = value
            state[:] = run.begin[1:]

        return self.points(run, constants, auto.run, stpnt=begin)

    def restart(self, run, point, constants):
        source = auto.IPS_EQUILIBRIUM if point.periodic_orbit is None else auto.IPS_PERIODIC_ORBIT
        onward = partial(
            self.points, run, constants, auto.restart, isw=_SWITCHES[run.kind], source_ips=source
        )
        points = onward(restart_point=point)
        if run.kind == "curve of cycles" and points:  # the first run only makes the extended system's start
            return onward(restart_point=points[-1].handle)
        return points

    def points(self, run, constants, compute, **arguments):
        def rates(state, parameters):
            return self._rates[run.reduced](state, parameters[self._slots])

        def source(*args, **kwargs):
            if run.name not in self._sources:
                self._sources[run.name] = _translate(*args, **kwargs)
            return self._sources[run.name]

        def command(words, **options):
            if words[0] != "gfortran":
                return subprocess.run(words, **options)
            target = Path(words[words.index("-o") + 1])
            kept = Path(self._folder.name, f"{run.name} {target.name}")
            if kept.exists():
                os.link(kept, target)
            else:
                subprocess.run([*words, "-O2"], check=True, **options)
                os.link(target, kept)
            return subprocess.CompletedProcess(words, 0)

        free = [1, 2][: run.parameter_count] + [auto.PERIOD_INDEX] * run.is_periodic
        settings = {
            "ips": auto.IPS_PERIODIC_ORBIT if run.is_periodic else auto.IPS_EQUILIBRIUM,
            "ndim": len(self.job.equations),
            "jac": 1,
            "nmx": MOST_STEPS,
            "dsmin": 1e-6,
            "mxbf": 0,
            "iid": 0,
            **constants,
            "ds": run.direction * constants["ds"],
            "epsl": constants["epsu"],
            "rl0": run.bounds[0] - 1e-12,
            "rl1": run.bounds[1] + 1e-12,
        }
        with (
            patch.object(_transpile, "generate_equation_file", source),
            patch.object(_process, "subprocess", SimpleNamespace(run=command)),
        ):
            try:
                result = compute(
                    rates, settings=settings, icu=free, jac=auto.AUTO_JACOBIAN, transpile=True, **arguments
                )
            except auto.AutoError as error:
                shutil.rmtree(error.output_directory)
                return []
        return [_point(run, point) for branch in result.branches for point in branch.points]


def _point(run, point):
    values = tuple(point.parameters)
    kind = _KINDS[run.kind].get(point.point_type_code, "")
    return Point(kind, values[: run.parameter_count], point, values[-1] if run.is_periodic else None)
