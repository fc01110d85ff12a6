"""One curve of homoclinic orbits, timed beside AUTO's HomCont through bifpy.

The model is Sandstede's, in which the loop x^2 (1 - x) = y^2 is an orbit for all a. Its unfolding term is
multiplied by m - a^2, so the curve is m = a^2. Each side starts from a known orbit at the low end of a.
HomCont runs with several meshes and steps, and the fastest that keeps the tolerance is timed.
"""

import argparse
import itertools
import math
from functools import partial

from measuring import medians, pin_to_one_core, timed

# isort: split
from bifpy import auto
from peers.job import HIGH, TOLERANCE, Job, Run
from peers.with_bifpy import Peer

import continuation as ct

EQUATIONS = {
    "x": "a*x + y - a*x**2 + (m - a**2)*x*(2 - 3*x)",
    "y": "x + a*y - 3*x**2/2 - 3*a*x*y/2 - (m - a**2)*2*y",
}
VARY = {"a": (0.0, 0.6), "m": (-0.1, 0.5)}
FIRST = 0.01
INTERVALS = (10, 15, 20, 30, 50)
STEPS = (0.05, 0.2, 1.0)
LENGTHS = (20.0, 30.0, 45.0)


def error(places):
    """Infinite for a curve that stops short."""
    if not places or max(a for a, _ in places) < VARY["a"][1] - 1e-6:
        return math.inf
    return max(abs(m - a**2) for a, m in places)


def ours():
    model = ct.Model(EQUATIONS, {"a": FIRST, "m": FIRST**2}, {"x": 0.7, "y": 0})
    line = ct.diagram(model, {"m": (-0.01, 0.02)}, connections=True)
    loop = next(point for point in line.points if point.kind == "HOM")

    def curve():
        branch = ct.continue_from(loop, VARY)
        return list(zip(branch["a"], branch["m"]))

    return curve


def homcont(peer, intervals, step, length):
    def exact_loop(state, parameters, phase):
        slope = math.tanh(length * (phase - 0.5) / 2)
        state[:] = 1 - slope**2, -slope * (1 - slope**2)
        parameters[auto.HOMCONT_ORBIT_LENGTH_INDEX - 1] = length

    constants = {"ips": auto.IPS_HOMCONT, "ntst": intervals, "ncol": 4, "ds": step / 4, "dsmax": step}
    constants |= {"nunstab": 1, "nstab": 1, "iequib": 1, "istart": 2, "itwist": 0, "isp": 0, "ilp": 0}
    run = Run("loop", "curve", (), VARY["a"], HIGH)
    points = peer.points(run, constants | {"epsu": TOLERANCE}, auto.run, stpnt=exact_loop)
    return [point.place for point in points]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    repeats = parser.parse_args().repeats
    print(pin_to_one_core())
    peer = Peer(Job(EQUATIONS, dict.fromkeys(VARY, 0.0), {}, False, VARY, {}, {}, [], ""))
    trials = [partial(homcont, peer, *choice) for choice in itertools.product(INTERVALS, STEPS, LENGTHS)]
    accurate = [trial for trial in trials if error(trial()) < TOLERANCE]
    if not accurate:
        raise SystemExit(f"No trial of HomCont kept the tolerance of {TOLERANCE}.")
    works = {"continue_from": ours(), "HomCont": min(accurate, key=lambda trial: timed(trial)[0])}
    print("HomCont's intervals, step and length:", works["HomCont"].args[1:])
    curves = {name: work() for name, work in works.items()}
    seconds = medians(works, repeats)
    for name, places in curves.items():
        print(f"{name}: {1e3 * seconds[name]:.0f} ms, {len(places)} orbits, error {error(places):.0e}")
    print(f"ratio: {seconds['continue_from'] / seconds['HomCont']:.2f}")


if __name__ == "__main__":
    main()
