"""pycont-lite: matrix-free continuation in Python, here of equilibria alone.

It looks for folds only, so its time is a lower bound. On these jobs its Hopf detection reports nothing or
raises an error. It does find branch points, but then always switches, and on the Karim model does not return.
"""

import contextlib
import io
import warnings

import numpy as np
import pycont
from scipy.optimize import NoConvergence

from peers.functions import rates_function
from peers.script import Point


def constants_for(run):
    """Short steps only where there are folds to find. Their error falls with the step: 2e-5 at 0.002."""
    return {"dsmax": 0.01, "tolerance": 1e-10} if "LP" in run.finds else {"dsmax": 0.2, "tolerance": 1e-8}


class Peer:
    def __init__(self, job):
        self.job = job
        self._rates = {reduced: rates_function(job, reduced) for reduced in (False, True)}

    def start(self, run, constants):
        rates, others = self._rates[run.reduced], list(self.job.parameters.values())[1:]
        options = {
            "tolerance": constants["tolerance"],
            "param_min": run.bounds[0] - 1e-12,
            "param_max": run.bounds[1] + 1e-12,
            "initial_directions": "increase_p" if run.direction > 0 else "decrease_p",
            "bifurcation_detection": False,
        }
        try:
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                result = pycont.arclengthContinuation(
                    lambda u, p: np.array(rates(u.tolist(), [p, *others])),
                    np.array(run.begin[1:], float),
                    float(run.begin[0]),
                    ds_min=1e-6,
                    ds_max=constants["dsmax"],
                    ds_0=constants["dsmax"] / 5,
                    n_steps=1000,
                    solver_parameters=options,
                    verbosity="off",
                )
        except (NoConvergence, IndexError, ValueError):
            return []
        path = [Point("", (float(p),)) for branch in result.branches for p in branch.p_path]
        events = [Point("LP", (float(event.p),)) for event in result.events if event.kind == "LP"]
        return events + sorted(path, reverse=run.direction < 0)
