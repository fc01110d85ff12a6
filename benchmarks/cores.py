"""Time diagrams with several slow families on one core and on all, and check that they are the same.

Run: python benchmarks/cores.py
"""

import os
import time
from functools import partial

from measuring import timed
from peers.larger_jobs import BRUSSELATOR

# isort: split
import continuation as ct

CASES = {
    "delayed feedback": (ct.Model({"x": "-a*x(t - 1)/(1 + x^2)"}, {"a": 1}, {"x": 0}), {"a": (1, 30)}),
    "Brusselator": (
        ct.Model(BRUSSELATOR.equations, BRUSSELATOR.parameters, BRUSSELATOR.start),
        {"length": (0.4, 1.36)},
    ),
}


def main():
    for name, (model, vary) in CASES.items():
        ct.equilibria(model)  # compiles the model
        results = []
        for cores in (1, os.cpu_count()):
            os.environ["LOKY_MAX_CPU_COUNT"] = str(cores)
            results.append(timed(partial(ct.diagram, model, vary), time.perf_counter))
        (alone, first), (helped, second) = results
        same = "the same" if str(first) == str(second) else "DIFFERENT"
        print(f"{name}: {alone:.1f} s on one core, {helped:.1f} s on {cores}; the tables are {same}.")


if __name__ == "__main__":
    main()
